"""How things stand after a cycle, as the journal keeps it for the console."""

from dataclasses import dataclass, field
from time import time as wall_time
from typing import Any, Literal

from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.desk import Desk
from scheduler.control.step import Decision

Mode = Literal["waiting", "starting", "automatic", "manual", "planning", "no-plan", "tripped", "stopped", "ended"]


@dataclass(frozen=True)
class Live:
    time: float
    mode: Mode
    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each one's quality and cause."""
    commands: dict[str, float] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)
    acting: list[str] = field(default_factory=list)
    """The interlocks that hold something."""
    overrides: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each one's value, and when it expires."""
    is_planning: bool = False
    write_failure: str | None = None
    ending: str | None = None
    written_at: float = field(default_factory=wall_time)
    """On the wall clock, even in a simulation."""

    @classmethod
    def of(cls, now: Instant, scan: Scan, decision: Decision, desk: Desk, *, has_plan: bool, **rest: Any) -> "Live":
        state = decision.state
        modes: dict[Mode, object] = {
            "stopped": desk.stopped,
            "tripped": state.tripped(),
            "starting": state.doubt.acting,
            "planning" if rest["is_planning"] else "no-plan": not has_plan,
            "manual": desk.overrides,
        }
        return cls(
            now.utc,
            next((mode for mode, holds in modes.items() if holds), "automatic"),
            scan.values,
            {name: (fault.quality, fault.cause) for name, fault in scan.faults.items()},
            state.commands,
            sorted(decision.held),
            [name for name, each in state.interlocks.items() if each.acting],
            {key: (each.value, now.utc + each.expires_s - now.monotonic_s) for key, each in desk.overrides.items()},
            **rest,
        )
