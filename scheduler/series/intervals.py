"""A piecewise-constant series, and its resampling to a time grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.series.timegrid import Floats, TimeGrid


@dataclass(frozen=True, eq=False)
class Intervals:
    """Time intervals with a constant value in each. They are sorted by time and do not overlap."""

    starts: Floats
    ends: Floats
    values: Floats

    @classmethod
    def on(cls, grid: TimeGrid, values: Floats) -> "Intervals":
        """Return the steps of a grid with their values."""
        return cls(starts=grid.edges[:-1], ends=grid.edges[1:], values=values)

    def subset(self, rows: slice | NDArray[Any]) -> "Intervals":
        """Return the intervals that a slice, a mask or a list of indices selects."""
        return Intervals(starts=self.starts[rows], ends=self.ends[rows], values=self.values[rows])

    def ended_by(self, instant: float) -> "Intervals":
        """Return the intervals that are over at an instant."""
        return self.subset(slice(0, self.ends.searchsorted(instant, side="right")))

    def overlaid_with(self, other: "Intervals") -> "Intervals":
        """Return the intervals of both series. Where they overlap, the values of `other` apply."""
        if not (len(self.starts) and len(other.starts)):
            return other if len(other.starts) else self
        cuts = np.unique(np.concatenate([self.starts, self.ends, other.starts, other.ends]))
        overlay = other.values_at(cuts[:-1])
        values = np.where(np.isnan(overlay), self.values_at(cuts[:-1]), overlay)
        return Intervals(starts=cuts[:-1], ends=cuts[1:], values=values).subset(~np.isnan(values))

    def integrals(self, grid: TimeGrid) -> tuple[Floats, Floats]:
        """Return the integral over time in each step, and the seconds that it covers. Gaps and NaN do not count."""
        rows = self.within(grid)
        cuts = np.unique(np.concatenate([grid.edges, rows.starts, rows.ends]).clip(grid.start, grid.end))
        values = rows.values_at(cuts[:-1])
        seconds = np.diff(cuts) * ~np.isnan(values)
        steps = grid.edges.searchsorted(cuts[:-1], side="right") - 1
        integrals = np.bincount(steps, weights=np.nan_to_num(values) * seconds, minlength=len(grid))
        return integrals.astype(np.float64), np.bincount(steps, weights=seconds, minlength=len(grid)).astype(np.float64)

    def values_at(self, instants: Floats) -> Floats:
        """Return the value at each instant, or NaN in a gap."""
        rows = self.ends.searchsorted(instants, side="right")
        return np.where(np.append(self.starts, np.inf)[rows] <= instants, np.append(self.values, np.nan)[rows], np.nan)

    def within(self, grid: TimeGrid) -> "Intervals":
        """Return the intervals that overlap the grid. They are not cut at its ends."""
        first = self.ends.searchsorted(grid.start, side="right")
        last = self.starts.searchsorted(grid.end, side="left")
        return self.subset(slice(first, last))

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


NO_INTERVALS = Intervals(starts=np.empty(0), ends=np.empty(0), values=np.empty(0))


def concatenate_intervals(parts: Sequence[Intervals]) -> tuple[Floats, Floats, Floats]:
    """Return the starts, ends and values of all the parts. They may overlap or be out of order."""
    starts = np.concatenate([part.starts for part in parts])
    ends = np.concatenate([part.ends for part in parts])
    values = np.concatenate([part.values for part in parts])
    return starts, ends, values
