"""Integrates recorded readings over the steps of a time grid. Gaps in the readings are left out and never filled."""

import math
from dataclasses import dataclass, field

import numpy as np

from drivers.readings import Readings
from scheduler.metering.counters import MAX_UPDATE_S, counter_rates
from scheduler.metering.levels import levels_at
from scheduler.metering.running import running_signals
from scheduler.metering.unit_model import UnitModel
from scheduler.metering.water import meter_kw
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import (
    FlowSensor,
    MeteredFlow,
    MeteredLevel,
    components_by_name,
    directions,
    metered_flows,
    metered_levels,
)
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid

_MIN_GAP_CYCLES = 3
_MIN_GAP_S = 2.0
_MIN_GOOD_SHARE = 0.9
_MAX_FLOW_PER_RATING = 3.0


@dataclass(frozen=True, eq=False)
class Metered:
    """The metered totals of each step."""

    covered_hours: Floats
    """The part of each step in which every meter has good readings."""
    kwh: dict[str, Floats] = field(default_factory=dict)
    """The energy of each measured column."""
    run_hours: dict[str, Floats] = field(default_factory=dict)
    starts: dict[str, Floats] = field(default_factory=dict)
    levels_kwh: dict[str, Floats] = field(default_factory=dict)
    """The level of each store at every edge of the grid. It is interpolated across gaps."""
    left_out: tuple[str, ...] = ()
    """The levels and the non-critical flows whose sensors failed for so long that they count as not measured."""


def meter_points(plant: Plant) -> list[str]:
    """Return the names of the sensors from which flows and running times are computed, each name once."""
    ignored = {name for meter in plant.meter.values() for name in (meter.level, meter.fault)}
    names = (name for meter in plant.meter.values() for name in meter.sensors if name not in ignored)
    return list(dict.fromkeys(names))


def metering_points(plant: Plant) -> list[str]:
    """Return the names of all sensors that `integrate` reads."""
    level_sensors = (name for level in metered_levels(plant).values() for name in level.sensors)
    return list(dict.fromkeys([*meter_points(plant), *level_sensors]))


def longest_interval_s(plant: Plant) -> float:
    """Return the longest time between two readings that does not count as a gap."""
    return max(_MIN_GAP_CYCLES * plant.the_rig().cycle.total_seconds(), _MIN_GAP_S)


def reading_margin_s(plant: Plant) -> float:
    """Return how far before and after a grid the readings affect its totals."""
    has_counter = any(sensor.cumulative for sensor in plant.sensor.values())
    return longest_interval_s(plant) + (MAX_UPDATE_S if has_counter else 0.0)


def integrate(plant: Plant, readings: Readings, grid: TimeGrid) -> Metered:
    """Return each measured energy (by the trapezoidal rule), running time and start in each step of `grid`."""
    time = readings.time
    intervals_s = np.diff(time)
    is_recorded = intervals_s <= longest_interval_s(plant)
    rates_kw, left_out = _usable_rates_kw(plant, readings, is_recorded)
    running = _running_states(plant, readings, left_out)
    is_covered = is_recorded.copy()
    for rates in (*rates_kw.values(), *(states[:-1] + states[1:] for states in running.values())):
        is_covered &= np.isfinite(rates)

    def step_integrals(rates: Floats) -> Floats:
        """Integrate a rate that is constant between readings over each step, with time in hours."""
        if len(time) < 2:
            return np.zeros(len(grid))
        cumulative = np.concatenate([[0.0], np.cumsum(np.where(is_covered, rates * intervals_s, 0.0))])
        return np.asarray(np.diff(np.interp(grid.edges, time, cumulative)) / 3600)

    levels = metered_levels(plant)
    unread = [name for name, level in levels.items() if not _is_mostly_good(level, readings)]
    return Metered(
        covered_hours=step_integrals(np.ones(len(intervals_s))),
        kwh={column: step_integrals(kw) for column, kw in rates_kw.items()},
        # A command is sent right after each reading, so the next reading shows the state between the two.
        run_hours={name: step_integrals(states[1:]) for name, states in running.items()},
        starts={name: _count_starts(time, states, grid) for name, states in running.items()},
        levels_kwh={
            name: levels_at(level, readings, grid.edges, max_distance_s=math.inf)
            for name, level in levels.items()
            if name not in unread
        },
        left_out=(*(flow.column for flow in left_out), *(f"{name}.level_kwh" for name in unread)),
    )


def _is_mostly_good(level: MeteredLevel, readings: Readings) -> bool:
    is_good = np.isfinite(levels_at(level, readings, readings.time, max_distance_s=0.0))
    return bool(is_good.any() and is_good.mean() >= _MIN_GOOD_SHARE)


def _usable_rates_kw(
    plant: Plant, readings: Readings, is_recorded: np.ndarray
) -> tuple[dict[str, Floats], list[MeteredFlow]]:
    """Return each column's power between the readings, and the flows that are left out.

    One dead meter would otherwise make a gap in the totals of all the others.
    """
    rates_kw: dict[str, Floats] = {}
    left_out = []
    for flow in metered_flows(plant):
        columns = _column_rates_kw(plant, flow, readings)
        is_good = np.isfinite(next(iter(columns.values())))[is_recorded]
        is_optional = not plant.non_critical().isdisjoint(flow.sensor_names)
        if is_optional and is_good.sum() < _MIN_GOOD_SHARE * len(is_good):
            left_out.append(flow)
        else:
            rates_kw |= columns
    return rates_kw, left_out


def _column_rates_kw(plant: Plant, flow: MeteredFlow, readings: Readings) -> dict[str, Floats]:
    """Return the power of a flow between the readings. A flow with two directions gives a column for each."""
    both = directions(components_by_name(plant)[flow.component])
    if flow.sensor is None:
        kw = _interval_means(meter_kw(flow.meter, readings.values))
    else:
        kw = _sensor_rates_kw(plant, flow, flow.sensor, readings=readings, is_signed=bool(both and not flow.reverse))
    if both is None:
        return {flow.column: kw}
    positive, negative = (f"{flow.component}.{quantity}" for quantity in both)
    if flow.reverse:
        reverse_kw = _sensor_rates_kw(plant, flow, flow.reverse, readings=readings, is_signed=False)
        return {positive: kw + 0 * reverse_kw, negative: reverse_kw}
    may_reverse = not (plant.grid and flow.component == "grid" and plant.grid.sell_price is None)
    if flow.sensor and not flow.has_counter:  # the mean of two readings of opposite sign would hide both
        samples_kw = readings.values[flow.sensor.name] * flow.sensor.factor
        return {positive: _interval_means(samples_kw.clip(min=0)), negative: _interval_means((-samples_kw).clip(min=0))}
    if flow.has_counter and may_reverse and not (kw < 0).any():  # it may count only one direction
        return {positive: kw}
    return {positive: kw.clip(min=0), negative: (-kw).clip(min=0)}


def _sensor_rates_kw(
    plant: Plant, flow: MeteredFlow, sensor: FlowSensor, *, readings: Readings, is_signed: bool
) -> Floats:
    values = readings.values[sensor.name]
    if not sensor.is_counter:
        return _interval_means(values) * sensor.factor
    max_per_hour = _most_kw(plant, flow) / sensor.factor
    declared = plant.sensor[sensor.name]
    return sensor.factor * counter_rates(
        readings.time, values, declared, max_per_hour=max_per_hour, is_signed=is_signed
    )


def _most_kw(plant: Plant, flow: MeteredFlow) -> float:
    """Return a power that a flow does not exceed, unless its counter's other readings show that it does."""
    units = {name: UnitModel(key, unit) for key, name, unit in plant.every(Unit)}
    if model := units.get(flow.component):
        rated_kw = model.curves[flow.quantity][1][-1] if flow.quantity in model.curves else model.unit.size_kw
        return _MAX_FLOW_PER_RATING * float(rated_kw)
    import_kw = (plant.grid.import_limit_kw if plant.grid else None) or 1.0
    return _MAX_FLOW_PER_RATING * (import_kw + sum(each.unit.size_kw for each in units.values()))


def _interval_means(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2


def _running_states(plant: Plant, readings: Readings, left_out: list[MeteredFlow]) -> dict[str, Floats]:
    """Return 1, 0 or NaN at each reading, for each switched unit that has a running signal."""
    unusable = {name for flow in left_out for name in flow.sensor_names}
    switched = plant.switched()
    states = {}
    for name, signal in running_signals(plant).items():
        if name in switched and signal.sensor not in unusable:
            values = readings.values[signal.sensor]
            states[name] = _without_dropouts(np.where(np.isnan(values), np.nan, values >= signal.threshold))
    return states


def _without_dropouts(running: Floats) -> Floats:
    """Fill each single sample that reads 0 between two that read 1. It would otherwise count as a start."""
    is_dropout = np.zeros(len(running), dtype=bool)
    is_dropout[1:-1] = (running[:-2] >= 0.5) & (running[1:-1] < 0.5) & (running[2:] >= 0.5)
    return np.where(is_dropout, 1.0, running)


def _count_starts(time: Floats, running: Floats, grid: TimeGrid) -> Floats:
    """Count the starts in each step. A start takes the time of the last good reading before it."""
    good_rows = np.flatnonzero(np.isfinite(running))
    rows_before_start = good_rows[:-1][np.diff((running[good_rows] >= 0.5).astype(int)) > 0]
    start_times = time[rows_before_start]
    return np.histogram(start_times[start_times < grid.end], grid.edges)[0].astype(float)
