"""Recorded readings, integrated over the steps of a grid. A gap is counted as a gap, and never filled."""

from dataclasses import dataclass, field

import numpy as np

from drivers.journal import Readings
from scheduler.metering.water import meter_kw
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid

_GAP_FROM_CYCLES = 3
_SHORTEST_GAP_S = 2.0


@dataclass(frozen=True, eq=False)
class Metered:
    """For each step. The dictionaries are by the component that a meter plays."""

    covered_hours: Floats
    heat_kwh: dict[str, Floats]
    run_hours: dict[str, Floats]
    starts: dict[str, Floats]
    electric_kwh: dict[str, Floats] = field(default_factory=dict)


def meter_points(plant: Plant) -> list[str]:
    return list(dict.fromkeys(name for meter in plant.meter.values() for name in meter.sensors))


def longest_interval_s(plant: Plant) -> float:
    """Readings further apart than this have a gap between them."""
    return max(_GAP_FROM_CYCLES * plant.the_rig().cycle.total_seconds(), _SHORTEST_GAP_S)


def integrate(plant: Plant, readings: Readings, grid: TimeGrid) -> Metered:
    time, seconds = readings.time, np.diff(readings.time)
    good = np.all([np.isfinite(readings.values[name]) for name in meter_points(plant)], axis=0)
    covered = good[:-1] & good[1:] & (seconds <= longest_interval_s(plant))

    def hourly_sum(rates: Floats) -> Floats:
        """Of a rate that holds between each two readings."""
        if len(time) < 2:
            return np.zeros(len(grid))
        running_total = np.concatenate([[0.0], np.cumsum(np.where(covered, rates * seconds, 0.0))])
        return np.asarray(np.diff(np.interp(grid.edges, time, running_total)) / 3600)

    metered = Metered(hourly_sum(np.ones(len(seconds))), {}, {}, {})
    for meter in plant.meter.values():
        kw = meter_kw(meter, readings.values)
        metered.heat_kwh[meter.plays] = hourly_sum((kw[:-1] + kw[1:]) / 2)
        if meter.electric:
            kw = readings.values[meter.electric]
            metered.electric_kwh[meter.plays] = hourly_sum((kw[:-1] + kw[1:]) / 2)
        if meter.running:
            # A command follows each reading at once, so it is the next reading that shows the state between.
            running = readings.values[meter.running]
            metered.run_hours[meter.plays] = hourly_sum((running[1:] >= 0.5).astype(float))
            known = np.flatnonzero(np.isfinite(running))
            before_start = known[:-1][np.diff((running[known] >= 0.5).astype(int)) > 0]
            inside = time[before_start][time[before_start] < grid.end]
            metered.starts[meter.plays] = np.histogram(inside, grid.edges)[0].astype(float)
    return metered
