"""A piecewise-constant series, and its resampling to a time grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.series.timegrid import Floats, TimeGrid


@dataclass(frozen=True, eq=False)
class Intervals:
    """Time intervals with a constant value in each. They are sorted by time and do not overlap."""

    starts: Floats
    ends: Floats
    values: Floats

    def within(self, grid: TimeGrid) -> "Intervals":
        """Return the intervals that overlap the grid. They are not cut at its ends."""
        first = self.ends.searchsorted(grid.start, side="right")
        last = self.starts.searchsorted(grid.end, side="left")
        return Intervals(starts=self.starts[first:last], ends=self.ends[first:last], values=self.values[first:last])

    def first_uncovered(self, grid: TimeGrid) -> float | None:
        """Return the first instant of the grid that no interval covers, or None if there is no gap."""
        overlapping = self.within(grid)
        gap_starts = np.concatenate([[grid.start], overlapping.ends])
        gap_ends = np.concatenate([overlapping.starts, [grid.end]])
        gaps = np.flatnonzero(gap_ends > gap_starts)
        return float(gap_starts[gaps[0]]) if len(gaps) else None

    def means(self, grid: TimeGrid) -> Floats:
        """Return the time-weighted mean in each step. The intervals must cover the grid.

        Coarser data is held and finer data is averaged, which conserves energy.
        """
        overlapping = self.within(grid)
        cuts = np.union1d(grid.edges, overlapping.starts[1:])
        values = overlapping.values[overlapping.starts.searchsorted(cuts[:-1], side="right") - 1]
        steps = grid.edges.searchsorted(cuts[:-1], side="right") - 1
        weights = np.diff(cuts) / np.diff(grid.edges)[steps]
        return np.bincount(steps, weights=values * weights, minlength=len(grid)).astype(np.float64)


def concatenate_intervals(parts: Sequence[Intervals]) -> tuple[Floats, Floats, Floats]:
    """Return the starts, ends and values of all the parts. They may overlap or be out of order."""
    starts = np.concatenate([part.starts for part in parts])
    ends = np.concatenate([part.ends for part in parts])
    values = np.concatenate([part.values for part in parts])
    return starts, ends, values
