"""A schedule's charts: on/off bars, each bus's flows, store levels and prices."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.plant.plant import Plant
from scheduler.report.charts import PALETTE, RIG_BLUE, TRIP_RED, Chart, TimeAxis, as_text
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

_MORE_COLOURS = ("#332288", "#88ccaa", "#997700", "#882255", "#99aabb", "#ddbb99", "#117733", "#bbbbee")


@dataclass(frozen=True, eq=False)
class PlanCharts:
    """Over `grid`, which is a run of the plan's own steps, or of coarser ones."""

    plant: Plant
    plan: Plan
    grid: TimeGrid

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(self.grid.start, self.grid.end, self.grid.zone)

    def all(self) -> list[Chart]:
        is_averaged = self.grid.hours.max() > self.plan.grid.hours.max()
        states = self._running_shares() if is_averaged else self._on_off_bars()
        charts = [states, *self._buses(), self._levels(averaged=is_averaged), self._prices()]
        return [chart for chart in charts if chart.traces]

    def _means(self, values: Floats) -> Floats:
        return Intervals(self.plan.grid.edges[:-1], self.plan.grid.edges[1:], values).means(self.grid)

    def _steps(self, chart: Chart, name: str, values: Floats, colour: str, **style: object) -> None:
        chart.steps(name, self.grid.edges[:-1], self.grid.edges[1:], self._means(values), colour, **style)

    def _colours(self) -> dict[str, str]:
        names = dict.fromkeys(name for _, name, _ in self.plant.links())
        return dict(zip(names, cycle((*PALETTE, *_MORE_COLOURS))))

    def _on_off_bars(self) -> Chart:
        names = list(self.plant.switched())
        chart = Chart("On and off", "", self.axis, "A bar is a run.", height=70 + 30 * len(names))
        for row, name in enumerate(names):
            changes = np.diff(self._means(self.plan.columns[f"{name}.on"]).round(), prepend=0, append=0)
            starts, ends = self.grid.edges[changes > 0], self.grid.edges[changes < 0]
            chart.traces.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": as_text(name),
                    "base": self.axis.labels(starts),
                    "x": (1000 * (ends - starts)).tolist(),
                    "y": [row] * len(starts),
                    "customdata": ((ends - starts) / 3600).tolist(),
                    "hovertemplate": "on from %{base} for %{customdata:.4g} h",
                    "marker": {"color": self._colours().get(name, RIG_BLUE)},
                    "width": 0.6,
                }
            )
        rows = {"tickvals": list(range(len(names))), "ticktext": [as_text(name) for name in names]}
        y_axis = rows | {"range": [len(names) - 0.5, -0.5], "zeroline": False, "fixedrange": True, "automargin": True}
        chart.layout |= {"barmode": "overlay", "showlegend": False, "hovermode": "closest", "yaxis": y_axis}
        return chart

    def _running_shares(self) -> Chart:
        chart = Chart("Running time", "h a day", self.axis)
        for name in self.plant.switched():
            self._steps(chart, name, 24 * self.plan.columns[f"{name}.on"], self._colours()[name], width=1.5)
        return chart

    def _buses(self) -> list[Chart]:
        flows: dict[str, dict[tuple[str, bool], Floats]] = defaultdict(dict)
        for _, name, link in self.plant.links():
            place, kw = (
                (name, link.quantity == "unserved_kw"),
                link.factor * self.plan.columns[f"{name}.{link.quantity}"],
            )
            flows[link.bus][place] = flows[link.bus].get(place, 0.0) + kw
        charts, colours = [], self._colours()
        for bus, by_name in flows.items():
            chart = Chart(f"Bus: {bus}", "kW", self.axis, "Supply is above the line, and use below it.", height=300)
            for group, ((name, is_unserved), kw) in enumerate(by_name.items()):
                label, colour = (f"{name}, UNSERVED", TRIP_RED) if is_unserved else (name, colours[name])
                sides = {"in": kw.clip(min=0), "out": kw.clip(max=0)}
                shown = [side for side, part in sides.items() if abs(self._means(part)).max() > 1e-6]
                for side in shown:
                    style = {"stackgroup": side, "fillcolor": colour, "legendgroup": str(group), "width": 0}
                    self._steps(chart, label, sides[side], colour, showlegend=side == shown[0], **style)
            charts.append(chart)
        return charts

    def _levels(self, *, averaged: bool) -> Chart:
        chart, edges = Chart("Stored energy", "kWh", self.axis), self.grid.edges
        for name in self.plant.storage:
            levels_kwh, colour = self.plan.levels_kwh(name), self._colours()[name]
            if averaged:
                self._steps(chart, name, (levels_kwh[:-1] + levels_kwh[1:]) / 2, colour, width=1.5)
            else:
                chart.line(name, edges, np.interp(edges, self.plan.grid.edges, levels_kwh), colour)
        return chart

    def _prices(self) -> Chart:
        plant, inputs = self.plant, self.plan.inputs
        prices = {"Electricity bought": inputs.get("grid.buy_price"), "Electricity sold": inputs.get("grid.sell_price")}
        prices |= {f"Fuel: {name}": inputs[f"fuel.{name}.price"] / fuel.lhv_kwh for name, fuel in plant.fuel.items()}
        prices |= {f"Bought: {name}": inputs[f"purchase.{name}.price"] for name in plant.purchase}
        prices |= {f"Sold: {name}": inputs[f"sale.{name}.price"] for name in plant.sale}
        chart = Chart("Prices", f"{plant.site.currency}/kWh", self.axis, height=260)
        for (label, values), colour in zip(prices.items(), cycle(PALETTE)):
            if values is not None:
                self._steps(chart, label, values, colour, width=1.5)
        return chart
