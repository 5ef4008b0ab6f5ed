"""A list that covers one day of local clock time, repeated daily."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

_MINUTES_PER_DAY = 1440
_CLOCK_CHANGE_MINUTES = 30  # every clock change is a multiple of this


def daily_means(values: Sequence[float], grid: TimeGrid) -> Floats:
    """Reading the clock piece by piece skips the hour lost in spring, and repeats the autumn's."""
    part_minutes = _MINUTES_PER_DAY // len(values)
    piece = timedelta(minutes=int(np.gcd(part_minutes, _CLOCK_CHANGE_MINUTES)))
    edges = TimeGrid.between(grid.start, grid.end, piece, grid.zone).edges
    clocks = [datetime.fromtimestamp(instant, grid.zone) for instant in edges[:-1]]
    held = [values[(clock.hour * 60 + clock.minute) // part_minutes] for clock in clocks]
    return Intervals(edges[:-1], edges[1:], np.array(held, dtype=np.float64)).means(grid)
