"""Estimates how far each real load and each renewable source is from its forecast.

A load is read from its meter, or else derived from the balance of its whole bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.points import Scan
from scheduler.control.planner.replan import FORECAST
from scheduler.metering.coverage import expected_origins
from scheduler.metering.levels import level_kwh, resolution_kwh
from scheduler.metering.recent import RecentReadings
from scheduler.planning.plan import Plan
from scheduler.plant.components.base import ELECTRICITY
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.metered import MeteredLevel, emulated_buses, metered_levels
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import has_own_supply

LONG_WINDOW_S = 7200.0
"""The time over which a load is averaged if it is derived from a store's level, which is a coarse measurement."""
_SHORT_WINDOW_S = 1800.0
_MIN_HOURS = 1 / 30
_DEADBAND = 0.03
_FACTOR_RANGE = (0.0, 4.0)
_MIN_FORECAST_SHARE = 0.05  # of the forecast's maximum; a ratio to less says little about the hours ahead


@dataclass(frozen=True)
class _Load:
    """A demand or a renewable source that is not only planned."""

    key: str
    """The key of its input."""
    column: str
    label: str
    change_to_replan: float
    """As a share of the forecast's maximum."""
    levels: tuple[MeteredLevel, ...]
    """The levels from which it is derived."""
    bus: str


class LoadEstimator:
    """The recent ratio of each load to its forecast."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        origins = expected_origins(plant)
        levels = metered_levels(plant)
        self._levels = levels
        candidates = [
            (f"demand.{name}.power_kw", f"{name}.power_kw", f"the demand {name}", 0.04, demand.bus)
            for name, demand in plant.demand.items()
        ]
        candidates += [
            (f"{key}.available_kw", f"{name}.{source.OUTPUT}", f"the output of {name}", 0.15, source.links()[0].bus)
            for key, name, source in plant.every(Renewable)
        ]
        self._loads = [
            _Load(
                key=key,
                column=column,
                label=label,
                change_to_replan=change,
                bus=bus,
                levels=tuple(
                    level
                    for name, level in levels.items()
                    if plant.storage[name].bus == bus
                    if origins[column].basis == origins[f"{name}.charge_kw"].basis == "derived"
                ),
            )
            for key, column, label, change, bus in candidates
            if origins[column].basis != "planned" and bus not in emulated_buses(plant)
        ]
        self.factors = {load.key: 1.0 for load in self._loads}
        """The factor on each forecast, by the key of its input."""

    def update(self, now: float, scan: Scan, *, recent: RecentReadings, plans: Sequence[Plan]) -> None:
        """Evaluate the recent readings."""
        windows_s = {LONG_WINDOW_S if load.levels else _SHORT_WINDOW_S for load in self._loads}
        flows = {window_s: recent.flows(plans, now - window_s, now) for window_s in windows_s}
        for load in self._loads:
            self.factors[load.key] = 1.0
            found = flows[LONG_WINDOW_S if load.levels else _SHORT_WINDOW_S]
            if found is None or FORECAST + load.key not in plans[-1].inputs:
                continue
            table, _ = found
            forecast_kw = table.inputs.get(FORECAST + load.key, 0 * table.hours)
            is_curtailed = table.planned[load.column] < table.inputs[load.key] - 1e-6
            hours = np.where((forecast_kw > 0) & ~is_curtailed, table.hours, 0.0)
            forecast_kwh = float(forecast_kw @ hours)
            least_kwh = _MIN_FORECAST_SHARE * plans[-1].inputs[FORECAST + load.key].max() * hours.sum()
            if table.origins[load.column].basis == "planned" or hours.sum() < _MIN_HOURS or forecast_kwh <= least_kwh:
                continue
            factor = float(table.columns[load.column] @ hours) / forecast_kwh
            doubt = sum(resolution_kwh(level, scan) for level in load.levels) / forecast_kwh
            if factor < 1 and load.key.startswith("demand.") and self._may_be_short(load.bus, scan):
                continue
            if abs(factor - 1) > _DEADBAND + doubt:
                self.factors[load.key] = float(np.clip(factor, *_FACTOR_RANGE))

    def expected_kw(self, plan: Plan, instant: float) -> dict[str, float]:
        """Return the corrected forecast at an instant, for each input that has a correction."""
        step = plan.grid.step_at(instant)
        return {
            key: factor * float(plan.inputs.get(FORECAST + key, plan.inputs[key])[step])
            for key, factor in self.factors.items()
            if factor != 1
        }

    def forget(self) -> None:
        """Return to the forecasts, because the readings cannot be trusted."""
        self.factors = dict.fromkeys(self.factors, 1.0)

    def _may_be_short(self, bus: str, scan: Scan) -> bool:
        """Return whether the demands of a bus may have got less than they wanted, so that their meters read too low."""
        plant = self._plant
        if plant.grid and bus == ELECTRICITY:
            return False
        stores = [name for name in self._levels if plant.storage[name].bus == bus]
        are_empty = bool(stores) and all(
            level_kwh(self._levels[name], scan) < plant.storage[name].min_kwh for name in stores
        )
        return are_empty or not has_own_supply(plant, bus)

    def deviation(self, plan: Plan, now: float) -> str | None:
        """Return which load differs from what the plan assumes, if one does by enough to replan."""
        step = plan.grid.step_at(now)
        for load in self._loads:
            forecast_kw = plan.inputs.get(FORECAST + load.key, plan.inputs[load.key])
            difference_kw = self.factors[load.key] * forecast_kw[step] - plan.inputs[load.key][step]
            if abs(difference_kw) > load.change_to_replan * forecast_kw.max():
                return f"{load.label} is {self.factors[load.key]:.0%} of its forecast"
        return None
