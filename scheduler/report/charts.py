"""Plotly figures, as plain data."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.series.timegrid import Floats

PLAN_GREY, PLAN_FILL, RIG_BLUE, TRIP_RED = "#7b8794", "rgba(123,135,148,0.18)", "#0b5cad", "#c4281c"
# Okabe and Ito's colours, which the colour-blind can tell apart, with a darker yellow for thin lines.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#a89800", "#555555")

Trace = dict[str, Any]


@dataclass(frozen=True)
class TimeAxis:
    """It keeps the first instant's offset, so that a clock change neither folds nor breaks a line."""

    start: float
    end: float
    zone: ZoneInfo

    @property
    def _offset(self) -> tzinfo:
        offset = datetime.fromtimestamp(self.start, self.zone).utcoffset()
        assert offset is not None
        return timezone(offset)

    @property
    def caption(self) -> str:
        offsets = {datetime.fromtimestamp(t, self.zone).utcoffset() for t in np.linspace(self.start, self.end, 50)}
        if len(offsets) == 1:
            return f"Times are in {self.zone.key}."
        return f"The clock changes in this period; the charts stay on {self._offset}."

    def labels(self, instants: Iterable[float]) -> list[str]:
        offset = self._offset
        return [f"{datetime.fromtimestamp(instant, offset):%Y-%m-%d %H:%M:%S}" for instant in instants]


@dataclass
class Chart:
    title: str
    unit: str
    axis: TimeAxis
    note: str = ""
    height: int = 230
    traces: list[Trace] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=dict)

    def steps(self, name: str, starts: Floats, ends: Floats, values: Floats, colour: str, **style: Any) -> None:
        """A value held over each step."""
        corners = np.column_stack([starts, ends - 1]).ravel()
        self.line(name, corners, np.repeat(values, 2), colour, **style)

    def line(self, name: str, instants: Floats, values: Floats, colour: str, **style: Any) -> None:
        self.traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": as_text(name),
                "x": self.axis.labels(np.round(instants)),
                "y": numbers(values),
                "line": {"color": colour, "width": style.pop("width", 2), "dash": style.pop("dash", "solid")},
                **style,
            }
        )

    def mark(self, instants: Iterable[float]) -> None:
        line = {"color": TRIP_RED, "width": 1.5, "dash": "dot"}
        self.layout["shapes"] = [
            {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line}
            for x in self.axis.labels(instants)
        ]

    def figure(self) -> dict[str, Any]:
        grid = {"gridcolor": "#e8ebee", "zerolinecolor": "#c9ced4"}
        layout = {
            "height": self.height,
            "margin": {"l": 56, "r": 12, "t": 28, "b": 40},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
            "hovermode": "x unified",
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "xaxis": {"type": "date", "range": self.axis.labels([self.axis.start, self.axis.end]), **grid},
            "yaxis": {
                "title": {"text": as_text(self.unit)},
                "rangemode": "tozero",
                "fixedrange": True,
                **grid,
            },
        }
        return {"data": self.traces, "layout": layout | self.layout}


def as_text(name: str) -> str:
    """Plotly reads some tags, links among them, in its labels."""
    return html.escape(name, quote=False)


def numbers(values: Floats) -> list[float | None]:
    return [round(value, 4) + 0.0 if math.isfinite(value) else None for value in values.tolist()]
