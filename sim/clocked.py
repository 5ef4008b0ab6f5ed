"""Adds sensors that give the simulated time to any simulator."""

from collections.abc import Collection, Mapping
from typing import Any

from sim.simulator import FaultInjection, Simulator

TIME_SIGNAL = "time_s"


class ClockedSimulator:
    """A `Simulator` with `FaultInjection`, in which some further sensors count the seconds."""

    def __init__(self, inner: Simulator, clocks: Collection[str], *, time_s: float) -> None:
        self._inner = inner
        self._clocks = clocks
        self._time_s = time_s

    def get(self, name: str) -> float:
        """Return the time, or a signal of the inner simulator."""
        return round(self._time_s, 4) if name in self._clocks else self._inner.get(name)

    def set(self, name: str, value: float) -> None:
        """Set an actuator."""
        self._inner.set(name, value)

    def advance(self, seconds: float) -> None:
        """Simulate this much time."""
        self._inner.advance(seconds)
        self._time_s += seconds

    def snapshot(self) -> dict[str, Any]:
        """Return the inner simulator's state. The time follows from that of the checkpoint."""
        return self._inner.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot."""
        self._inner.restore(snapshot)

    def fault_labels(self) -> Mapping[str, str]:
        """Return the faults of the inner simulator."""
        return self._inner.fault_labels() if isinstance(self._inner, FaultInjection) else {}

    def set_fault(self, name: str, *, is_active: bool) -> None:
        """Inject one of those faults, or clear it."""
        assert isinstance(self._inner, FaultInjection)
        self._inner.set_fault(name, is_active=is_active)
