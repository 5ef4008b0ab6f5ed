"""Piecewise-linear functions of the store's level, which may jump and have gaps, many of them in one set of arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.series.timegrid import Floats

Indices = NDArray[np.intp]
LANE_WIDTH = 2.0  # levels are scaled to 0..1, so lanes laid side by side never touch
_MOST_PASSES = 50


class TooIntricateError(Exception):
    """The functions have more pieces than is worth following."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Line segments. Those of one lane make one function."""

    lane: Indices
    left: Floats
    right: Floats
    intercept: Floats
    slope: Floats

    def __len__(self) -> int:
        return len(self.lane)

    def at(self, levels: Floats) -> Floats:
        return self.intercept + self.slope * levels

    def touching(self) -> NDArray[np.bool_]:
        """For each but the last of pieces that are in order, whether the next begins where it ends."""
        return np.asarray((self.lane[1:] == self.lane[:-1]) & (self.left[1:] <= self.right[:-1]))


def spread(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For ranges given by their first members and lengths: each member's range, and the member."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts + counts - counts.cumsum())[owners]


def coarsened(pieces: Pieces, bins: int) -> tuple[Pieces, Indices]:
    """Narrow neighbours in one bin of levels become one piece below them all. Also return the first of each."""
    left, right, at_left, at_right = pieces.left, pieces.right, pieces.at(pieces.left), pieces.at(pieces.right)
    is_narrow, places = right - left < 1 / bins, np.floor(left * bins)
    joins = pieces.touching() & is_narrow[1:] & is_narrow[:-1] & (places[1:] == places[:-1])
    is_first = np.concatenate([[True], ~joins])
    (firsts,), group = is_first.nonzero(), is_first.cumsum() - 1
    lasts = np.append(firsts[1:], len(pieces)) - 1
    chord = (at_right[lasts] - at_left[firsts]) / np.maximum(right[lasts] - left[firsts], 0.25 / bins)
    slope = np.where(firsts == lasts, pieces.slope[firsts], chord)
    heights = np.minimum(at_left - slope[group] * left, at_right - slope[group] * right)
    return Pieces(pieces.lane[firsts], left[firsts], right[lasts], np.minimum.reduceat(heights, firsts), slope), firsts


def lower_envelope(pieces: Pieces, tolerance: float) -> tuple[Pieces, Indices]:
    """The least of overlapping pieces, in order of lane and level, and which piece each part comes from."""
    offsets = LANE_WIDTH * pieces.lane
    lefts, rights = pieces.left + offsets, pieces.right + offsets
    cuts = np.unique(np.concatenate([lefts, rights]))
    for _ in range(_MOST_PASSES):
        # No piece begins or ends inside a cell, so in each the lines that are least at its two ends cross once at most.
        firsts = cuts.searchsorted(lefts)
        owners, cells = spread(firsts, cuts.searchsorted(rights) - firsts)
        levels, widths = (cuts[:-1] + 0.5) % LANE_WIDTH - 0.5, cuts[1:] - cuts[:-1]
        slopes = pieces.slope[owners]
        at_left = pieces.intercept[owners] + slopes * levels[cells]
        first = _least(cells, owners, at_left, len(widths))
        second = _least(cells, owners, at_left + slopes * widths[cells], len(widths))
        first, second, reach = _crossings(pieces, first, second, levels, widths, tolerance)
        crossings = np.minimum(cuts[:-1] + reach, cuts[1:])
        heights = pieces.intercept[first] + pieces.slope[first] * (levels + reach)
        undercut = at_left + slopes * reach[cells] < heights[cells] - 2 * tolerance
        if not undercut.any():
            edges = _interleaved(cuts[:-1], crossings)
            return _joined(pieces, np.concatenate([edges, cuts[-1:]]), _interleaved(first, second))
        cuts = np.union1d(cuts, crossings[cells[undercut]])  # a third line passes below a crossing
    raise TooIntricateError


def _interleaved(even: Any, odd: Any) -> Any:
    both = np.empty(2 * len(even), dtype=even.dtype)
    both[::2], both[1::2] = even, odd
    return both


def _joined(pieces: Pieces, edges: Floats, sources: Indices) -> tuple[Pieces, Indices]:
    """Neighbouring parts of one piece become one again."""
    (wide,) = (edges[1:] > edges[:-1]).nonzero()
    sources = sources[wide]
    is_first = np.concatenate([[True], sources[1:] != sources[:-1]])
    edges, sources = np.concatenate([edges[wide[is_first]], edges[-1:]]), sources[is_first]
    (kept,) = (sources >= 0).nonzero()
    sources = sources[kept]
    lane = pieces.lane[sources]
    left, right = edges[kept] - LANE_WIDTH * lane, edges[kept + 1] - LANE_WIDTH * lane
    return Pieces(lane, left, right, pieces.intercept[sources], pieces.slope[sources]), sources


def _least(cells: Indices, owners: Indices, values: Floats, count: int) -> Indices:
    """For each cell, the owner of its least value, or -1."""
    least = np.full(count, np.inf)
    np.minimum.at(least, cells, values)
    (winning,) = (values == least[cells]).nonzero()
    winners = np.full(count, -1)
    winners[cells[winning]] = owners[winning]
    return winners


def _crossings(
    pieces: Pieces, first: Indices, second: Indices, levels: Floats, widths: Floats, tolerance: float
) -> tuple[Indices, Indices, Floats]:
    """How far into each cell the line that is least at its left gives way to the one that is least at its right."""
    closing = pieces.slope[first] - pieces.slope[second]
    lead = pieces.intercept[second] - pieces.intercept[first] - closing * levels
    first_holds = closing * widths - lead <= tolerance
    second_holds = (lead <= tolerance) & ~first_holds
    reach = np.divide(lead, closing, out=np.zeros(len(lead)), where=~(first_holds | second_holds))
    return np.where(second_holds, second, first), np.where(first_holds, first, second), reach
