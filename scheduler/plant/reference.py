"""Writes the plant file's reference from the declarations, so that the two cannot differ."""

import json
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from drivers.declared import Declared, format_duration
from scheduler.plant.plant import Plant
from scheduler.plant.profile import FileProfile
from scheduler.plant.site import Span

MARKER = "<!-- `make docs` writes everything below from the declarations in scheduler/plant. -->\n"


def with_reference(page: str) -> str:
    sections = [_section("A profile from a file", FileProfile), *_sections("", Plant)]
    return page.partition(MARKER)[0] + MARKER + "".join(sections)


def _sections(prefix: str, owner: type[Declared]) -> Iterator[str]:
    for key, field in owner.model_fields.items():
        for table in _tables(field.annotation):
            path = f"{prefix}{key}.NAME" if get_origin(field.annotation) is dict else f"{prefix}{key}"
            if table is not FileProfile and key != "reset":  # a reset has a trip's keys
                yield _section(f"`[{path}]`" if owner is Plant else f"`{path}`", table)
                yield from _sections(f"{path}.", table)


def _tables(annotation: Any) -> Iterator[type[Declared]]:
    if isinstance(annotation, type) and issubclass(annotation, Declared):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _section(title: str, table: type[Declared]) -> str:
    rows = [_row(key, field) for key, field in table.model_fields.items()]
    return f"\n### {title}\n\n| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"


def _row(key: str, field: FieldInfo) -> str:
    mark = " *" if FileProfile in _tables(field.annotation) else ""
    return f"| `{key}`{mark} | {_default(field)} | {field.description} |\n"


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if value is None or field.default_factory:
        return ""
    if isinstance(value, timedelta | Span):
        value = str(value) if isinstance(value, Span) else format_duration(value)
    return f"`{json.dumps(value)}`"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.write_text(with_reference(target.read_text(encoding="utf-8")), encoding="utf-8")
