"""Builds Plotly scatter plots whose horizontal axis is not time, as plain dictionaries."""

from dataclasses import dataclass, field
from typing import Any

from scheduler.report.charts import Trace, escape_label


@dataclass
class Plot:
    """A plot of one quantity against another. Keys in `layout` replace those of the default Plotly layout."""

    title: str
    x_label: str
    y_label: str
    note: str = ""
    height: int = 340
    traces: list[Trace] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=dict)

    def add_points(
        self, name: str, x: list[Any], y: list[Any], *, colour: str, mode: str = "markers", **style: Any
    ) -> None:
        """Add a series of points. `style` takes any key of a Plotly scatter trace."""
        marker = {"color": colour, "size": 9} | style.pop("marker", {})
        self.traces.append(
            {
                "type": "scatter",
                "mode": mode,
                "name": escape_label(name),
                "x": x,
                "y": y,
                "marker": marker,
                "line": {"color": colour, "width": 1.5},
                "cliponaxis": False,
                **style,
            }
        )

    def figure(self) -> dict[str, Any]:
        """Return the data and the layout for `Plotly.newPlot`."""
        axis = {"gridcolor": "#e8ebee", "zerolinecolor": "#c9ced4", "automargin": True}
        layout = {
            "height": self.height,
            "margin": {"l": 56, "r": 24, "t": 36, "b": 48},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
            "hovermode": "closest",
            "showlegend": len(self.traces) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 1.04, "yanchor": "bottom"},
            "xaxis": {"title": {"text": escape_label(self.x_label)}, **axis},
            "yaxis": {"title": {"text": escape_label(self.y_label)}, **axis},
        }
        return {"data": self.traces, "layout": layout | self.layout}
