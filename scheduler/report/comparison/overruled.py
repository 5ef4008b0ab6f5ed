"""The part of a report that shows when the control was overruled."""

import numpy as np

from scheduler.control.overruling import Authority
from scheduler.report.charts import PALETTE, Chart, TimeAxis
from scheduler.report.formatting import format_number
from scheduler.report.tables import TextTable
from scheduler.validation.overruled import OverruledPeriod, overruled_hours

_LABELS = {
    Authority.BAD_READINGS: "Bad readings",
    Authority.INTERLOCK: "An interlock",
    Authority.STOP: "Stop",
    Authority.FAULT_SIGNAL: "A fault signal",
    Authority.SEQUENCER: "The sequencer",
    Authority.OVERRIDE: "An override",
    Authority.RANGE: "A range",
}
_MAX_PERIODS_DRAWN = 2000


def overruled_summary(periods: list[OverruledPeriod], control_name: str) -> str:
    """Return a sentence that says for how long the control was overruled."""
    subject = control_name[0].upper() + control_name[1:]
    if not periods:
        return f"{subject} was never overruled."
    return f"{subject} was overruled for {format_number(sum(overruled_hours(periods).values()))} h."


def overruled_table(periods: list[OverruledPeriod]) -> TextTable:
    """Return how often and for how long each authority has overruled the control."""
    rows = [
        [_LABELS[authority], str(sum(each.authority == authority for each in periods)), format_number(hours)]
        for authority, hours in overruled_hours(periods).items()
    ]
    return TextTable(title="Time overruled", header=["Overruled by", "Periods", "Hours"], rows=rows)


def overruled_chart(periods: list[OverruledPeriod], axis: TimeAxis) -> Chart:
    """Return a chart with one row for each authority, in which bars mark its periods."""
    authorities = list(overruled_hours(periods))
    chart = Chart(title="Overruled by", unit="", axis=axis, height=110 + 28 * len(authorities))
    chart.layout["yaxis"] = {"visible": False, "fixedrange": True, "range": [len(authorities) - 0.5, -0.5]}
    chart.layout["hovermode"] = "closest"
    if len(periods) > _MAX_PERIODS_DRAWN:
        chart.note = f"Only the {_MAX_PERIODS_DRAWN:,} longest periods are drawn."
    longest = sorted(periods, key=lambda each: each.start - each.end)[:_MAX_PERIODS_DRAWN]
    shortest_s = (axis.end - axis.start) / 800  # a shorter bar would be invisible
    for row, authority in enumerate(authorities):
        spans = [
            (each.start, max(each.end, each.start + shortest_s)) for each in longest if each.authority == authority
        ]
        instants = np.array([(start, end, end) for start, end in spans]).ravel()
        values = np.tile([row, row, np.nan], len(spans))
        colour = PALETTE[(authority + 3) % len(PALETTE)]
        chart.add_line(_LABELS[authority], instants, values, colour=colour, width=14, hoverinfo="x+name")
    return chart
