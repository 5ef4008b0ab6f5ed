"""Finds the heat meters whose flow has only just started.

Lagging temperature sensors then still show the water that stood in the pipes, so the computed heat flow is false.
"""

from collections.abc import Mapping
from datetime import timedelta

from scheduler.plant.plant import Plant

_DEFAULT_FOR_CHP = timedelta(seconds=90)
_FLOWING_SHARE = 0.05  # of the top of the flow sensor's range


class MeterSettling:
    """Times the flow of each meter that has a `settle_for`."""

    def __init__(self, plant: Plant) -> None:
        self._flow_sensors: dict[str, tuple[str, float]] = {}
        self._settle_s: dict[str, float] = {}
        for name, meter in plant.meter.items():
            default = _DEFAULT_FOR_CHP if meter.plays in plant.chp else timedelta(0)
            settle_for = default if meter.settle_for is None else meter.settle_for
            if meter.flow and settle_for:
                self._flow_sensors[name] = (meter.flow, _FLOWING_SHARE * plant.sensor[meter.flow].range[1])
                self._settle_s[name] = settle_for.total_seconds()

    def flowing_since(
        self, earlier: Mapping[str, float], values: Mapping[str, float], now_s: float
    ) -> dict[str, float]:
        """Return since when each meter has had a flow. A meter with no flow is left out."""
        return {
            name: earlier.get(name, now_s)
            for name, (sensor, threshold) in self._flow_sensors.items()
            if values.get(sensor, 0.0) > threshold
        }

    def unsettled(self, flowing_since_s: Mapping[str, float], now_s: float) -> list[str]:
        """Return the meters that the interlocks must ignore now."""
        return [name for name, since_s in flowing_since_s.items() if now_s - since_s < self._settle_s[name]]
