"""Compares one day's plan with what was measured on that day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from drivers.journal import Event
from drivers.readings import Readings, ReadingSource
from scheduler.metering.basis import Basis, Origin, basis_of_totals
from scheduler.metering.energy import Metered, integrate, longest_interval_s, metering_points, reading_margin_s
from scheduler.metering.levels import levels_at
from scheduler.metering.reconciliation import Closure
from scheduler.planning.accounting.totals import Totals, compute_totals
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.schedule import Schedule, join_plans
from scheduler.plant.metered import metered_flows, metered_levels
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers
from scheduler.series.timegrid import Floats, calendar_period, midnight
from scheduler.validation.energy_values import bus_values, store_values
from scheduler.validation.measured_schedule import MeasuredSchedule, measured_schedule
from scheduler.validation.tank_trace import TankTrace
from scheduler.validation.uncertainty import (
    SAMPLE_COUNT,
    MonteCarloSamples,
    propagate_sensor_errors,
    sensors_without_accuracy,
)


@dataclass(frozen=True)
class DayTotals:
    """A day's energy and cost totals, either as planned or as measured."""

    totals: Totals
    stored_gain_kwh: float
    """The rise of the heat in the stores whose levels are measured."""
    adjusted_cost: float
    """The cost, less the value of `gains_kwh`."""
    gains_kwh: dict[str, float]
    """The rise of the level of each store whose level is measured, whatever it holds."""

    @classmethod
    def of(cls, plant: Plant, totals: Totals, gains_kwh: dict[str, float], values: dict[str, float]) -> "DayTotals":
        """Return the totals with their adjusted cost. `values` has the value of one kWh in each store."""
        return cls(
            totals=totals,
            stored_gain_kwh=sum((gains_kwh[name] for name in heat_stores(plant, gains_kwh)), 0.0),
            adjusted_cost=totals.cost - sum(kwh * values[name] for name, kwh in gains_kwh.items()),
            gains_kwh=gains_kwh,
        )

    def flattened(self) -> dict[str, float]:
        """Return the totals that get confidence intervals, by keys such as "cost" and "fuel.NAME"."""
        keys = ("cost", "import_kwh", "export_kwh", "import_cost", "export_revenue")
        flat = {key: getattr(self.totals, key) for key in keys}
        flat |= {f"fuel.{name}": amount for name, amount in self.totals.fuel.items()}
        flat |= {f"fuel_cost.{name}": cost for name, cost in self.totals.fuel_cost.items()}
        return flat | {"adjusted_cost": self.adjusted_cost}

    def to_record(self) -> dict[str, Any]:
        """Return the totals as they appear in comparison.json."""
        return self.totals.to_record() | {
            "adjusted_cost": self.adjusted_cost,
            "stored_gain_kwh": self.stored_gain_kwh,
            "gains_kwh": self.gains_kwh,
        }


@dataclass(frozen=True, eq=False)
class Day:
    """One local calendar day, as planned and as measured."""

    date: date
    plan: Schedule
    """The plan that was in force when the day began."""
    followed: Schedule
    """Each step from the plan that was in force at that time."""
    columns: Columns
    """The measured schedule, on the plan's steps."""
    origins: dict[str, Origin]
    """Where each of `columns` comes from."""
    total_bases: dict[str, Basis]
    """The basis of each measured total, by the keys of `columns_of_totals`."""
    closures: dict[str, Closure]
    """The balance of each bus that is fully metered."""
    metered: Metered
    run_hours: Floats
    """The part of each step that lies between the run's first reading and its last."""
    covered_hours: Floats
    """The part of `run_hours` in which the meters have good readings."""
    planned: DayTotals
    measured: DayTotals
    trips: list[Event]
    tanks: dict[str, TankTrace]
    """The temperatures of each store that has thermocouples."""
    level_errors_kwh: dict[str, Floats]
    """For each of those stores, Monte Carlo samples of the error in its measured gain."""
    heat_kwh: dict[str, float]
    """The metered heat, by component."""
    bus_values: dict[str, float]
    """The value of one kWh on each bus."""
    samples: MonteCarloSamples | None
    """The measured totals under random sensor errors. None if a meter's sensor has no stated accuracy."""

    @property
    def coverage(self) -> float:
        """Return the share of the run's time on this day that has good readings."""
        return min(float(self.covered_hours.sum() / self.run_hours.sum()), 1.0)

    def basis(self, column: str) -> Basis:
        """Return whether a column is measured, derived or planned."""
        return self.origins[column].basis


def heat_stores(plant: Plant, names: Iterable[str]) -> list[str]:
    """Return those of the stores that hold heat."""
    carrier_of = carriers(plant)
    return [name for name in names if carrier_of[plant.storage[name].bus] == "heat"]


def heat_columns(plant: Plant) -> dict[str, str]:
    """Return the column of each unit's and each demand's metered heat, by the component's name."""
    flows = [flow for flow in metered_flows(plant) if flow.component not in plant.storage | plant.pipe]
    return {flow.component: flow.column for flow in flows if flow.meter.flow or flow.key == "heat"}


def compare_day(
    journal: ReadingSource,
    plant: Plant,
    day: date,
    plans: Sequence[Plan],
    trips: Sequence[Event],
    trace_step_s: float,
    day_before: Day | None = None,
) -> Day | None:
    """Return one day's comparison, or None if the day has no plan or no readings.

    The tanks' temperatures are kept for charts, as means over `trace_step_s`. The peaks continue from `day_before`.
    """
    recorded = journal.span()
    start = midnight(day, plant.site.zone)
    end = midnight(day + timedelta(days=1), plant.site.zone)
    initial_plan = join_plans(plans, start, end, as_of=start)
    followed = join_plans(plans, start, end)
    if recorded is None or initial_plan is None or followed is None:
        return None
    grid = initial_plan.grid
    run_edges = grid.edges.clip(*recorded)
    run_hours = np.diff(run_edges) / 3600
    if not run_hours.any():
        return None

    margin_s = reading_margin_s(plant)
    readings = journal.readings(metering_points(plant), start - margin_s, end + margin_s)
    metered = integrate(plant, readings, grid)
    earlier_peaks_kw = _earlier_peaks_kw(plant, followed, day_before)
    by_bus = bus_values(plant, initial_plan)
    values = store_values(plant, by_bus)
    gains_kwh = {name: float(kwh[-1] - kwh[0]) for name, kwh in metered.levels_kwh.items()}
    traces = {name: TankTrace.of(level, readings) for name, level in metered_levels(plant).items() if level.tank}
    level_errors_kwh = _level_errors_kwh(
        plant,
        {name: traces[name] for name in traces if name in gains_kwh},
        readings,
        span=(run_edges[0], run_edges[-1]),
    )

    def schedule_of(sample: Metered) -> MeasuredSchedule:
        return measured_schedule(plant, followed, sample, run_hours=run_hours, earlier_peaks_kw=earlier_peaks_kw)

    def measured_totals(columns: Columns, gains: dict[str, float]) -> DayTotals:
        totals = compute_totals(plant, columns, followed.actual, hours=metered.covered_hours)
        return DayTotals.of(plant, totals, gains, values=values)

    def sample_totals(sample: Metered, index: int) -> dict[str, float]:
        errors_kwh = {name: errors[index] for name, errors in level_errors_kwh.items()}
        gains = {name: kwh + errors_kwh.get(name, 0.0) for name, kwh in gains_kwh.items()}
        return measured_totals(schedule_of(sample).columns, gains).flattened()

    schedule = schedule_of(metered)
    measured = measured_totals(schedule.columns, gains_kwh)
    planned_totals = compute_totals(plant, initial_plan.columns, initial_plan.inputs, hours=run_hours)
    planned_gains_kwh = {name: float(initial_plan.gains_kwh[name] @ (run_hours / grid.hours)) for name in gains_kwh}
    metered_heat = {name: column for name, column in heat_columns(plant).items() if column in metered.kwh}
    samples = None
    if not sensors_without_accuracy(plant):
        samples = propagate_sensor_errors(
            plant,
            readings,
            grid,
            heat_columns=metered_heat,
            gain_samples_kwh=sum(level_errors_kwh.values(), np.full(SAMPLE_COUNT, measured.stored_gain_kwh)),
            totals_of=sample_totals,
        )
    return Day(
        date=day,
        plan=initial_plan,
        followed=followed,
        columns=_without_levels_in_gaps(plant, schedule, readings, instants=run_edges[1:]),
        origins=schedule.origins,
        total_bases=basis_of_totals(plant, schedule.origins),
        closures=schedule.closures,
        metered=metered,
        run_hours=run_hours,
        covered_hours=metered.covered_hours,
        planned=DayTotals.of(plant, planned_totals, planned_gains_kwh, values=values),
        measured=measured,
        trips=[trip for trip in trips if start <= trip.time < end],
        tanks={name: each.averaged(run_edges[0], run_edges[-1], step_s=trace_step_s) for name, each in traces.items()},
        level_errors_kwh=level_errors_kwh,
        heat_kwh={name: float(metered.kwh[column].sum()) for name, column in metered_heat.items()},
        bus_values=by_bus,
        samples=samples,
    )


def _earlier_peaks_kw(plant: Plant, followed: Schedule, day_before: Day | None) -> dict[str, float]:
    """Return each peak before the day: as measured until the day before, or else as the day's plan was told."""
    peaks_kw = {}
    for name, charge in plant.peak_charge.items():
        column = f"{name}.peak_kw"
        peaks_kw[name] = float(followed.columns[column][0] - followed.columns[f"{name}.rise_kw"][0])
        period_start, _ = calendar_period(followed.grid.start, charge.per, followed.grid.zone)
        if day_before and day_before.plan.grid.start >= period_start and column in day_before.columns:
            peaks_kw[name] = float(day_before.columns[column][-1])
    return peaks_kw


def _level_errors_kwh(
    plant: Plant, traces: dict[str, TankTrace], readings: Readings, *, span: tuple[float, float]
) -> dict[str, Floats]:
    inlets_c = [readings.values[meter.cold] for meter in plant.meter.values() if meter.cold]
    coldest_inlet_c = float(np.fmin.reduce(np.concatenate([[np.nan], *inlets_c])))
    levels = metered_levels(plant)
    return {
        name: levels[name].kwh_per_unit
        * trace.rise_errors_k(plant, start=span[0], end=span[1], coldest_inlet_c=coldest_inlet_c)
        for name, trace in traces.items()
    }


def _without_levels_in_gaps(
    plant: Plant, schedule: MeasuredSchedule, readings: Readings, *, instants: Floats
) -> Columns:
    """Return the columns with NaN for each level that was only interpolated, and with each tank's mean temperature."""
    columns = dict(schedule.columns)
    for name, level in metered_levels(plant).items():
        levels_kwh = levels_at(level, readings, instants, max_distance_s=longest_interval_s(plant))
        columns[f"{name}.level_kwh"] = levels_kwh
        if level.tank:
            columns[f"{name}.mean_c"] = level.empty_reading + levels_kwh / level.kwh_per_unit
    return columns
