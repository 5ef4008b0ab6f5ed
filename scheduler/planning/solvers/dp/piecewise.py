"""Piecewise-linear functions of the store's level, and their lower envelope.

A function may have jumps, and gaps where it is undefined because the level is infeasible. Many functions share one set
of arrays, so that one numpy call works on all of them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.series.timegrid import Floats

IndexArray = NDArray[np.intp]

# Function k is shifted by k times this, so that all functions lie on one axis. Levels are scaled to 0..1, so the
# shifted functions never touch.
_FUNCTION_SPACING = 2.0
_MAX_ENVELOPE_PASSES = 50


class DpAbortedError(Exception):
    """The dynamic programme reached a limit on its size or time, or failed numerically. Another method must go on."""


@dataclass(frozen=True, eq=False)
class LinearPieces:
    """Line segments, each with the value intercept + slope * level for levels from `left` to `right`."""

    function: IndexArray
    """The index of the function that each piece belongs to."""
    left: Floats
    right: Floats
    intercept: Floats
    slope: Floats

    def __len__(self) -> int:
        return len(self.function)

    def at(self, levels: Floats) -> Floats:
        """Return the value of each piece's line at the corresponding level."""
        return self.intercept + self.slope * levels

    def touches_next(self) -> NDArray[np.bool_]:
        """Return, for each piece but the last, whether the next one begins where it ends. The pieces must be sorted."""
        return np.asarray((self.function[1:] == self.function[:-1]) & (self.left[1:] <= self.right[:-1]))


def expand_ranges(starts: IndexArray, counts: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Return every member of some integer ranges, as two arrays: the index of its range, and the member itself."""
    ranges = np.repeat(np.arange(len(counts)), counts)
    return ranges, np.arange(len(ranges)) + (starts + counts - counts.cumsum())[ranges]


def coarsen(pieces: LinearPieces, bins: int) -> tuple[LinearPieces, IndexArray]:
    """Return a lower bound on the sorted pieces that has fewer pieces, and the first original piece of each new one.

    The range of levels is divided into `bins` equal bins. Adjacent narrow pieces that begin in the same bin are
    replaced by one line that lies below all of them.
    """
    left = pieces.left
    right = pieces.right
    at_left = pieces.at(left)
    at_right = pieces.at(right)
    is_narrow = right - left < 1 / bins
    bin_index = np.floor(left * bins)
    merges_with_next = pieces.touches_next() & is_narrow[1:] & is_narrow[:-1] & (bin_index[1:] == bin_index[:-1])
    is_first = np.concatenate([[True], ~merges_with_next])
    (firsts,) = is_first.nonzero()
    group = is_first.cumsum() - 1
    lasts = np.append(firsts[1:], len(pieces)) - 1
    chord_slope = (at_right[lasts] - at_left[firsts]) / np.maximum(right[lasts] - left[firsts], 0.25 / bins)
    slope = np.where(firsts == lasts, pieces.slope[firsts], chord_slope)
    max_intercepts = np.minimum(at_left - slope[group] * left, at_right - slope[group] * right)
    coarse = LinearPieces(
        function=pieces.function[firsts],
        left=left[firsts],
        right=right[lasts],
        intercept=np.minimum.reduceat(max_intercepts, firsts),
        slope=slope,
    )
    return coarse, firsts


def lower_envelope(pieces: LinearPieces, tolerance: float) -> tuple[LinearPieces, IndexArray]:
    """Return the pointwise minimum of each function's overlapping pieces, and the source piece of each part of it.

    The result is sorted by function and level. Values that differ by no more than `tolerance` count as equal.

    The ends of all pieces are breakpoints, which divide the axis into intervals. No piece begins or ends inside an
    interval, so the two lines that are lowest at its two ends cross at most once. If a third line passes below that
    crossing, the crossing becomes a new breakpoint, and the pass is repeated.
    """
    offsets = _FUNCTION_SPACING * pieces.function
    lefts = pieces.left + offsets
    rights = pieces.right + offsets
    breakpoints = np.unique(np.concatenate([lefts, rights]))
    for _ in range(_MAX_ENVELOPE_PASSES):
        # `piece` and `interval` list every pair of a piece and an interval that it covers.
        first_intervals = breakpoints.searchsorted(lefts)
        piece, interval = expand_ranges(first_intervals, breakpoints.searchsorted(rights) - first_intervals)
        levels = (breakpoints[:-1] + 0.5) % _FUNCTION_SPACING - 0.5  # at each interval's left end, without the offset
        widths = breakpoints[1:] - breakpoints[:-1]
        slopes = pieces.slope[piece]
        at_left = pieces.intercept[piece] + slopes * levels[interval]
        at_right = at_left + slopes * widths[interval]
        first, second, distance = _crossings(
            pieces,
            first=_lowest_pieces(at_left, piece=piece, interval=interval, interval_count=len(widths)),
            second=_lowest_pieces(at_right, piece=piece, interval=interval, interval_count=len(widths)),
            levels=levels,
            widths=widths,
            tolerance=tolerance,
        )
        crossings = np.minimum(breakpoints[:-1] + distance, breakpoints[1:])
        at_crossing = pieces.intercept[first] + pieces.slope[first] * (levels + distance)
        is_below_crossing = at_left + slopes * distance[interval] < at_crossing[interval] - 2 * tolerance
        if not is_below_crossing.any():
            edges = np.concatenate([_interleave(breakpoints[:-1], crossings), breakpoints[-1:]])
            return _merge_parts(pieces, edges, _interleave(first, second))
        breakpoints = np.union1d(breakpoints, crossings[interval[is_below_crossing]])
    raise DpAbortedError


def _interleave(even: Any, odd: Any) -> Any:
    both = np.empty(2 * len(even), dtype=even.dtype)
    both[::2] = even
    both[1::2] = odd
    return both


def _merge_parts(pieces: LinearPieces, edges: Floats, sources: IndexArray) -> tuple[LinearPieces, IndexArray]:
    """Return the parts between `edges` as pieces, and their sources. Adjacent parts of one source piece are merged.

    Parts of no width are dropped, and so are gaps, whose source is -1.
    """
    (with_width,) = (edges[1:] > edges[:-1]).nonzero()
    sources = sources[with_width]
    is_first = np.concatenate([[True], sources[1:] != sources[:-1]])
    edges = np.concatenate([edges[with_width[is_first]], edges[-1:]])
    sources = sources[is_first]
    (defined,) = (sources >= 0).nonzero()
    sources = sources[defined]
    function = pieces.function[sources]
    merged = LinearPieces(
        function=function,
        left=edges[defined] - _FUNCTION_SPACING * function,
        right=edges[defined + 1] - _FUNCTION_SPACING * function,
        intercept=pieces.intercept[sources],
        slope=pieces.slope[sources],
    )
    return merged, sources


def _lowest_pieces(values: Floats, *, piece: IndexArray, interval: IndexArray, interval_count: int) -> IndexArray:
    """Return the piece that has the minimum value in each interval, or -1 where no piece covers the interval."""
    minimum = np.full(interval_count, np.inf)
    np.minimum.at(minimum, interval, values)
    (at_minimum,) = (values == minimum[interval]).nonzero()
    lowest = np.full(interval_count, -1)
    lowest[interval[at_minimum]] = piece[at_minimum]
    return lowest


def _crossings(
    pieces: LinearPieces, *, first: IndexArray, second: IndexArray, levels: Floats, widths: Floats, tolerance: float
) -> tuple[IndexArray, IndexArray, Floats]:
    """Return the lowest piece before and after each interval's crossing, and its distance from the interval's left end.

    `first` is the lowest piece at the left end, and `second` at the right end. If one of them is lowest over the whole
    interval, within the tolerance, it is returned for both sides.
    """
    slope_difference = pieces.slope[first] - pieces.slope[second]
    gap_at_left = pieces.intercept[second] - pieces.intercept[first] - slope_difference * levels
    only_first = slope_difference * widths - gap_at_left <= tolerance
    only_second = (gap_at_left <= tolerance) & ~only_first
    distance = np.divide(
        gap_at_left, slope_difference, out=np.zeros(len(gap_at_left)), where=~(only_first | only_second)
    )
    return np.where(only_second, second, first), np.where(only_first, first, second), distance
