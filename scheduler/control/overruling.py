"""Finds in each cycle whether the rig does something else than the strategy asks, and which authority causes that."""

import math
from collections.abc import Collection, Iterator
from enum import IntEnum

from drivers.journal import Event
from scheduler.control.clock import Instant
from scheduler.control.law import ControlLaw, Decision
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.outputs import OutputStage
from scheduler.control.setpoints import Setpoints
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import outputs_of

OVERRULED_COLUMN = "control.overruled"
"""The column of the journal's commands that holds the number of the `Authority`, or 0."""
_REPEAT_AFTER_S = 900.0  # a controller that switches in every cycle must not flood the events


class Authority(IntEnum):
    """What can overrule a strategy, from the top down. Journals store the numbers."""

    BAD_READINGS = 1
    INTERLOCK = 2
    STOP = 3
    FAULT_SIGNAL = 4
    SEQUENCER = 5
    OVERRIDE = 6
    RANGE = 7


class OverrulingWatch:
    """Compares the strategy's set-points with the decision of the control law."""

    def __init__(self, plant: Plant, law: ControlLaw, operator: OperatorActions) -> None:
        self._plant = plant
        self._law = law
        self._operator = operator
        self._outputs = OutputStage(plant)
        self._constants = {output for output, source in plant.the_rig().follow.items() if not isinstance(source, str)}
        self._last_seen_s: dict[tuple[Authority, str], float] = {}

    def observe(
        self, requested: Setpoints | None, decision: Decision, *, faulty: Collection[str], now: Instant
    ) -> tuple[int, list[Event]]:
        """Return the number of the highest authority that overrules the request, and an event for each new cause."""
        causes = list(self._causes(requested, decision, faulty)) if requested else []
        events = []
        for authority, subject, message in causes:
            if now.monotonic_s - self._last_seen_s.get((authority, subject), -math.inf) > _REPEAT_AFTER_S:
                events.append(Event(time=now.utc, kind="overruled", source=subject, message=message))
            self._last_seen_s[authority, subject] = now.monotonic_s
        return int(min((authority for authority, _, _ in causes), default=0)), events

    def _causes(
        self, requested: Setpoints, decision: Decision, faulty: Collection[str]
    ) -> Iterator[tuple[Authority, str, str]]:
        """A wait that is no trip, such as that for a pump's flow before each start, does not count."""
        state = decision.state
        if state.signal_quality.tripped_at_s is not None:
            yield Authority.BAD_READINGS, "readings", "every output is held at its safe value"
        if self._operator.stopped:
            yield Authority.STOP, "Stop", "every output is held at its safe value"
        if self._operator.stopped or state.signal_quality.acting:
            return
        tripped = [name for name, interlock in state.interlocks.items() if interlock.tripped_at_s is not None]
        wanted = self._wanted(requested) if tripped or faulty else set()
        for name in tripped:
            if held := sorted(self._law.interlocks[name].holds & wanted):
                yield Authority.INTERLOCK, f"interlock.{name}", f"it holds {', '.join(held)} at the safe value"
        for name in faulty:
            if wanted.intersection(outputs_of(self._plant, name)):
                yield Authority.FAULT_SIGNAL, name, f"{name} is kept off, because it reports a fault"
        for name, unit in decision.units.items():
            if unit.is_wanted != unit.is_commanded and decision.held.isdisjoint(
                self._law.sequencer.signals[name].switches
            ):
                reason = f", and waits for {unit.waiting_for}" if unit.waiting_for else ""
                yield Authority.SEQUENCER, name, f"{name} is kept {'on' if unit.is_commanded else 'off'}{reason}"
        for key in self._operator.overrides:
            yield Authority.OVERRIDE, key, "the operator overrides it"
        for name, message in requested.limited.items():
            yield Authority.RANGE, name, message

    def _wanted(self, requested: Setpoints) -> set[str]:
        return self._outputs.wanted(requested) - (self._constants - requested.manual.keys())
