"""The table in which `check` shows how each time series was read."""

import sys
import time
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from drivers.declared import format_duration
from scheduler.cli.terminal import say, show_list
from scheduler.plant.plant import Plant
from scheduler.series.file_series import FileSeries
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import Floats, TimeGrid, shown_time

_HEADER = ("Series", "From", "To", "Step", "Zone", "Read as", "Minimum", "Maximum", "Unit")
_SHAPE_HEADER = ("Series", "Total", "Mean", "The whole series", "Its first 24 hours")
_MAX_STEPS_SHOWN = 2
_PLOT_WIDTH = 24


def show_series(plant: Plant, library: SeriesLibrary) -> None:
    """Print how each series was read, its total and a small plot, and then the warnings about them."""
    rows = []
    shapes = []
    notes: list[str] = []
    for label, series, unit in _dated_series(plant, library):
        rows.append([label, *_series_cells(plant, series), unit])
        shapes.append([label, *_shape_cells(plant, series, unit)])
        whole_span = np.array([series.intervals.starts[0], series.intervals.ends[-1]])
        notes += series.notes_on(TimeGrid(whole_span, plant.site.zone))
        notes += _gap_notes(plant, series)
    rows += _typical_period_rows(plant, library)
    if rows:
        say()
        show_list(_HEADER, rows)
    if shapes:
        say()
        show_list(_SHAPE_HEADER, shapes)
    for note in dict.fromkeys([*notes, *library.plausibility_notes()]):
        say(note)


def _dated_series(plant: Plant, library: SeriesLibrary) -> Iterator[tuple[str, FileSeries, str]]:
    """Yield the label, the data and the unit of each dated series. A variant adds only the series that it changes."""
    base = library.as_read(time.time())
    for key, series in base.items():
        yield key, series, library.unit_of(key)
    for variant in plant.variants():
        variant_library = library.variant(variant)
        for key, series in variant_library.as_read(time.time()).items():
            if key in base and np.array_equal(series.intervals.values, base[key].intervals.values, equal_nan=True):
                continue
            yield f"{variant}: {key}", series, variant_library.unit_of(key)


def _series_cells(plant: Plant, series: FileSeries) -> list[str]:
    """Return the cells from "From" to "Maximum". Of several step lengths, only the most frequent are shown."""
    intervals = series.intervals
    lengths_s, counts = np.unique(intervals.ends - intervals.starts, return_counts=True)
    most_frequent_s = np.sort(lengths_s[np.argsort(-counts)[:_MAX_STEPS_SHOWN]])
    steps = ", ".join(map(_format_step, most_frequent_s))
    if len(lengths_s) > _MAX_STEPS_SHOWN:
        steps += ", ..."
    return [
        shown_time(intervals.starts[0], plant.site.zone),
        shown_time(intervals.ends[-1], plant.site.zone),
        steps,
        series.zone,
        series.unit,
        f"{np.nanmin(intervals.values):.6g}",
        f"{np.nanmax(intervals.values):.6g}",
    ]


def _shape_cells(plant: Plant, series: FileSeries, unit: str) -> list[str]:
    """Return the total of a power, the mean, and the two plots."""
    rows = series.intervals
    is_known = np.isfinite(rows.values)
    known_s = (rows.ends - rows.starts) * is_known
    running_totals = [
        np.append(0.0, each.cumsum()) for each in (np.where(is_known, rows.values, 0.0) * known_s, known_s)
    ]
    plots = []
    for end in (rows.starts[0] + 86400, rows.ends[-1]):
        edges = np.linspace(rows.starts[0], end, _PLOT_WIDTH + 1)
        row = rows.starts.searchsorted(edges, side="right") - 1
        share = ((edges - rows.starts[row]) / (rows.ends[row] - rows.starts[row])).clip(max=1)
        integrals, seconds = (np.diff(each[row] + share * (each[row + 1] - each[row])) for each in running_totals)
        plots.append(_plot(np.divide(integrals, seconds, out=np.full(_PLOT_WIDTH, np.nan), where=seconds > 0)))
    total = f"{integrals.sum() / 3600:,.7g} kWh" if unit == "kW" else ""
    return [total, f"{integrals.sum() / (seconds.sum() or 1):.4g} {unit}", *reversed(plots)]


def _plot(values: Floats) -> str:
    """Return a bar for each value, from the lowest value or zero up to the highest. A gap is a space."""
    bars = "▁▂▃▄▅▆▇█" if (sys.stdout.encoding or "").lower().startswith("utf") else "_.-=+*%#"
    known = values[np.isfinite(values)]
    lowest = known.min(initial=0.0)
    heights = (values - lowest) / (known.max(initial=0.0) - lowest or 1.0) * (len(bars) - 1)
    return "".join(bars[round(height)] if np.isfinite(height) else " " for height in heights)


def _typical_period_rows(plant: Plant, library: SeriesLibrary) -> Iterator[list[str]]:
    for key, typical in library.typical.items():
        values = np.concatenate([days.ravel() for days in typical.by_day.values()])
        steps = dict.fromkeys(_format_step(86400 / days.shape[1]) for days in typical.by_day.values())
        yield [
            key,
            f"{len(typical.by_day)} typical periods",
            "",
            ", ".join(steps),
            plant.site.timezone,
            typical.unit,
            f"{values.min():.6g}",
            f"{values.max():.6g}",
            library.unit_of(key),
        ]


def _format_step(seconds: float) -> str:
    return format_duration(timedelta(seconds=seconds))


def _gap_notes(plant: Plant, series: FileSeries) -> list[str]:
    """Return a warning if the series has blank values, or gaps between its rows."""
    starts = series.intervals.starts
    ends = series.intervals.ends
    blank_starts = starts[np.isnan(series.intervals.values)]
    gap_starts = ends[:-1][ends[:-1] < starts[1:]]
    missing = np.append(blank_starts, gap_starts)
    if not len(missing):
        return []
    first = shown_time(missing.min(), plant.site.zone)
    return [f"{series.where} has blanks or gaps: {len(missing):,}, the first at {first}."]
