"""Finds the signal that shows whether each metered unit runs."""

from dataclasses import dataclass

from scheduler.metering.unit_model import UnitModel
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import metered_flows
from scheduler.plant.plant import Plant

_PROMPTEST_FIRST = ("electric", "fuel", "heat", "cooling")


@dataclass(frozen=True)
class RunningSignal:
    """A sensor that is at or above a threshold while a unit runs."""

    sensor: str
    threshold: float = 0.5
    key: str = "running"
    """The meter's key that names the sensor."""


def running_signals(plant: Plant) -> dict[str, RunningSignal]:
    """Return each unit's `running` sensor, or else its promptest sensor of power. A counter is too slow for this."""
    models = {name: UnitModel(key, unit) for key, name, unit in plant.every(Unit)}
    meters = [meter for meter in plant.meter.values() if meter.plays in models]
    signals = {meter.plays: RunningSignal(meter.running) for meter in meters if meter.running}
    for flow in sorted(metered_flows(plant), key=lambda flow: _PROMPTEST_FIRST.index(flow.key)):
        model = models.get(flow.component)
        # An engine is still warm long after its stop, and a reversible heat pump may run in its other mode.
        is_telling = flow.key in ("electric", "fuel") or not (
            flow.component in plant.chp or (model and model.is_reversible)
        )
        if model and flow.sensor and is_telling and not flow.has_counter:
            threshold = model.running_threshold_kw(flow.quantity) / flow.sensor.factor
            signals.setdefault(flow.component, RunningSignal(flow.sensor.name, threshold, flow.key))
    return signals
