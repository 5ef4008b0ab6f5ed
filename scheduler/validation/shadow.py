"""What the plan would have done on a day that Portici only watched, and how sure the saving is.

The units keep the on/off schedule that was planned on the forecasts. Their loads, the stores and the grid are
dispatched again on the measured loads and the actual prices, from the measured levels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from statistics import fmean, stdev
from typing import Any

import numpy as np

from scheduler.errors import PorticiError
from scheduler.metering.basis import columns_of_totals
from scheduler.metering.flow_table import divide_or_zero
from scheduler.metering.unit_model import UnitModel
from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.window import LONG_AGO_S, PlantState, UnitState, Window
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import emulated_demands
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import calendar_period
from scheduler.validation.day import Day, DayTotals
from scheduler.validation.energy_values import store_values
from scheduler.validation.uncertainty import confidence_interval

ASSUMED_METER_ACCURACY = 0.01
"""The error of the measured cost, as a share of all that is bought and sold, if `[accuracy]` does not give it."""
_FULL_DAY_HOURS = 20.0
_MIN_DAYS_FOR_SPREAD = 3
_TIME_LIMIT = timedelta(seconds=20)


@dataclass(frozen=True, eq=False)
class ShadowDay:
    """One day of a shadow run beside its plan."""

    day: Day
    would_have: DayTotals | None
    """The totals of the plan on the measured loads, or None if it could not be dispatched."""
    columns: Columns
    """That schedule, on the day's steps. It is NaN outside the measured time."""
    errors: dict[str, float]
    """The bound on the saving's error from each source, in the site's currency."""
    unmeasured: list[str]
    """The columns of loads and costs that are taken from the plan. The saving is unknown if there is one."""
    notes: tuple[str, ...] = ()

    @property
    def saving(self) -> float | None:
        """The measured adjusted cost less that of the plan, or None if it is unknown."""
        if self.would_have is None or self.unmeasured:
            return None
        return self.day.measured.adjusted_cost - self.would_have.adjusted_cost

    @property
    def peak_saving(self) -> float:
        """The part of the saving that comes from peak charges, which does not recur each day."""
        planned = self.would_have.totals.peak_cost if self.would_have else {}
        return sum(self.day.measured.totals.peak_cost[name] - cost for name, cost in planned.items())

    def to_record(self) -> dict[str, Any]:
        """Return the day's entry "shadow" in comparison.json."""
        return {
            "would_have": self.would_have.to_record() if self.would_have else None,
            "saving": self.saving,
            "uncertainty": None if self.saving is None else sum(self.errors.values()),
            "errors": self.errors,
            "unmeasured": self.unmeasured,
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class ShadowSaving:
    """The saving over all days on which it is known. The field names are keys in comparison.json."""

    days: int
    saving: float
    uncertainty: float
    """The sum of the days' error bounds."""
    daily_interval: tuple[float, float] | None
    """The 95 % confidence interval of the mean saving on such days, without peak charges. It needs three whole days."""

    @classmethod
    def of(cls, days: Sequence[ShadowDay]) -> "ShadowSaving | None":
        """Return the sum over the days, or None if the saving is known on none."""
        known = [(day, day.saving) for day in days if day.saving is not None]
        if not known:
            return None
        whole = [saving - day.peak_saving for day, saving in known if day.day.covered_hours.sum() >= _FULL_DAY_HOURS]
        interval = None
        if len(whole) >= _MIN_DAYS_FOR_SPREAD:
            from scipy.special import stdtrit

            half_width = float(stdtrit(len(whole) - 1, 0.975)) * stdev(whole) / math.sqrt(len(whole))
            interval = (fmean(whole) - half_width, fmean(whole) + half_width)
        return cls(
            days=len(known),
            saving=sum(saving for _, saving in known),
            uncertainty=sum(sum(day.errors.values()) for day, _ in known),
            daily_interval=interval,
        )


def shadow_day(plant: Plant, day: Day, day_before: ShadowDay | None = None) -> ShadowDay:
    """Dispatch the day's plan on the measured loads. Its peaks continue from its own on `day_before`."""
    from scheduler.planning.solve import Optimiser
    from scheduler.planning.stochastic import redispatch_on_actual

    loads = {f"demand.{name}.power_kw": f"{name}.power_kw" for name in plant.demand}
    loads |= {f"{key}.available_kw": f"{name}.{each.OUTPUT}" for key, name, each in plant.every(Renewable)}
    unmeasured = [column for column in loads.values() if day.basis(column) == "planned"]
    unmeasured += [column for column in columns_of_totals(plant).get("cost", ()) if day.basis(column) == "planned"]
    unmeasured = list(dict.fromkeys(unmeasured))
    unknown = ShadowDay(day=day, would_have=None, columns={}, errors={}, unmeasured=unmeasured)
    if emulated_demands(plant):
        return replace(unknown, notes=("A test rig emulates the demands, so there is no load while it is not driven.",))
    covered = np.flatnonzero(day.covered_hours > 0)
    if not len(covered):
        return replace(unknown, notes=("There are no good readings.",))
    steps = slice(int(covered[0]), int(covered[-1]) + 1)
    window = _measured_window(plant, day, loads, steps=steps)
    tallies = window.start.tallies | _own_peaks_kw(plant, day, day_before)
    window = replace(window, start=replace(window.start, tallies=tallies))
    planned = Plan(
        grid=window.grid,
        columns={name: values[steps] for name, values in day.plan.columns.items()},
        inputs=window.inputs,
        start=window.start,
        status="feasible",
        gap=None,
    )
    try:
        plan = redispatch_on_actual(Optimiser(), window, plan=planned, steps=len(window.grid))
    except PorticiError as error:
        return replace(unknown, notes=(f"The plant file's model cannot serve the measured loads: {error}",))

    hours = day.covered_hours[steps]
    gains_kwh = {
        name: float(np.diff(plan.levels_kwh(name)) @ (hours / plan.grid.hours)) for name in day.measured.gains_kwh
    }
    totals = compute_totals(plant, plan.columns, window.inputs, hours=hours)
    padding = (steps.start, len(day.covered_hours) - steps.stop)
    return ShadowDay(
        day=day,
        would_have=DayTotals.of(plant, totals, gains_kwh, values=store_values(plant, day.bus_values)),
        columns={name: np.pad(values, padding, constant_values=np.nan) for name, values in plan.columns.items()},
        errors=_error_bounds(plant, day),
        unmeasured=unmeasured,
        notes=plan.warnings,
    )


def _own_peaks_kw(plant: Plant, day: Day, day_before: ShadowDay | None) -> dict[str, float]:
    """Return the peaks that the plan had reached. It must not profit from a peak that only the plant has paid for."""
    if day_before is None:
        return {}
    grid = day.plan.grid
    return {
        name: float(np.nanmax(day_before.columns[f"{name}.peak_kw"]))
        for name, charge in plant.peak_charge.items()
        if f"{name}.peak_kw" in day_before.columns
        if day_before.day.plan.grid.start >= calendar_period(grid.start, charge.per, grid.zone)[0]
    }


def _measured_window(plant: Plant, day: Day, loads: dict[str, str], *, steps: slice) -> Window:
    """Return the window with the measured loads and levels, in which each store must gain what the plan gained."""
    inputs = dict(day.followed.actual)
    for key, column in loads.items():
        inputs[key] = np.where(day.covered_hours > 0, day.columns[column].clip(min=0), inputs[key])
    inputs = {key: values[steps] for key, values in inputs.items()}
    planned = day.plan.columns
    first = steps.start
    modelled = plant.with_temperatures() if any(column.endswith(".mean_c") for column in planned) else plant
    levels_kwh = {}
    stores = {}
    for name, store in modelled.storage.items():
        planned_kwh = planned[f"{name}.level_kwh"][first] - day.plan.gains_kwh[name][first]
        measured = day.metered.levels_kwh.get(name)
        start_kwh = planned_kwh if measured is None else measured[first]
        levels_kwh[name] = float(np.clip(start_kwh, store.min_kwh, store.capacity_kwh))
        final_kwh = np.clip(levels_kwh[name] + day.plan.gains_kwh[name][steps].sum(), store.min_kwh, store.capacity_kwh)
        stores[name] = store.model_copy(update={"final_kwh": float(final_kwh), "final_value_per_kwh": None})
    units = {
        name: UnitState(on=bool(planned[f"{name}.on"][first] > planned[f"{name}.start"][first]), for_s=LONG_AGO_S)
        for name in plant.switched()
    }
    tallies = dict.fromkeys(plant.limit, 0.0)
    for name in plant.peak_charge:
        tallies[name] = float(day.columns[f"{name}.peak_kw"][first] - day.columns[f"{name}.rise_kw"][first])
    changes = {
        "storage": stores,
        "horizon": plant.horizon.model_copy(update={"periodic": False}),
        "solver": plant.solver.model_copy(update={"time_limit": _TIME_LIMIT}),
    }
    return Window(
        plant=modelled.model_copy(update=changes),
        grid=day.plan.grid.part(steps),
        inputs=inputs,
        start=PlantState(levels_kwh=levels_kwh, units=units, tallies=tallies),
        actual=inputs,
    )


def _error_bounds(plant: Plant, day: Day) -> dict[str, float]:
    values = store_values(plant, day.bus_values)
    totals = day.measured.totals
    turnover = sum(totals.fuel_cost.values()) + abs(totals.import_cost) + abs(totals.export_revenue)
    meters = ASSUMED_METER_ACCURACY * (turnover + sum(totals.purchase_cost.values()))
    if day.samples:
        low, high = confidence_interval(day.samples.totals["cost"])
        meters = (high - low) / 2
    levels = sum(values[name] * np.ptp(confidence_interval(kwh)) / 2 for name, kwh in day.level_errors_kwh.items())
    # A store with no level sensor may have gained or lost anything up to its capacity.
    levels += sum(
        values[name] * each.capacity_kwh for name, each in plant.storage.items() if name not in day.measured.gains_kwh
    )
    return {
        "meters": meters,
        "levels": float(levels),
        "balances": sum(
            day.bus_values[bus] * abs(each.supplied_kwh - each.drawn_kwh) for bus, each in day.closures.items()
        ),
        "model": sum(_model_error(plant, day, key=key, name=name, unit=unit) for key, name, unit in plant.every(Unit)),
    }


def _model_error(plant: Plant, day: Day, *, key: str, name: str, unit: Unit) -> float:
    """Return the value of the differences between a unit's measured flows and those of the plant file's model."""
    model = UnitModel(key, unit)
    if model.is_reversible:
        return 0.0
    on_share = day.columns.get(f"{name}.on", np.ones(len(day.covered_hours)))
    load_kw = divide_or_zero(day.columns[f"{name}.{unit.SIZE}"], on_share)
    modelled_kw = model.flows_at(load_kw, day.followed.actual)
    values = {link.quantity: day.bus_values[link.bus] for link in plant.links_of(unit)}
    if (fuel_use := unit.fuel_use()) and (fuel := plant.fuel.get(fuel_use[0])):
        values[fuel_use[1]] = float(day.followed.actual[f"fuel.{fuel_use[0]}.price"].mean()) / fuel.lhv_kwh
    return sum(
        abs(value * float((day.columns[f"{name}.{quantity}"] - on_share * modelled_kw[quantity]) @ day.covered_hours))
        for quantity, value in values.items()
    )
