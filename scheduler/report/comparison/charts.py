"""Builds the charts of a comparison: the planned and measured power flows, and the tank."""

from collections.abc import Callable

import numpy as np

from scheduler.metering.basis import PLANNED
from scheduler.planning.plan import Columns
from scheduler.plant.metered import MeteredLevel, metered_levels
from scheduler.report.charts import PLAN_FILL, PLAN_GREY, RIG_BLUE, Chart, TimeAxis, escape_label, json_numbers
from scheduler.report.tracks import flow_tracks, level_title
from scheduler.series.timegrid import Floats
from scheduler.validation.comparison import Comparison
from scheduler.validation.day import Day

_MAX_TRIP_MARKS = 100
_TEMPERATURE_COLOURS = [[0, "#24508f"], [0.35, "#9ec7e3"], [0.55, "#f7f3e3"], [0.8, "#ee9a56"], [1, "#9c1c13"]]


def flow_charts(comparison: Comparison, axis: TimeAxis) -> list[Chart]:
    """Return a chart of planned and measured power for each flow that is not only taken from the plan."""
    plant = comparison.run.plant
    last_day = comparison.days[-1]
    charts = []
    for track in flow_tracks(plant):
        origin = last_day.origins[track.columns[0]]
        if origin == PLANNED:
            continue
        basis = "Measured." if origin.basis == "measured" else f"Not measured, but {origin.basis}: {origin.method}."
        chart = Chart(title=track.title, unit="kW", axis=axis, note=f"{track.note} {basis}".strip())
        _add_plan_and_rig(chart, comparison, track.values)
        _mark_trips(chart, comparison)
        charts.append(chart)
    return charts


def tank_charts(comparison: Comparison, axis: TimeAxis) -> list[Chart]:
    """Return a chart of each measured level, and one of the temperatures of each tank."""
    plant = comparison.run.plant
    charts = []
    for name, level in metered_levels(plant).items():
        if level.tank:
            charts.append(_temperature_heatmap(comparison, axis, name))
        charts.append(_level_chart(comparison, axis, name, level=level))
    for chart in charts:
        _mark_trips(chart, comparison)
    return charts


def _temperature_heatmap(comparison: Comparison, axis: TimeAxis, store: str) -> Chart:
    traces = [day.tanks[store] for day in comparison.days]
    temperatures_c = np.hstack([trace.temperatures_c for trace in traces])
    heatmap = {
        "type": "heatmap",
        "x": axis.labels(np.concatenate([trace.time for trace in traces])),
        "y": [escape_label(name) for name in traces[-1].names],
        "z": [json_numbers(row.round(1)) for row in temperatures_c],
        "colorscale": _TEMPERATURE_COLOURS,
        "colorbar": {"orientation": "h", "y": 1, "yanchor": "bottom", "thickness": 10, "ticksuffix": " °C"},
        "hovertemplate": "%{y}: %{z} °C<br>%{x}<extra></extra>",
    }
    return Chart(
        title="Temperature over height and time" + (f": {store}" if len(comparison.days[-1].tanks) > 1 else ""),
        unit="",
        axis=axis,
        note="Each row is a thermocouple. The top row is the top of the tank.",
        height=330,
        traces=[heatmap],
        layout={"showlegend": False, "hovermode": "closest", "yaxis": {"fixedrange": True, "automargin": True}},
    )


def _level_chart(comparison: Comparison, axis: TimeAxis, store: str, *, level: MeteredLevel) -> Chart:
    days = comparison.days
    column = f"{store}.level_kwh"
    ends = np.concatenate([day.plan.grid.edges[1:] for day in days])
    planned_kwh = np.concatenate([_plan_columns(comparison, day)[column] for day in days])
    measured_kwh = np.concatenate([np.where(day.run_hours > 0, day.columns[column], np.nan) for day in days])
    note = "At the end of each step."
    if level.tank:
        note += f" Zero is a mean tank temperature of {level.tank.empty_c:g} °C."
    chart = Chart(title=level_title(comparison.run.plant, store), unit="kWh", axis=axis, note=note)
    chart.add_line("Plan", ends, planned_kwh, colour=PLAN_GREY, dash="dash")
    measured_at = ends.clip(*comparison.recorded)
    chart.add_line("Rig", measured_at, measured_kwh, colour=RIG_BLUE, mode="lines+markers", marker={"size": 4})
    return chart


def _add_plan_and_rig(chart: Chart, comparison: Comparison, read_kw: Callable[[Columns], Floats]) -> None:
    days = comparison.days
    starts = np.concatenate([day.plan.grid.edges[:-1] for day in days])
    ends = np.concatenate([day.plan.grid.edges[1:] for day in days])
    planned_kw = np.concatenate([read_kw(_plan_columns(comparison, day)) for day in days])
    measured_kw = np.concatenate([np.where(day.covered_hours > 0, read_kw(day.columns), np.nan) for day in days])
    filled = {"width": 1, "fill": "tozeroy", "fillcolor": PLAN_FILL}
    chart.add_steps("Plan", starts=starts, ends=ends, values=planned_kw, colour=PLAN_GREY, **filled)
    chart.add_steps("Rig", starts=starts, ends=ends, values=measured_kw, colour=RIG_BLUE)


def _plan_columns(comparison: Comparison, day: Day) -> Columns:
    """Return the day's plan. For a shadow run, that is what the plan would have done on the measured loads."""
    shadow = comparison.shadow_days.get(day.date)
    return shadow.columns if shadow and shadow.columns else day.plan.columns


def _mark_trips(chart: Chart, comparison: Comparison) -> None:
    chart.mark_instants([trip.time for day in comparison.days for trip in day.trips][:_MAX_TRIP_MARKS])
