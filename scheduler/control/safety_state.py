"""The state that belongs to the equipment and not to a run: Stop, the latched trips, and what each unit owes."""

from dataclasses import dataclass, field
from typing import Any, Protocol


@dataclass(frozen=True)
class SafetyState:
    """What must survive a restart, an edit of the plant file and a new folder."""

    stopped: dict[str, Any] | None = None
    """When and by whom the rig was stopped, or None if it is not stopped."""
    latched: tuple[str, ...] = ()
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What `SequencerState.memory` returns, by unit."""


class SafetyStore(Protocol):
    """Keeps the safety state of real equipment."""

    @property
    def is_saving(self) -> bool:
        """Whether the latest state is still on its way to the disk."""

    def save(self, state: SafetyState) -> None:
        """Store the state if it has changed. This returns at once."""
