"""The strategy that carries out the steps of a test sequence. It makes no plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from typing import Any, Literal

from drivers.declared import format_duration
from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.clock import Clock, Instant, Stop
from scheduler.control.custom.requested_outputs import RequestedOutputs
from scheduler.control.custom.sequence_file import SequenceFile, SequenceStep
from scheduler.control.guards.conditions import TripCheck
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.setpoints import Setpoints
from scheduler.control.strategies.base import StrategyContext
from scheduler.errors import BadInputError, RigFaultError
from scheduler.plant.checks.rig import observables
from scheduler.plant.plant import matching

_TOLERANCE_S = 1e-3

StepEnding = Literal["duration", "condition", "timeout", "unfinished"]


@dataclass(frozen=True)
class StepRecord:
    """When a step ran, in UTC seconds, and why it ended. The checkpoint stores these fields."""

    name: str
    start: float
    end: float
    ending: StepEnding
    detail: str = ""


@dataclass
class SequenceProgress:
    """How far a sequence has come. The checkpoint stores these fields."""

    done: list[StepRecord] = field(default_factory=list)
    step_start: float | None = None
    """The UTC time at which the present step began."""
    elapsed_s: float = 0.0
    """The time spent in the present step. The time during which Portici did not run is left out."""
    is_over: bool = False
    """Whether the last step has ended, or a timeout has stopped the sequence."""

    @classmethod
    def from_memory(cls, memory: Mapping[str, Any]) -> "SequenceProgress":
        """Return the progress that a checkpoint stores."""
        stored = memory.get("sequence", {})
        return cls(**stored | {"done": [StepRecord(**each) for each in stored.get("done", ())]})


class SequenceStrategy:
    """A `Strategy` in which everything is off, apart from the outputs of the present step."""

    is_planning = False
    is_in_trouble = False

    def __init__(self, context: StrategyContext, sequence: SequenceFile) -> None:
        self._plant = context.calendar.plant
        self._recorder = context.recorder
        self._sequence = sequence
        self._outputs = RequestedOutputs(self._plant)
        self._progress = SequenceProgress.from_memory(context.memory)
        self._last_cycle_s: float | None = None
        self._met_since_s: float | None = None
        self._setpoints: Setpoints | None = None
        self._check: TripCheck | None = None
        self._watched: set[str] = set()

    @property
    def is_finished(self) -> bool:
        """Whether the sequence is over."""
        return self._progress.is_over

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
        """End the present step if it is due, and return the set-points of the step that then applies."""
        now = clock.now()
        progress = self._progress
        if self._last_cycle_s is not None:
            progress.elapsed_s += now.monotonic_s - self._last_cycle_s
        self._last_cycle_s = now.monotonic_s
        if self._setpoints:
            self._end_step_if_due(scan, now)
        if progress.is_over:
            return None
        setpoints = self._setpoints or self._begin_step(now.utc)
        # A loop with `dose` draws one pulse for each of these periods, as it does for each step of a plan.
        period_s = self._plant.horizon.step.total_seconds()
        start = progress.step_start or now.utc
        until = start + period_s * (math.floor((now.utc - start) / period_s) + 1)
        self._setpoints = setpoints if setpoints.until == until else replace(setpoints, until=until)
        return self._setpoints

    def replan(self) -> str:
        """Refuse, because a sequence has no plan."""
        raise BadInputError("this run follows a test sequence, so it makes no plans")

    def memory(self) -> StrategyMemory:
        """Return the progress."""
        return StrategyMemory(sequence=asdict(self._progress))

    async def close(self) -> None:
        """Do nothing, because there is no work in the background."""

    @property
    def _step(self) -> SequenceStep:
        return self._sequence.step[len(self._progress.done)]

    def _begin_step(self, now: float) -> Setpoints:
        step = self._step
        index = len(self._progress.done)
        verb = "begins" if self._progress.step_start is None else "continues"
        self._progress.step_start = self._progress.step_start or now
        self._met_since_s = None
        self._check = TripCheck(self._plant, step.until) if step.until else None
        conditions = filter(None, (step.until, step.until.only_if) if step.until else ())
        self._watched = set(matching([name for each in conditions for name in each.sensors], observables(self._plant)))
        outputs = ", ".join(f"{name} = {value:g}" for name, value in step.outputs.items()) or "everything off"
        self._report(
            now, f"{self._sequence.label(index)} ({index + 1} of {len(self._sequence.step)}) {verb}: {outputs}"
        )
        return self._outputs.applied_to(Setpoints(until=now, columns=self._outputs.idle_columns()), step.outputs)

    def _end_step_if_due(self, scan: Scan, now: Instant) -> None:
        step = self._step
        if cause := self._met_condition(scan, now.monotonic_s):
            self._end_step(now.utc, ending="condition", detail=cause)
        elif self._progress.elapsed_s < step.longest.total_seconds() - _TOLERANCE_S:
            return
        elif step.duration:
            self._end_step(
                now.utc, ending="duration", detail=f'its duration of "{format_duration(step.duration)}" has passed'
            )
        else:
            detail = f'its condition was not met within timeout = "{format_duration(step.timeout or timedelta(0))}"'
            self._end_step(now.utc, ending="timeout", detail=detail)
            if step.on_timeout == "stop":
                self._progress.is_over = True
                raise RigFaultError(f"the sequence stopped in {self._progress.done[-1].name}: {detail}")

    def _met_condition(self, scan: Scan, now_s: float) -> str | None:
        """A bad reading among the watched ones never ends a step, because the others alone could mislead."""
        if self._check is None or not self._watched.isdisjoint(scan.faults):
            return None
        cause = self._check.met_by(scan)
        if cause is None:
            self._met_since_s = None
            return None
        self._met_since_s = now_s if self._met_since_s is None else self._met_since_s
        return cause if now_s - self._met_since_s >= self._check.debounce_s - _TOLERANCE_S else None

    def _end_step(self, now: float, *, ending: StepEnding, detail: str) -> None:
        progress = self._progress
        name = self._sequence.label(len(progress.done))
        record = StepRecord(name=name, start=progress.step_start or now, end=now, ending=ending, detail=detail)
        progress.done.append(record)
        progress.step_start = None
        progress.elapsed_s = 0.0
        progress.is_over = len(progress.done) == len(self._sequence.step)
        self._setpoints = None
        self._report(now, f"{name} ends: {detail}")

    def _report(self, now: float, message: str) -> None:
        self._recorder.event(Event(time=now, kind="step", source="sequence", message=message))
