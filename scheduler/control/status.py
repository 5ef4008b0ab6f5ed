"""The state of a run after its latest cycle, as the journal stores it for the console."""

from dataclasses import asdict, dataclass, field
from time import time as wall_time
from typing import Any, Literal

from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.control_state import ControlState
from scheduler.control.law import Decision
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.operator.resets import resettable
from scheduler.plant.plant import Plant

Mode = Literal[
    "waiting",
    "starting",
    "automatic",
    "manual",
    "planning",
    "no-plan",
    "tripped",
    "stopped",
    "stopping",
    "ended",
    "shadow",
]


@dataclass(frozen=True)
class LiveStatus:
    """The journal's fact "live". Its fields are part of the journal's format."""

    time: float
    mode: Mode
    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The quality and the cause of each bad reading."""
    commands: dict[str, float] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)
    """The outputs that are kept at their safe values."""
    acting: list[str] = field(default_factory=list)
    """The interlocks that hold an output."""
    overrides: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The value of each override, and the UTC time at which it expires."""
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The fields of each `UnitStatus`."""
    resettable: list[str] = field(default_factory=list)
    """The keys of the latched interlocks and of the units that have failed."""
    is_riding_through: bool = False
    is_planning: bool = False
    write_failure: str | None = None
    ending: str | None = None
    """How the run ended, once it has."""
    written_at: float = field(default_factory=wall_time)
    """The time on the wall clock, even in a simulation."""

    @classmethod
    def after_cycle(
        cls,
        *,
        plant: Plant,
        now: Instant,
        scan: Scan,
        decision: Decision,
        operator: OperatorActions,
        has_plan: bool,
        is_planning: bool,
        write_failure: str | None,
    ) -> "LiveStatus":
        """Return the status at the end of a control cycle."""
        state = decision.state
        return cls(
            time=now.utc,
            mode=_mode(state, operator, has_plan=has_plan, is_planning=is_planning),
            values=scan.values,
            faults={name: (fault.quality, fault.cause) for name, fault in scan.faults.items()},
            commands=state.commands,
            held=sorted(decision.held),
            acting=[name for name, interlock in state.interlocks.items() if interlock.acting],
            overrides={
                key: (override.value, now.utc + override.expires_s - now.monotonic_s)
                for key, override in operator.overrides.items()
            },
            units={name: asdict(unit) for name, unit in decision.units.items()},
            resettable=resettable(plant, state),
            is_riding_through=bool(decision.ridden_through),
            is_planning=is_planning,
            write_failure=write_failure,
        )


def _mode(state: ControlState, operator: OperatorActions, *, has_plan: bool, is_planning: bool) -> Mode:
    if operator.is_shadow:
        return "shadow"
    if operator.stopped:
        return "stopped"
    if state.tripped():
        return "tripped"
    if state.signal_quality.acting:
        return "starting"
    if not has_plan:
        return "planning" if is_planning else "no-plan"
    return "manual" if operator.overrides else "automatic"
