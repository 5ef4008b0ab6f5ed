"""The interface between Portici and any simulation of a plant."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable


class Simulator(Protocol):
    """A simulated plant with named signals. Its time passes only in `advance`.

    With the same settings, seed and calls, it always gives the same readings.
    """

    def get(self, name: str) -> float:
        """Return the value of a sensor or an actuator. Raise RefusedError if the device reports it as bad."""

    def set(self, name: str, value: float) -> None:
        """Set an actuator, which keeps the value until it is set again. Raise RefusedError if the device refuses."""

    def advance(self, seconds: float) -> None:
        """Simulate this much time."""

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of the whole state, as data that JSON can hold. The journal stores it in each checkpoint."""

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot, which an earlier release may have stored."""


@runtime_checkable
class FaultInjection(Protocol):
    """What a simulator offers in addition, if an operator can switch faults on for training."""

    def fault_labels(self) -> Mapping[str, str]:
        """Return the name of each fault that can be injected, with its label for the console."""

    def set_fault(self, name: str, *, is_active: bool) -> None:
        """Inject one of those faults, or clear it."""


class SimulatedDevice:
    """Presents a simulator as a `Device` whose values have the names of the plant file's points."""

    def __init__(self, simulator: Simulator, signal_by_point: Mapping[str, str]) -> None:
        self._simulator = simulator
        self._signal_by_point = signal_by_point

    def get(self, name: str) -> float:
        """Return the value of a point."""
        return self._simulator.get(self._signal_by_point[name])

    def set(self, name: str, value: float) -> None:
        """Set the value of a point."""
        self._simulator.set(self._signal_by_point[name], value)
