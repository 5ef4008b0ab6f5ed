"""A fault in a plant file."""

from collections.abc import Iterable, Iterator

from scheduler.errors import suggest

Problem = tuple[str, str]
"""A key, and what is wrong with it."""


def unknown(key: str, name: str | None, kind: str, known: Iterable[str]) -> Iterator[Problem]:
    names = list(known)
    if name is not None and name not in names:
        yield key, f'there is no {kind} "{name}"; {suggest(name, names)}'
