"""The faults that `--fault` injects into a simulator at set times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.declared import parse_duration
from drivers.journal import Event
from scheduler.errors import BadInputError, suggest
from sim.simulator import FaultInjection, Simulator

_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class TimedFault:
    """One fault, with its start and its end in seconds since the first midnight of the run."""

    name: str
    start_s: float
    end_s: float

    @classmethod
    def parse(cls, text: str) -> "TimedFault":
        """Read NAME, NAME@START or NAME@START+DURATION."""
        name, has_start, times = text.partition("@")
        start, has_duration, duration = times.partition("+")
        try:
            start_s = parse_duration(start).total_seconds() if has_start else 0.0
            duration_s = parse_duration(duration).total_seconds() if has_duration else math.inf
        except ValueError:
            raise BadInputError(
                f'--fault "{text}": give the name, the time since the first midnight and the duration, '
                "as in bad_status@9h+20min"
            ) from None
        return cls(name=name, start_s=start_s, end_s=start_s + duration_s)


def check_faults(texts: Sequence[str], simulator: Simulator, *, run_length_s: float) -> None:
    """Raise BadInputError unless the simulator has each fault, and each begins within the run."""
    known = simulator.fault_labels() if isinstance(simulator, FaultInjection) else {}
    for text in texts:
        fault = TimedFault.parse(text)
        if fault.name not in known:
            raise BadInputError(f'--fault: the twin has no fault "{fault.name}"; {suggest(fault.name, known)}')
        if fault.start_s >= run_length_s:
            raise BadInputError(f'--fault "{text}": it begins after the end of the run')


class FaultTimetable:
    """Switches the faults on and off as the time of a run passes."""

    def __init__(self, texts: Sequence[str], *, begins: float, set_fault: Callable[..., str]) -> None:
        self._faults = [TimedFault.parse(text) for text in texts]
        self._begins = begins
        self._set_fault = set_fault
        self._active: set[str] = set()

    def apply(self, now: float) -> list[Event]:
        """Make the changes that are due at a UTC time, and return an event for each."""
        elapsed_s = now - self._begins + _TOLERANCE_S
        due = {fault.name for fault in self._faults if fault.start_s <= elapsed_s < fault.end_s}
        changed = sorted(due ^ self._active)
        self._active = due
        return [
            Event(time=now, kind="fault", source=name, message=self._set_fault(name, is_active=name in due))
            for name in changed
        ]
