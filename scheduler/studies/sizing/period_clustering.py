"""Chooses typical days or weeks by clustering a year with tsam.

The year is cut into segments of `design.period_days` days. Each typical period is a real segment: the medoid of a
cluster, or a segment with a peak demand.
"""

import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import BadInputError, require_extra
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs, SeriesLibrary
from scheduler.series.timegrid import Floats
from scheduler.studies.sizing.typical_periods import DesignYear, TypicalPeriod, grid_of_days, has_whole_days

_RESCALED_SUFFIXES = (".power_kw", ".available_kw")
_MAX_RESCALING_PASSES = 20


def clustered_year(plant: Plant, series: SeriesLibrary, days: list[date]) -> DesignYear:
    """Return the typical periods that represent the given days, with weights that add up to a year."""
    design = plant.design
    year_grid = grid_of_days(plant, days[0], len(days))
    try:
        inputs = series.on(year_grid)
    except BadInputError as error:
        hint = (
            "A design needs series for a whole year. For shorter series, set design.days or add [typical.NAME] tables."
        )
        raise BadInputError(f"{error}\n{hint}") from None
    length = design.period_days
    skipped = -days[0].weekday() % 7 if length == 7 else 0  # a week starts on a Monday
    first_days = days[skipped : len(days) - length + 1 : length]
    grids = [grid_of_days(plant, day, length) for day in first_days]
    segments = [year_grid.steps_between(grid.start, grid.end) for grid in grids]
    regular = [segment for segment, day in enumerate(first_days) if has_whole_days(plant, day, length)]
    if not regular:
        raise BadInputError(
            f"design.days: the {len(days)} days contain no complete period of {length} days without a clock change; "
            "raise design.days, or lower design.period_days"
        )
    peaks = _peak_segments(plant, inputs, segments) if design.peak_periods else {}
    clustered = [segment for segment in regular if segment not in peaks] or regular
    representatives = _representatives(inputs, segments, clustered=clustered, cluster_count=design.periods)
    for segment in peaks:
        representatives[segment] = segment

    counts = Counter(representatives)
    chosen = sorted(counts)
    year_length = 365 if design.days else len(days)
    periods = []
    for segment in chosen:
        name = str(first_days[segment])
        if segment in peaks:
            name += f", peak of {peaks[segment]}"
        weight = counts[segment] * year_length / length / len(first_days)
        periods.append(TypicalPeriod(name=name, grid=grids[segment], inputs=series.on(grids[segment]), weight=weight))
    if design.keep_totals:
        may_change = [segment not in peaks for segment in chosen]
        periods = _rescaled(periods, may_change=may_change, year_inputs=inputs, year_hours=year_grid.hours)

    sequence = [chosen.index(segment) for segment in representatives]
    calendar = {}
    for offset, day in enumerate(days):
        segment, day_index = divmod(offset - skipped, length)
        nearest_segment = min(max(segment, 0), len(sequence) - 1)  # the first and last days may be in no segment
        calendar[day] = (sequence[nearest_segment], day_index)
    return DesignYear(periods=periods, calendar=calendar, sequence=sequence, is_clustered=True, can_backtest=True)


def _peak_segments(plant: Plant, inputs: Inputs, segments: list[slice]) -> dict[int, str]:
    """Return the segments that contain a bus's highest demand, each with the name of that bus."""
    loads_by_bus: dict[str, list[Floats]] = defaultdict(list)
    for name, demand in plant.demand.items():
        loads_by_bus[demand.bus].append(inputs[f"demand.{name}.power_kw"])
    peaks: dict[int, str] = {}
    for bus, loads_kw in loads_by_bus.items():
        total_kw = np.sum(loads_kw, axis=0)
        # Between equal peaks, the higher mean decides.
        heights = [(round(float(total_kw[steps].max()), 9), float(total_kw[steps].mean())) for steps in segments]
        if max(heights)[0] > min(heights)[0]:  # otherwise every segment contains the peak
            peaks.setdefault(heights.index(max(heights)), bus)
    return peaks


def _representatives(inputs: Inputs, segments: list[slice], *, clustered: list[int], cluster_count: int) -> list[int]:
    """Return, for each segment, the one of the `clustered` segments that represents it.

    A segment that is not clustered, such as one with a clock change, joins the one whose mean inputs are nearest.
    """
    medoids = _medoids(inputs, [segments[segment] for segment in clustered], cluster_count)
    medoid_of = dict(zip(clustered, np.array(clustered)[medoids], strict=True))
    means = np.array(
        [[values[steps].mean() / (np.ptp(values) or 1) for values in inputs.values()] for steps in segments]
    )
    representatives = []
    for segment in range(len(segments)):
        nearest = clustered[int(abs(means[clustered] - means[segment]).sum(axis=1).argmin())]
        representatives.append(int(medoid_of.get(segment, medoid_of[nearest])))
    return representatives


def _medoids(inputs: Inputs, segments: list[slice], cluster_count: int) -> NDArray[np.intp]:
    """Cluster the segments, and return for each the index of its cluster's medoid."""
    varying = [values for key, values in inputs.items() if np.ptp(values) and not key.endswith(".free_hours")]
    varying = varying or [np.zeros(segments[-1].stop)]
    table = np.array([[values[steps] for values in varying] for steps in segments])
    _, distinct, distinct_index = np.unique(
        table.reshape(len(segments), -1).round(9), axis=0, return_index=True, return_inverse=True
    )
    if len(distinct) <= cluster_count:
        return np.asarray(distinct[distinct_index.ravel()])
    require_extra("design", "tsam", "drawing typical periods from a year")
    import pandas as pd

    rows = table.transpose(0, 2, 1).reshape(-1, len(varying))
    # tsam only groups the rows, so they are labelled as hours whatever the real step is.
    frame = pd.DataFrame(rows, pd.date_range("2025-01-01", periods=len(rows), freq="h")).rename(columns=str)
    with warnings.catch_warnings(action="ignore"):
        from tsam.timeseriesaggregation import TimeSeriesAggregation

        aggregation = TimeSeriesAggregation(
            frame,
            resolution=1,
            noTypicalPeriods=cluster_count,
            hoursPerPeriod=table.shape[2],
            rescaleClusterPeriods=False,
        )
        aggregation.createTypicalPeriods()
    return np.array([aggregation.clusterCenterIndices[cluster] for cluster in aggregation.clusterOrder], dtype=np.intp)


def _rescaled(
    periods: list[TypicalPeriod], *, may_change: list[bool], year_inputs: Inputs, year_hours: Floats
) -> list[TypicalPeriod]:
    """Scale the periods' demands and yields to the year's totals. No value is raised above the year's maximum."""
    weighted_hours = np.concatenate([period.weight * period.grid.hours for period in periods])
    lengths = [len(period.grid) for period in periods]
    scaled = {}
    for key, year_values in year_inputs.items():
        if not key.endswith(_RESCALED_SUFFIXES):
            continue
        values = np.concatenate([period.inputs[key] for period in periods])
        year_mean = np.average(year_values, weights=year_hours)
        for _ in range(_MAX_RESCALING_PASSES):  # each pass spreads what the last one lost by clipping
            missing_kwh = year_mean * weighted_hours.sum() - values @ weighted_hours
            is_adjustable = np.repeat(may_change, lengths) & ((values < year_values.max()) | (missing_kwh < 0))
            adjustable_kwh = values[is_adjustable] @ weighted_hours[is_adjustable]
            if abs(missing_kwh) <= 1e-9 * year_mean * weighted_hours.sum() or not adjustable_kwh:
                break
            factor = max(1 + missing_kwh / adjustable_kwh, 0)
            values = np.where(is_adjustable, values * factor, values).clip(max=year_values.max())
        scaled[key] = np.split(values, np.cumsum(lengths)[:-1])
    return [
        replace(period, inputs=period.inputs | {key: parts[index] for key, parts in scaled.items()})
        for index, period in enumerate(periods)
    ]
