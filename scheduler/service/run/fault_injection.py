"""Lets an operator change the speed of a simulation and inject faults, for training."""

import math
from typing import Any

from scheduler.control.clock import LockstepClock
from scheduler.errors import BadInputError, suggest
from sim.simulator import FaultInjection, Simulator


class Training:
    """The `SimulationControls` of a simulator that runs on a lockstep clock."""

    def __init__(self, simulator: Simulator, clock: LockstepClock) -> None:
        self._faults = simulator if isinstance(simulator, FaultInjection) else None
        self._labels = self._faults.fault_labels() if self._faults else {}
        self._clock = clock
        self._injected: set[str] = set()

    def status(self) -> dict[str, Any]:
        """Return the speed and the faults, as the journal stores them for the console."""
        return {
            "speed": self._clock.speed if math.isfinite(self._clock.speed) else None,
            "faults": [
                {"name": name, "label": label, "on": name in self._injected} for name, label in self._labels.items()
            ],
        }

    def set_speed(self, speed: float) -> str:
        """Set how many times faster than real time the simulation runs."""
        if not 0 < speed < math.inf:
            raise BadInputError("the speed must be above 0")
        self._clock.speed = speed
        return f"speed: the twin runs at {speed:g} times real time"

    def set_fault(self, name: str, *, is_active: bool) -> str:
        """Inject a fault, or clear it."""
        if self._faults is None or name not in self._labels:
            raise BadInputError(f'there is no fault "{name}"; {suggest(name, self._labels)}')
        self._faults.set_fault(name, is_active=is_active)
        if is_active:
            self._injected.add(name)
        else:
            self._injected.discard(name)
        return f"fault {'injected' if is_active else 'cleared'}: {self._labels[name].lower()}"
