"""The steps in which a deferrable load may run, and the energy that it must have had by each of them."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from scheduler.plant.components.deferrable import Deferrable
from scheduler.series.timegrid import Floats, TimeGrid, local_dates

_DAY_S = 86400
_TOLERANCE_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class LoadHours:
    """The daily hours of one deferrable load, on the steps of a grid."""

    is_open: NDArray[np.bool_]
    """Whether the whole step lies within the hours."""
    opens: NDArray[np.bool_]
    """Whether the hours of a new day begin with the step, so that the energy is counted from zero."""
    min_done_kwh: Floats
    """The energy that the load must have had by the end of the step, so that the rest still fits."""
    min_first_kwh: float
    """The same for the start of the first step."""

    @classmethod
    def on(cls, load: Deferrable, grid: TimeGrid, step: timedelta) -> "LoadHours":
        """Return the hours on a grid, which continues before and after in steps of `step`."""
        around = TimeGrid.between(start=grid.start - 2 * _DAY_S, end=grid.end + 2 * _DAY_S, step=step, zone=grid.zone)
        edges = np.union1d(around.edges[(around.edges < grid.start) | (around.edges > grid.end)], grid.edges)
        is_open = np.zeros(len(edges) - 1, dtype=np.bool_)
        opens = is_open.copy()
        min_done_kwh = np.zeros(len(is_open))
        for day in local_dates(edges[0], edges[-1], grid.zone):
            midnight = datetime.combine(day, time(), grid.zone)
            start, end = ((midnight + timedelta(minutes=minutes)).timestamp() for minutes in load.clock_minutes)
            first = int(edges.searchsorted(start))
            stop = int(edges.searchsorted(end, side="right")) - 1
            if first < stop:
                is_open[first:stop] = opens[first] = True
                # The night in which the clock goes forward may be too short for all of the energy.
                energy_kwh = min(load.energy_kwh, load.power_kw * (edges[stop] - edges[first]) / 3600)
                min_done_kwh[first:stop] = (
                    energy_kwh - load.power_kw * (edges[stop] - edges[first + 1 : stop + 1]) / 3600
                )
        first = int(edges.searchsorted(grid.start))
        steps = slice(first, first + len(grid))
        return cls(
            is_open=is_open[steps],
            opens=opens[steps],
            min_done_kwh=min_done_kwh[steps].clip(min=0),
            min_first_kwh=max(float(min_done_kwh[first - 1]), 0.0),
        )

    def first_kwh(self, load: Deferrable, done_kwh: float) -> float:
        """Return what the load has had before the first step, if it has had at least enough to finish in time."""
        kwh = max(done_kwh, self.min_first_kwh)
        return 0.0 if kwh < _TOLERANCE_KWH else load.energy_kwh if kwh > load.energy_kwh - _TOLERANCE_KWH else kwh

    def earliest_kw(self, load: Deferrable, hours: Floats, first_kwh: float) -> Floats:
        """Return the power in each step if the load runs as soon as it may."""
        power_kw = np.zeros(len(hours))
        done_kwh = first_kwh
        for step in np.flatnonzero(self.is_open):
            done_kwh *= not self.opens[step]
            power_kw[step] = min(load.power_kw, max(load.energy_kwh - done_kwh, 0.0) / hours[step])
            done_kwh += power_kw[step] * hours[step]
        return power_kw
