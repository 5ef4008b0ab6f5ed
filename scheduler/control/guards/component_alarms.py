"""Raises an alarm when the measured power of a component stays far from its set-point."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.guards.delayed_flags import DelayedFlags
from scheduler.metering.levels import level_kwh
from scheduler.metering.water import flow_kw
from scheduler.plant.metered import NET, MeteredFlow, emulated_demands, metered_flows, metered_levels
from scheduler.plant.plant import Plant

_TRACKING_DELAY_S = 900.0  # longer than a start, a warm-up or a heat pump's defrosting
_TRACKING_SHARE = 0.3  # of the set-point's range
_NEAR_LIMIT_SHARE = 0.1  # of a store's capacity, within which its own control may reduce the power


@dataclass(frozen=True)
class _TrackedFlow:
    """A metered power, and the actuators whose weighted sum is its set-point."""

    flow: MeteredFlow
    weights: dict[str, float]
    tolerance_kw: float


class ComponentAlarms:
    """Raises the alarms. They stop nothing, because the component may still be useful and has its own protection."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._keys = {name: key for key, name, _ in plant.components()}
        self._levels = metered_levels(plant)
        self._tracked = [tracked for flow in metered_flows(plant) if (tracked := _tracked_flow(plant, flow))]
        self._astray = DelayedFlags(_TRACKING_DELAY_S)

    def active_sources(self) -> list[str]:
        """Return the key of each component whose alarm is active."""
        astray = {tracked.flow.component for tracked in self._tracked if tracked.flow.column in self._astray.raised}
        return [self._keys[name] for name in astray]

    def observe(self, scan: Scan, commands: dict[str, float], *, idle: Collection[str], now: Instant) -> list[Event]:
        """Return the new alarms. The units in `idle` do not run, so the sequencer watches them."""
        messages = {}
        for tracked in self._tracked:
            flow = tracked.flow
            if scan.faults and not scan.faults.keys().isdisjoint(flow.sensor_names):
                continue
            wanted_kw = sum(weight * commands[output] for output, weight in tracked.weights.items())
            measured_kw = flow_kw(flow, scan.values)
            is_astray = abs(measured_kw - wanted_kw) > tracked.tolerance_kw and flow.component not in idle
            has_cause = is_astray and not self._is_near_limit(flow.component, scan, wanted_kw=wanted_kw)
            if self._astray.update(flow.column, has_cause=has_cause, now_s=now.monotonic_s):
                messages[flow.component] = (
                    f"{flow.column} has not followed its set-point for {_TRACKING_DELAY_S / 60:g} min: "
                    f"it is {measured_kw:.1f} kW, and the set-point is {wanted_kw:.1f} kW"
                )
        return [
            Event(time=now.utc, kind="alarm", source=self._keys[name], message=text) for name, text in messages.items()
        ]

    def _is_near_limit(self, name: str, scan: Scan, *, wanted_kw: float) -> bool:
        if name not in self._levels or not wanted_kw:
            return False
        store = self._plant.storage[name]
        kwh = level_kwh(self._levels[name], scan)
        distance_kwh = kwh - store.min_kwh if wanted_kw > 0 else store.capacity_kwh - kwh
        return math.isnan(kwh) or distance_kwh < _NEAR_LIMIT_SHARE * store.capacity_kwh


def _tracked_flow(plant: Plant, flow: MeteredFlow) -> _TrackedFlow | None:
    name = flow.component
    is_curtailed_source = any(name in table for table in (plant.pv, plant.collector, plant.wind))
    if flow.has_counter or is_curtailed_source or name in emulated_demands(plant):
        return None
    outputs = {str(source): output for output, source in plant.the_rig().follow.items()}
    weights = {outputs[flow.column]: 1.0} if flow.column in outputs else {}
    if flow.quantity == NET and not weights and {f"{name}.discharge_kw", f"{name}.charge_kw"} <= outputs.keys():
        weights = {outputs[f"{name}.discharge_kw"]: 1.0, outputs[f"{name}.charge_kw"]: -1.0}
    if not weights:
        return None
    range_kw = max(abs(limit) for output in weights for limit in plant.actuator[output].range)
    return _TrackedFlow(flow=flow, weights=weights, tolerance_kw=_TRACKING_SHARE * range_kw)
