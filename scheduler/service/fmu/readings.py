"""Turns the outputs of an FMU into readings, and notices when they have diverged."""

import math
import random
import struct
from collections.abc import Mapping

from drivers.points import Point
from scheduler.plant.checks.meters import CELSIUS_UNITS
from scheduler.plant.plant import Plant
from scheduler.service.fmu.wiring import FmuWiring
from scheduler.validation.uncertainty import accuracy_of
from sim.drives import scan_counter
from sim.fmu.description import FmuError

_DIVERGED_RANGES = 100  # nearer values are left to the control loop, which treats them as implausible readings
_SAME_STATE_SHARE = 0.01


class FmuReadings:
    """The sensors on an FMU. They add no noise, but they lag, and with a variation each has a constant error."""

    def __init__(self, plant: Plant, wiring: FmuWiring, *, variation: int | None) -> None:
        self._plant = plant
        self._wiring = wiring
        self._errors: dict[str, tuple[float, float]] = {}
        for name in wiring.sensors if variation is not None else ():
            if accuracy := accuracy_of(plant, name):
                bias = random.Random(f"{name} {variation}").uniform(-1, 1)
                self._errors[name] = (bias * accuracy.absolute, bias * accuracy.share)
        self._lag_s = plant.twin.sensor_lag.total_seconds()
        self._lagging = [name for name in wiring.sensors if self._lag_s and plant.sensor[name].unit in CELSIUS_UNITS]
        self.true_values: dict[str, float] = {}
        self.lagged: dict[str, float] = {}
        self.values: dict[str, float] = dict(plant.twin.constant)

    def sample(self, outputs: Mapping[str, float], *, seconds: float, scans: int) -> None:
        """Take the FMU's outputs, this long after the last ones. Raise FmuError if one has diverged."""
        sensors = self._plant.sensor
        self.true_values = {
            name: wire.convert(outputs[wire.variable.name]) for name, wire in self._wiring.sensors.items()
        }
        for name, value in self.true_values.items():
            low, high = sensors[name].range
            if not abs(value - (low + high) / 2) <= _DIVERGED_RANGES * (high - low):
                raise FmuError(
                    f"it has diverged, because {name} is {value:.4g}, and its range is {low:g} to {high:g}; "
                    "try a shorter twin.time_step"
                )
        for name in self._lagging:
            earlier = self.lagged.get(name, self.true_values[name])
            self.lagged[name] = earlier - (self.true_values[name] - earlier) * math.expm1(-seconds / self._lag_s)
        for name, value in (self.true_values | self.lagged).items():
            self.values[name] = as_transmitted(sensors[name], self._with_error(name, value))
        for name in self._wiring.scan_counters:
            self.values[name] = scan_counter(scans, sensors[name].range)

    def difference_from(self, recorded: Mapping[str, float]) -> str | None:
        """Return how the true values differ from recorded ones, or None if they agree."""
        for name in recorded.keys() & self.true_values.keys():
            low, high = self._plant.sensor[name].range
            if abs(self.true_values[name] - recorded[name]) > _SAME_STATE_SHARE * (high - low):
                return f"{name} is {self.true_values[name]:.6g}, and was {recorded[name]:.6g}"
        return None

    def _with_error(self, name: str, value: float) -> float:
        if name not in self._errors:
            return value
        absolute, share = self._errors[name]
        low, high = self._plant.sensor[name].range
        reading = value + absolute + share * value
        return min(max(reading, low), high) if low <= value <= high else reading


def as_transmitted(point: Point, value: float) -> float:
    """Return the value after the rounding of the point's type, so that the protocol makes no difference."""
    if point.scale_factor is not None:
        return value
    raw = point.to_raw(point.saturated(value))
    return point.from_raw(struct.unpack("f", struct.pack("f", raw))[0] if point.type == "float32" else raw)
