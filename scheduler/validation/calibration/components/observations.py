"""Averages the readings of a plant's meters over short intervals, which is what the regressions use."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from drivers.readings import Readings
from scheduler.metering.energy import integrate, longest_interval_s
from scheduler.metering.flow_table import divide_or_zero
from scheduler.metering.levels import fill_failed_thermocouple, levels_at
from scheduler.planning.plan import Columns
from scheduler.plant.metered import components_by_name, directions, metered_flows, metered_levels
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.meter import FLOW_KEYS
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.validation.uncertainty import DEFAULT_METER_ACCURACY, accuracy_of

_INTERVAL_S = 300.0
_INTERVAL_WITH_COUNTERS_S = 900.0
_MIN_COVERAGE = 0.95
_WATER_METER_ACCURACY = 0.05
_OPTIONAL_KEYS = (*FLOW_KEYS, "reverse", "running", "fault", "level")


@dataclass(frozen=True, eq=False)
class Observations:
    """The mean of each measured column in each interval."""

    grid: TimeGrid
    is_covered: np.ndarray
    columns: Columns
    """The powers, and the share of the time that each unit was on."""
    accuracies: dict[str, float]
    """The relative error of each power."""
    levels_kwh: dict[str, Floats]
    """At each edge of the grid, or NaN in a gap."""
    spreads_kwh: dict[str, Floats]
    """How wrong each of those levels may be, because a tank is stratified."""


def with_recorded_meters(plant: Plant, recorded: Collection[str], step_s: float) -> Plant:
    """Return the plant with only the parts of its meters that were recorded, every `step_s` seconds."""
    meters = {}
    for name, meter in plant.meter.items():
        missing = [key for key in _OPTIONAL_KEYS if getattr(meter, key) not in recorded]
        if not {meter.flow, meter.hot, meter.cold} <= set(recorded):
            missing += ["flow", "hot", "cold"]
        if not set(matching(meter.thermocouples or (), plant.sensor)) <= set(recorded):
            missing.append("thermocouples")
        if meter.reverse and "reverse" in missing:
            missing += FLOW_KEYS
        meters[name] = meter.model_copy(update=dict.fromkeys(missing))
    rig = plant.the_rig()
    has_tank = rig.tank and set(matching(rig.tank.thermocouples, plant.sensor)) <= set(recorded)
    rig = rig.model_copy(update={"cycle": timedelta(seconds=step_s), "tank": rig.tank if has_tank else None})
    return plant.model_copy(update={"meter": meters, "rig": rig})


def observe(plant: Plant, readings: Readings) -> Observations:
    """Return the observations in the time that the readings cover."""
    flows = metered_flows(plant)
    interval_s = _INTERVAL_WITH_COUNTERS_S if any(flow.has_counter for flow in flows) else _INTERVAL_S
    interval_s *= np.ceil(plant.the_rig().cycle.total_seconds() / interval_s)
    start = np.ceil(readings.time[0] / interval_s) * interval_s
    count = max(int((readings.time[-1] - start) // interval_s), 1)
    grid = TimeGrid(start + interval_s * np.arange(count + 1), plant.site.zone)
    metered = integrate(plant, readings, grid)
    amounts = metered.kwh | {f"{name}.on": hours for name, hours in metered.run_hours.items()}
    accuracies = {}
    for flow in flows:
        stated = accuracy_of(plant, flow.sensor_names[0])
        default = DEFAULT_METER_ACCURACY[flow.key] if flow.sensor else _WATER_METER_ACCURACY
        for quantity in directions(components_by_name(plant)[flow.component]) or (flow.quantity,):
            accuracies[f"{flow.component}.{quantity}"] = stated.share if stated and stated.share else default
    levels_kwh = {}
    spreads_kwh = {}
    for name, level in metered_levels(plant).items():
        levels_kwh[name] = levels_at(level, readings, grid.edges, max_distance_s=longest_interval_s(plant))
        profiles = fill_failed_thermocouple(np.array([readings.values[sensor] for sensor in level.sensors]))
        spreads = np.nan_to_num(np.ptp(profiles, axis=0)) / (2 * len(level.sensors))
        spreads_kwh[name] = level.kwh_per_unit * np.interp(grid.edges, readings.time, spreads)
    return Observations(
        grid=grid,
        is_covered=metered.covered_hours >= _MIN_COVERAGE * grid.hours,
        columns={column: divide_or_zero(amount, metered.covered_hours) for column, amount in amounts.items()},
        accuracies=accuracies,
        levels_kwh=levels_kwh,
        spreads_kwh=spreads_kwh,
    )
