"""Infers how long each row lasts, when the table gives only its start or only its end."""

from datetime import datetime, time, timedelta, tzinfo

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.series.times.row_times import Labels, median_step

_MIN_GAP_STEPS = 1.5  # A shorter spacing is a logger's jitter, and not a gap.
_MIN_ROWS_OF_RESOLUTION = 10


def infer_intervals(instants: Floats, labels: Labels, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return the start and the end of each row.

    A row lasts until the next one, unless that is so much later that rows must be missing.
    """
    if np.diff(instants).min() >= 23 * 3600:
        local_times = [datetime.fromtimestamp(instant, zone) for instant in instants.tolist()]
        if all(local.time() == time() for local in local_times):
            return _calendar_intervals(local_times, labels)
    if labels == "start":
        return instants, _ends_from_starts(instants)
    # Finding starts from ends is the same problem with time reversed.
    return -_ends_from_starts(-instants[::-1])[::-1], instants


def _ends_from_starts(starts: Floats) -> Floats:
    spacings = np.diff(starts)
    lengths = np.full(len(starts), median_step(starts))
    # A long run of equal spacings has its own resolution, as when a market changes from hours to quarters.
    run_starts = np.flatnonzero(np.diff(spacings, prepend=0))
    long_runs = run_starts[np.diff(run_starts, append=len(spacings)) >= _MIN_ROWS_OF_RESOLUTION]
    if len(long_runs):
        next_run = long_runs.searchsorted(np.arange(len(starts)), side="right")
        step_before = spacings[long_runs[(next_run - 1).clip(0, len(long_runs) - 1)]]
        step_after = spacings[long_runs[next_run.clip(0, len(long_runs) - 1)]]
        lengths = np.where(np.append(spacings, 0) == step_before, step_before, np.minimum(step_before, step_after))
    ends: Floats = starts + lengths
    has_no_gap = spacings < _MIN_GAP_STEPS * lengths[:-1]
    ends[:-1][has_no_gap] = starts[1:][has_no_gap]
    return ends


def _calendar_intervals(midnights: list[datetime], labels: Labels) -> tuple[Floats, Floats]:
    """Return the intervals of rows that last whole days or months. The last day of a month represents that month."""
    if all((midnight + timedelta(days=1)).day == 1 for midnight in midnights):
        midnights = [midnight + timedelta(days=1) for midnight in midnights]
        labels = "end"
    direction = 1 if labels == "start" else -1
    if all(midnight.day == 1 for midnight in midnights):
        months = np.array([12 * midnight.year + midnight.month - 1 for midnight in midnights])
        other_months = (months + direction * np.diff(months).min()).clip(12 * 1970, 12 * 2201).tolist()
        others = [midnights[0].replace(year=month // 12, month=month % 12 + 1) for month in other_months]
    else:
        step_days = np.diff([midnight.toordinal() for midnight in midnights]).min()
        others = [midnight + timedelta(days=direction * int(step_days)) for midnight in midnights]
    given_edges = np.array([midnight.timestamp() for midnight in midnights])
    other_edges = np.array([midnight.timestamp() for midnight in others])
    return (given_edges, other_edges) if labels == "start" else (other_edges, given_edges)
