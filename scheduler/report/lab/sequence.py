"""Writes the outputs of a test sequence: report.html, sequence.json and readings.csv."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.report.charts import PALETTE, Chart, TimeAxis
from scheduler.report.comparison.overruled import overruled_chart, overruled_summary
from scheduler.report.files import write_json, write_records, write_text
from scheduler.report.formatting import format_number, format_percent
from scheduler.report.page import render
from scheduler.report.tables import TextTable
from scheduler.series.timegrid import iso_time, shown_time
from scheduler.validation.sequence_result import SequenceResult

MAX_CSV_ROWS = 100_000
_TRACE_POINTS = 1500
_LINES_IN_A_CHART = 10


def write_sequence_outputs(folder: Path, result: SequenceResult) -> None:
    """Write all three files."""
    write_json(folder / "sequence.json", result.to_record())
    write_records(folder / "readings.csv", _reading_records(result))
    write_text(folder / "report.html", _page(result))


def steps_table(result: SequenceResult) -> TextTable:
    """Return when each step ran, why it ended, and the heat that each meter has measured in it."""
    zone = result.run.plant.site.zone
    meters = list(result.steps[0].heat_kwh)
    rows = [
        [
            step.record.name,
            shown_time(step.record.start, zone),
            format_number(step.hours),
            step.record.ending,
            *(format_number(step.heat_kwh[name]) for name in meters),
            format_percent(step.coverage),
        ]
        for step in result.steps
    ]
    header = ["Step", "Start", "Hours", "Ended by", *(f"{name} heat, kWh" for name in meters), "Coverage"]
    return TextTable(title="Steps", header=header, rows=rows)


def sequence_verdict(result: SequenceResult) -> str:
    """Return a sentence that says how far the sequence has come."""
    endings = [step.record.ending for step in result.steps]
    completed = sum(ending in ("duration", "condition") for ending in endings)
    timeouts = f" {endings.count('timeout')} ended at the timeout." if "timeout" in endings else ""
    return f"{completed} of {result.step_count} steps {'was' if completed == 1 else 'were'} completed.{timeouts}"


def _reading_records(result: SequenceResult) -> list[dict[str, Any]]:
    """A long test is thinned, because the journal has every row."""
    readings = result.readings
    zone = result.run.plant.site.zone
    starts = np.array([step.record.start for step in result.steps])
    records: list[dict[str, Any]] = []
    for row in range(0, len(readings.time), math.ceil(len(readings.time) / MAX_CSV_ROWS)):
        step = result.steps[max(int(starts.searchsorted(readings.time[row], side="right")) - 1, 0)]
        values = {name: float(column[row]) for name, column in readings.values.items()}
        records.append(
            {"time": iso_time(readings.time[row], zone), "sequence.step": step.record.name}
            | {name: value if math.isfinite(value) else None for name, value in values.items()}
            | {"run.simulated": int(result.run.is_simulated)}
        )
    return records


def _page(result: SequenceResult) -> str:
    run = result.run
    zone = run.plant.site.zone
    times = result.readings.time
    axis = TimeAxis(start=times[0], end=max(times[-1], times[0] + 1), zone=zone)
    return render(
        "sequence.html",
        plant=run.plant,
        run=run,
        period=f"{shown_time(times[0], zone)} to {shown_time(times[-1], zone)}",
        verdict=sequence_verdict(result),
        overruled_summary=overruled_summary(result.overruled, run.control_name),
        table=steps_table(result),
        steps=result.steps,
        axis=axis,
        charts=[*_charts(result, axis), *([overruled_chart(result.overruled, axis)] if result.overruled else [])],
        events=result.events,
        trips=[event for event in result.events if event.kind == "trip"],
        format_time=lambda instant: iso_time(instant, zone).replace("T", " "),
    )


def _charts(result: SequenceResult, axis: TimeAxis) -> list[Chart]:
    """Return charts of the points that have a unit. Those in one chart have the same unit."""
    plant = result.run.plant
    readings = result.readings
    rows = slice(None, None, math.ceil(len(readings.time) / _TRACE_POINTS))
    groups = defaultdict(list)
    for kind, points in (("Sensors", plant.sensor), ("Actuators", plant.outputs())):
        for name, point in points.items():
            if point.unit and name != plant.the_rig().clock:
                groups[kind, point.unit].append(name)
    charts = []
    for (kind, unit), names in groups.items():
        for first in range(0, len(names), _LINES_IN_A_CHART):
            chart = Chart(title=f"{kind} in {unit}", unit=unit, axis=axis, height=280)
            for index, name in enumerate(names[first : first + _LINES_IN_A_CHART]):
                colour = PALETTE[index % len(PALETTE)]
                dash = "solid" if index < len(PALETTE) else "dash"
                chart.add_line(
                    name, readings.time[rows], readings.values[name][rows], colour=colour, width=1.5, dash=dash
                )
            chart.mark_instants(step.record.start for step in result.steps[1:])
            charts.append(chart)
    return charts
