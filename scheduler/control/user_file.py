"""The record of the controller, the schedule or the test sequence with which the user has started a run."""

from dataclasses import dataclass
from typing import Literal

ControlKind = Literal["controller", "schedule", "sequence"]


@dataclass(frozen=True)
class UserFile:
    """The journal stores these fields. Portici never runs code from a journal."""

    kind: ControlKind
    name: str
    """The file's name without its folder. For a controller, it has the form FILE.py:NAME."""
    sha256: str
    text: str = ""
    """The content. It is empty for a schedule, because the journal has that as its plans."""

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}"
