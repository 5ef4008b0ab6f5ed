"""Builds Plotly charts with a time axis, as plain dictionaries."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.series.timegrid import Floats

PLAN_GREY = "#7b8794"
PLAN_FILL = "rgba(123,135,148,0.18)"
RIG_BLUE = "#0b5cad"
TRIP_RED = "#c4281c"
# Okabe and Ito's colours, which colour-blind readers can tell apart, with a darker yellow for thin lines.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#a89800", "#555555")

Trace = dict[str, Any]


@dataclass(frozen=True)
class TimeAxis:
    """A chart's time axis. It keeps the UTC offset of its start, so a clock change neither folds nor breaks a line."""

    start: float
    end: float
    zone: ZoneInfo

    @property
    def _fixed_zone(self) -> tzinfo:
        offset = datetime.fromtimestamp(self.start, self.zone).utcoffset()
        assert offset is not None
        return timezone(offset)

    @property
    def caption(self) -> str:
        """Return a sentence that tells the reader which time zone the axis uses."""
        instants = np.linspace(self.start, self.end, num=50)
        offsets = {datetime.fromtimestamp(instant, self.zone).utcoffset() for instant in instants}
        if len(offsets) == 1:
            return f"Times are in {self.zone.key}."
        return f"The clocks change in this period, so all times are shown in {self._fixed_zone}."

    def labels(self, instants: Iterable[float]) -> list[str]:
        """Convert instants to the date strings that Plotly reads."""
        zone = self._fixed_zone
        return [f"{datetime.fromtimestamp(instant, zone):%Y-%m-%d %H:%M:%S}" for instant in instants]


@dataclass
class Chart:
    """A chart of values over time. Keys in `layout` replace those of the default Plotly layout."""

    title: str
    unit: str
    axis: TimeAxis
    note: str = ""
    height: int = 230
    traces: list[Trace] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=dict)

    def add_steps(self, name: str, *, starts: Floats, ends: Floats, values: Floats, colour: str, **style: Any) -> None:
        """Add a line that holds each value from the start of its step to the end."""
        corners = np.column_stack([starts, ends - 1]).ravel()
        self.add_line(name, corners, np.repeat(values, 2), colour=colour, **style)

    def add_line(self, name: str, instants: Floats, values: Floats, *, colour: str, **style: Any) -> None:
        """Add a line through the values. `style` takes `width`, `dash` and any key of a Plotly scatter trace."""
        self.traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": escape_label(name),
                "x": self.axis.labels(np.round(instants)),
                "y": json_numbers(values),
                "line": {"color": colour, "width": style.pop("width", 2), "dash": style.pop("dash", "solid")},
                **style,
            }
        )

    def mark_instants(self, instants: Iterable[float]) -> None:
        """Draw a dotted red vertical line at each instant, in place of any earlier marks."""
        line = {"color": TRIP_RED, "width": 1.5, "dash": "dot"}
        self.layout["shapes"] = [
            {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line}
            for x in self.axis.labels(instants)
        ]

    def figure(self) -> dict[str, Any]:
        """Return the data and the layout for `Plotly.newPlot`."""
        grid = {"gridcolor": "#e8ebee", "zerolinecolor": "#c9ced4"}
        layout = {
            "height": self.height,
            "margin": {"l": 56, "r": 12, "t": 28, "b": 40},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
            "hovermode": "x unified",
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "xaxis": {"type": "date", "range": self.axis.labels([self.axis.start, self.axis.end]), **grid},
            "yaxis": {"title": {"text": escape_label(self.unit)}, "rangemode": "tozero", "fixedrange": True, **grid},
        }
        return {"data": self.traces, "layout": layout | self.layout}


def escape_label(text: str) -> str:
    """Escape a label, because Plotly interprets some HTML tags in labels, including links."""
    return html.escape(text, quote=False)


def json_numbers(values: Floats) -> list[float | None]:
    """Round values to four decimals for JSON. A value that is not finite becomes None, which Plotly draws as a gap."""
    return [round(value, 4) + 0.0 if math.isfinite(value) else None for value in values.tolist()]
