"""The components that can take up a difference on a bus, and the limits of each."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.points import Scan
from scheduler.metering.levels import level_kwh, profile_of
from scheduler.metering.tank_limits import hottest_allowed_c
from scheduler.metering.unit_model import UnitModel
from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.trade import Grid
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import NET, MeteredLevel, metered_levels
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs

StepValues = dict[str, float]
"""The value of each schedule column."""
Limits = tuple[float, float]
"""The least and the most that a component can give to a bus, in kW."""

# A store's power is limited so that it would reach its limit in this time. Thermocouples see a change late.
_LEVEL_APPROACH_H = 1 / 60
_TANK_APPROACH_H = 5 / 60
_NEARLY_FULL = 0.8


@dataclass(frozen=True)
class Situation:
    """What the limits of the participants depend on in one cycle."""

    planned: StepValues
    inputs: Inputs
    """The plan's inputs, each with only the value of the present step."""
    scan: Scan


class Participant:
    """A component with one flow on the bus, such as a purchase or a dump. It is also the base of the others."""

    def __init__(self, name: str, component: Component, links: list[BusFlow], *, is_driven: bool) -> None:
        self.name = name
        self.is_driven = is_driven
        """Whether Portici sets its power. Otherwise it takes up a difference by itself."""
        self._component = component
        self._terms = [(f"{name}.{link.quantity}", link.factor) for link in links]

    def limits(self, situation: Situation) -> Limits:
        """Return what the component can give now."""
        if isinstance(self._component, Renewable):
            return 0.0, situation.planned[f"{self.name}.available_kw"]
        limit_kw = _or_infinite(getattr(self._component, "limit_kw", None))
        return (0.0, limit_kw) if self._terms[0][1] > 0 else (-limit_kw, 0.0)

    def columns_for(self, given_kw: float, situation: Situation) -> StepValues:
        """Return the columns with which the component gives this power."""
        return {column: max(given_kw / factor, 0.0) for column, factor in self._terms}


class GridParticipant(Participant):
    """The grid. It stays within its limits, and below the peak that the plan has accepted."""

    def __init__(self, plant: Plant, grid: Grid) -> None:
        super().__init__("grid", grid, grid.links(), is_driven=False)
        self._export_kw = 0.0 if grid.sell_price is None else _or_infinite(grid.export_limit_kw)
        self._import_kw = _or_infinite(grid.import_limit_kw)
        self._peak_charges = [name for name, charge in plant.peak_charge.items() if charge.of == "grid.import_kw"]

    def limits(self, situation: Situation) -> Limits:
        """Return the export limit, and the import limit or the peak if that is lower."""
        peaks_kw = [
            situation.planned[f"{name}.peak_kw"]
            for name in self._peak_charges
            if situation.inputs.get(f"peak_charge.{name}.during", 1.0) > 0
        ]
        return -self._export_kw, min([self._import_kw, *peaks_kw])


class StoreParticipant(Participant):
    """A store. It stays within its powers, and slows down near its lowest and its highest level."""

    def __init__(self, plant: Plant, name: str, store: Storage, *, is_driven: bool) -> None:
        super().__init__(name, store, store.links(), is_driven=is_driven)
        self._store = store.with_water(store.water) if store.water else store
        self._level = metered_levels(plant).get(name)
        self._hottest_c = hottest_allowed_c(plant, name)
        self._min_approach_h = 4 * plant.the_rig().cycle.total_seconds() / 3600

    def limits(self, situation: Situation) -> Limits:
        """Return the powers. A store that is not driven and is beyond a limit asks the others to bring it back."""
        least_kw = -_or_infinite(self._store.charge_kw)
        most_kw = _or_infinite(self._store.discharge_kw)
        kwh = level_kwh(self._level, situation.scan) if self._level else math.nan
        if self._level is None or math.isnan(kwh):
            return least_kw, most_kw
        approach_h = max(_TANK_APPROACH_H if self._level.tank else _LEVEL_APPROACH_H, self._min_approach_h)
        room_kw = min((self._store.capacity_kwh - kwh) / approach_h, self._room_at_top_kw(self._level, kwh, situation))
        stock_kw = (kwh - self._store.min_kwh) / approach_h
        if self.is_driven:
            room_kw = max(room_kw, 0.0)
            stock_kw = max(stock_kw, 0.0)
        return min(max(least_kw, -room_kw), most_kw), max(min(most_kw, stock_kw), least_kw)

    def columns_for(self, given_kw: float, situation: Situation) -> StepValues:
        """Return the charge, the discharge and their difference."""
        return super().columns_for(given_kw, situation) | {f"{self.name}.{NET}": given_kw}

    def _room_at_top_kw(self, level: MeteredLevel, kwh: float, situation: Situation) -> float:
        """Limit the charge of a nearly full tank by its hottest water. Earlier, that is only the units' supply."""
        if level.tank is None or kwh < _NEARLY_FULL * self._store.capacity_kwh:
            return math.inf
        headroom_k = self._hottest_c - max(profile_of(level, situation.scan))
        return headroom_k * level.kwh_per_unit / max(_LEVEL_APPROACH_H, self._min_approach_h)


class UnitParticipant(Participant):
    """A unit. It changes only its load, because starts and stops belong to the plans and the sequencer."""

    def __init__(self, key: str, name: str, unit: Unit, *, link: BusFlow, is_driven: bool) -> None:
        super().__init__(name, unit, [link], is_driven=is_driven)
        self._model = UnitModel(key, unit)
        self._link = link
        self._limits: tuple[StepValues, Limits] | None = None

    def limits(self, situation: Situation) -> Limits:
        """Return the output at the minimum and the full load. A driven unit that is planned off stays off."""
        if self._limits is None or self._limits[0] is not situation.planned:
            loads_kw = np.array([self._model.min_load_kw * self.is_driven, self._model.unit.size_kw])
            least_kw, most_kw = (
                self._model.flows_at(loads_kw, situation.inputs)[self._link.quantity] * self._link.factor
            )
            may_run = situation.inputs.get(f"{self._model.key}.may_run", 1.0) >= 1 - 1e-9
            is_on = may_run and (situation.planned.get(f"{self.name}.on", 1.0) > 0.5 or not self.is_driven)
            self._limits = (situation.planned, (float(least_kw), float(most_kw)) if is_on else (0.0, 0.0))
        return self._limits[1]

    def columns_for(self, given_kw: float, situation: Situation) -> StepValues:
        """Return all flows of the unit at the load that gives this power."""
        load_kw = self._model.load_for(self._link.quantity, np.array([given_kw / self._link.factor]), situation.inputs)
        return {
            f"{self.name}.{key}": float(kw[0]) for key, kw in self._model.flows_at(load_kw, situation.inputs).items()
        }


def _or_infinite(limit_kw: float | None) -> float:
    return math.inf if limit_kw is None else limit_kw
