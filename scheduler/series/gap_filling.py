"""Fills the blanks and gaps of a series by the rule that the user chose."""

from typing import Literal

import numpy as np

from scheduler.series.intervals import Intervals
from scheduler.series.times.row_times import median_step

_MAX_ADDED_INTERVALS = 1e6


def fill_gaps(
    series: Intervals, rule: Literal["previous", "linear", "zero"], max_gap_s: float
) -> tuple[Intervals, Intervals]:
    """Return the filled series, and the intervals that were added to it.

    A gap longer than `max_gap_s` is not filled. Blanks at either end of the series are filled only by "zero",
    which needs no neighbouring value.
    """
    is_known = ~np.isnan(series.values)
    starts = series.starts[is_known]
    ends = series.ends[is_known]
    values = series.values[is_known]
    if rule == "zero":
        # An interval of no length at each end turns the first and last blanks into ordinary gaps.
        starts = np.concatenate([series.starts[:1], starts, series.ends[-1:]])
        ends = np.concatenate([series.starts[:1], ends, series.ends[-1:]])
        values = np.concatenate([[0], values, [0]])

    # Divide each gap into equal intervals of about the usual step.
    gap_lengths = starts[1:] - ends[:-1]
    gaps = np.flatnonzero((gap_lengths > 0) & (gap_lengths <= max_gap_s))
    step = max(median_step(series.starts), gap_lengths[gaps].sum() / _MAX_ADDED_INTERVALS, 1e-3)
    counts = np.maximum(np.round(gap_lengths[gaps] / step), 1).astype(np.intp)
    row_before = np.repeat(gaps, counts)
    count_in_gap = np.repeat(counts, counts)
    index_in_gap = np.arange(len(row_before)) - np.repeat(np.cumsum(counts) - counts, counts)
    new_starts = ends[row_before] + gap_lengths[row_before] * index_in_gap / count_in_gap
    next_starts = np.append(new_starts[1:], 0)[: len(index_in_gap)]
    new_ends = np.where(index_in_gap + 1 == count_in_gap, starts[row_before + 1], next_starts)

    if rule == "linear":
        new_values = np.interp(new_starts + new_ends, starts + ends, values)
    elif rule == "previous":
        new_values = values[row_before]
    else:
        new_values = np.zeros(len(row_before))

    # A blank row is kept unless a new interval overlaps it.
    is_kept = is_known | (new_starts.searchsorted(series.ends) == new_ends.searchsorted(series.starts, side="right"))
    all_starts = np.concatenate([series.starts[is_kept], new_starts])
    order = np.argsort(all_starts)
    filled = Intervals(
        starts=all_starts[order],
        ends=np.concatenate([series.ends[is_kept], new_ends])[order],
        values=np.concatenate([series.values[is_kept], new_values])[order],
    )
    return filled, Intervals(starts=new_starts, ends=new_ends, values=new_values)
