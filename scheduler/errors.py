"""The exceptions for failures that the user can act on, and helpers for their messages.

Each exception has an exit status for the command line, and a message that is complete without a traceback.
"""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from importlib.util import find_spec

_MAX_CHOICES_SHOWN = 15


class PorticiError(Exception):
    """The base class of all failures that Portici reports to the user. The message names the cause."""

    exit_status: int


class BadInputError(PorticiError):
    """A plant file, a data file or an argument is missing or invalid."""

    exit_status = 2


class UnavailableError(BadInputError):
    """An outside service cannot supply its data now, but a later request may succeed."""

    exit_status = 4


class BusyError(BadInputError):
    """A device, a port or a folder cannot be used now. Under systemd, this gives status 5 and so a new attempt."""


class NoFeasiblePlanError(PorticiError):
    """No plan was found that meets all the demands and constraints."""

    exit_status = 3


class PlanTimeoutError(PorticiError):
    """The time limit was reached before a plan was found."""

    exit_status = 4


class WorkerError(NoFeasiblePlanError):
    """A worker process failed, so the result of its solve is lost."""


class RigFaultError(PorticiError):
    """A fault of the rig, or of the connection to it, prevented or ended a run."""

    exit_status = 5


def is_passing(error: PorticiError) -> bool:
    """Return whether a failure to plan may end without a change to the user's files."""
    return isinstance(error, UnavailableError | PlanTimeoutError | WorkerError)


def suggest(wrong: str, known: Iterable[str]) -> str:
    """Return a hint for the end of an error message: the most similar known name, or else a list of the choices.

    Only a hint that names a similar name ends with a question mark, and callers rely on that.
    """
    by_lower_case = {name.lower(): name for name in known}
    if nearest := get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f'did you mean "{by_lower_case[nearest[0]]}"?'
    names = list(by_lower_case.values())
    if not names:
        return "none is declared"
    ellipsis = ", ..." if len(names) > _MAX_CHOICES_SHOWN else ""
    return f"choose from {', '.join(names[:_MAX_CHOICES_SHOWN])}{ellipsis}"


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise BadInputError, with the command that installs the extra, if an optional module is not installed."""
    if find_spec(module) is None:
        packages = " ".join(f'"{requirement}"' for requirement in _requirements_of(extra))
        raise BadInputError(f"{purpose} needs {module}, which is not installed; run: pip install {packages}")


def _requirements_of(extra: str) -> list[str]:
    """Return the packages of an extra. Naming them gives an install command that works outside the repository."""
    from importlib.metadata import requires

    entries = (entry.partition(";") for entry in requires("portici") or ())
    return [requirement.strip() for requirement, _, marker in entries if extra in marker]


ConfigIssue = tuple[str, str]
"""A problem in the plant file: the full key, and a message that says what is wrong with it."""


def unknown(key: str, name: str | None, kind: str, known: Iterable[str]) -> Iterator[ConfigIssue]:
    """Yield a problem at `key` if `name` is given and is not among the known names. `kind` says what it should name."""
    names = list(known)
    if name is not None and name not in names:
        yield key, f'there is no {kind} "{name}"; {suggest(name, names)}'
