"""The interface between the control loop and a strategy, which decides the set-points of each cycle."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from drivers.points import Scan
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.clock import Clock, Stop
from scheduler.control.planner.replan import PlanCheck
from scheduler.control.planner.request import PlanRequest
from scheduler.control.recorder import Recorder
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.setpoints import Setpoints
from scheduler.control.strategies.plan_calendar import PlanCalendar
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState


@dataclass(frozen=True)
class StrategyContext:
    """Everything that a strategy receives when a run starts or resumes."""

    calendar: PlanCalendar
    """The plant, and the planning windows of the run."""
    solve: Callable[[PlanRequest], Awaitable[Plan]]
    """Solves a plan in another process."""
    recorder: Recorder
    plans: Sequence[Plan] = ()
    """The latest plans in the journal, if the run resumes."""
    memory: StrategyMemory = field(default_factory=StrategyMemory)
    """What `Strategy.memory` returned last, if the run resumes."""
    check_plan: PlanCheck | None = None
    """Simulates a plan on the stratified tank, if the plant file describes one."""
    inherited_state: PlantState | None = None
    """After an edit of the plant file: the state to which the plans of the earlier version have led."""
    drives_hardware: bool = False
    is_shadow: bool = False
    """Whether the set-points are never carried out, so that the plant does not follow the plans."""
    journal: Path | None = None
    """The run's journal, from which the forecasts learn."""


class Strategy(Protocol):
    """Decides what the rig should do. Interlocks, Stop, the sequencer and overrides take precedence over it.

    All methods run on the control loop's thread, so none may block. Long work belongs in a task.
    """

    @property
    def is_planning(self) -> bool:
        """Whether a plan is being solved, or has been asked for."""

    @property
    def is_in_trouble(self) -> bool:
        """Whether planning is failing. The planner's alarm stays active for as long as this is true."""

    @property
    def is_finished(self) -> bool:
        """Whether the strategy has nothing more to do, which ends the run."""

    async def setpoints(
        self,
        scan: Scan,
        clock: Clock,
        stop: Stop,
        *,
        is_operated: bool,
        units: Mapping[str, UnitStatus],
        faulty: Sequence[str] = (),
    ) -> Setpoints | None:
        """Return the set-points for this cycle, or None to hold the rig in its safe state.

        `scan` may contain bad readings. `is_operated` is true while an operator has stopped or overridden the rig,
        so that the readings say nothing about the plan. `units` is the sequencer's report after the last cycle.
        `faulty` names the components that report a fault, which the loop keeps off.
        A PorticiError ends the run, in the safe state.
        """

    def replan(self) -> str:
        """Act on the operator's request for a new plan, and return the journal's message or raise BadInputError."""

    def memory(self) -> StrategyMemory:
        """Return what the strategy needs after a restart, as data that JSON can hold."""

    async def close(self) -> None:
        """Cancel all work in the background."""
