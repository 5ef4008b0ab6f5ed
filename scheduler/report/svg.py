"""Exports a report's charts as SVG files for publication, drawn with Matplotlib."""

import html
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.report.charts import TRIP_RED, Chart
from scheduler.report.files import remove, write_text


def write_plots(folder: Path, charts: list[Chart]) -> None:
    """Write each chart as a numbered SVG file, and remove the files of an earlier export."""
    for stale in folder.glob("[0-9][0-9]-*.svg"):
        remove(stale)
    for index, chart in enumerate(charts, start=1):
        name = re.sub(r"[^a-z0-9]+", "-", chart.title.lower()).strip("-")[:60]
        write_text(folder / f"{index:02}-{name}.svg", _render_svg(chart))


def _render_svg(chart: Chart) -> str:
    from matplotlib import dates, rc_context
    from matplotlib.figure import Figure

    # Keep text as editable text instead of outlines, and do not read a $ in a name as the start of a formula.
    with (
        rc_context({"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "portici"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG viewer supplies the font
        figure = Figure(figsize=(8, 3), layout="constrained")
        axes: Any = figure.subplots()
        for trace in chart.traces:
            if trace["type"] == "heatmap":
                _draw_heatmap(axes, trace)
            else:
                _draw_line(axes, trace)
        for shape in chart.layout.get("shapes", ()):
            axes.axvline(np.datetime64(shape["x0"]), color=TRIP_RED, linestyle=":")
        axes.set(title=chart.title, ylabel=chart.unit, xlabel=chart.axis.caption)
        axes.set_xlim(np.array(chart.axis.labels([chart.axis.start, chart.axis.end]), dtype="datetime64[s]"))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": "Portici"})
    return text.getvalue()


def _draw_line(axes: Any, trace: dict[str, Any]) -> None:
    x = np.array(trace["x"], dtype="datetime64[s]")
    y = np.array(trace["y"], dtype=np.float64)
    line = trace["line"]
    style = {
        "color": line["color"],
        "linewidth": 0.75 * line["width"],
        "linestyle": "-" if line["dash"] == "solid" else "--",
    }
    axes.plot(x, y, label=html.unescape(trace["name"]), **style)
    if trace.get("fill"):
        axes.fill_between(x, y, color=line["color"], alpha=0.18, linewidth=0)


def _draw_heatmap(axes: Any, trace: dict[str, Any]) -> None:
    x = np.array(trace["x"], dtype="datetime64[s]")
    z = np.array(trace["z"], dtype=np.float64)
    mesh = axes.pcolormesh(x, np.arange(len(z)), z, cmap="RdYlBu_r", shading="nearest", rasterized=True)
    axes.set_yticks(range(len(z)), map(html.unescape, trace["y"]))
    axes.figure.colorbar(mesh, label="°C")
