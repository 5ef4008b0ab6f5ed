"""Builds the charts of a schedule: the on/off states, each bus's flows, the stores' levels and the prices."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.plant.plant import Plant
from scheduler.report.charts import PALETTE, RIG_BLUE, TRIP_RED, Chart, TimeAxis, escape_label
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

_EXTRA_COLOURS = ("#332288", "#88ccaa", "#997700", "#882255", "#99aabb", "#ddbb99", "#117733", "#bbbbee")


@dataclass(frozen=True, eq=False)
class PlanCharts:
    """The charts of a plan over `grid`, which has either some of the plan's own steps or coarser steps."""

    plant: Plant
    plan: Plan
    grid: TimeGrid

    @property
    def axis(self) -> TimeAxis:
        """Return the time axis that all the charts share."""
        return TimeAxis(start=self.grid.start, end=self.grid.end, zone=self.grid.zone)

    def all(self) -> list[Chart]:
        """Return every chart that has something to show, in the order of the report."""
        is_averaged = self.grid.hours.max() > self.plan.grid.hours.max()
        commitment = self._running_time_chart() if is_averaged else self._on_off_chart()
        charts = [commitment, *self._bus_charts(), self._level_chart(is_averaged=is_averaged), self._price_chart()]
        return [chart for chart in charts if chart.traces]

    def _means(self, values: Floats) -> Floats:
        """Average values from the plan's steps onto the steps of `grid`."""
        return Intervals(self.plan.grid.edges[:-1], self.plan.grid.edges[1:], values).means(self.grid)

    def _add_means(self, chart: Chart, name: str, values: Floats, *, colour: str, **style: object) -> None:
        edges = self.grid.edges
        chart.add_steps(name, starts=edges[:-1], ends=edges[1:], values=self._means(values), colour=colour, **style)

    def _colours(self) -> dict[str, str]:
        """Return each component's colour, which is the same in every chart."""
        names = dict.fromkeys(name for _, name, _ in self.plant.links())
        return dict(zip(names, cycle(PALETTE + _EXTRA_COLOURS)))

    def _on_off_chart(self) -> Chart:
        names = list(self.plant.switched())
        note = "A bar shows when a unit is on."
        chart = Chart(title="On and off", unit="", axis=self.axis, note=note, height=70 + 30 * len(names))
        for row, name in enumerate(names):
            changes = np.diff(self._means(self.plan.columns[f"{name}.on"]).round(), prepend=0, append=0)
            starts = self.grid.edges[changes > 0]
            ends = self.grid.edges[changes < 0]
            chart.traces.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": escape_label(name),
                    "base": self.axis.labels(starts),
                    "x": (1000 * (ends - starts)).tolist(),  # Plotly takes durations in milliseconds
                    "y": [row] * len(starts),
                    "customdata": ((ends - starts) / 3600).tolist(),
                    "hovertemplate": "on from %{base} for %{customdata:.4g} h",
                    "marker": {"color": self._colours().get(name, RIG_BLUE)},
                    "width": 0.6,
                }
            )
        y_axis = {
            "tickvals": list(range(len(names))),
            "ticktext": [escape_label(name) for name in names],
            "range": [len(names) - 0.5, -0.5],
            "zeroline": False,
            "fixedrange": True,
            "automargin": True,
        }
        chart.layout |= {"barmode": "overlay", "showlegend": False, "hovermode": "closest", "yaxis": y_axis}
        return chart

    def _running_time_chart(self) -> Chart:
        chart = Chart(title="Running time", unit="h a day", axis=self.axis)
        for name in self.plant.switched():
            self._add_means(chart, name, 24 * self.plan.columns[f"{name}.on"], colour=self._colours()[name], width=1.5)
        return chart

    def _bus_charts(self) -> list[Chart]:
        flows_kw: dict[str, dict[tuple[str, bool], Floats]] = defaultdict(dict)
        for _, name, link in self.plant.links():
            key = (name, link.quantity == "unserved_kw")
            flow_kw = link.factor * self.plan.columns[f"{name}.{link.quantity}"]
            flows_kw[link.bus][key] = flows_kw[link.bus].get(key, 0.0) + flow_kw
        return [self._bus_chart(bus, bus_flows_kw) for bus, bus_flows_kw in flows_kw.items()]

    def _bus_chart(self, bus: str, flows_kw: dict[tuple[str, bool], Floats]) -> Chart:
        """Stack a bus's net inflows, which are keyed by the component and by whether the flow is unserved demand."""
        note = "Supply is positive, and consumption is negative."
        chart = Chart(title=f"Bus: {bus}", unit="kW", axis=self.axis, note=note, height=300)
        colours = self._colours()
        for group, ((name, is_unserved), flow_kw) in enumerate(flows_kw.items()):
            label = f"{name}, UNSERVED" if is_unserved else name
            colour = TRIP_RED if is_unserved else colours[name]
            parts_kw = {"in": flow_kw.clip(min=0), "out": flow_kw.clip(max=0)}
            directions = [direction for direction, kw in parts_kw.items() if abs(self._means(kw)).max() > 1e-6]
            for direction in directions:
                self._add_means(
                    chart,
                    label,
                    parts_kw[direction],
                    colour=colour,
                    showlegend=direction == directions[0],
                    stackgroup=direction,
                    fillcolor=colour,
                    legendgroup=str(group),
                    width=0,
                )
        return chart

    def _level_chart(self, *, is_averaged: bool) -> Chart:
        chart = Chart(title="Stored energy", unit="kWh", axis=self.axis)
        edges = self.grid.edges
        for name in self.plant.storage:
            levels_kwh = self.plan.levels_kwh(name)
            colour = self._colours()[name]
            if is_averaged:
                self._add_means(chart, name, (levels_kwh[:-1] + levels_kwh[1:]) / 2, colour=colour, width=1.5)
            else:
                chart.add_line(name, edges, np.interp(edges, self.plan.grid.edges, levels_kwh), colour=colour)
                for key in self.plant.storage[name].profiles():
                    limit_kwh = self.plan.inputs[f"storage.{name}.{key}"]
                    self._add_means(chart, f"{name}: {key}", limit_kwh, colour=colour, width=1, dash="dot")
        return chart

    def _price_chart(self) -> Chart:
        plant = self.plant
        inputs = self.plan.inputs
        prices = {"Electricity bought": inputs.get("grid.buy_price"), "Electricity sold": inputs.get("grid.sell_price")}
        prices |= {f"Fuel: {name}": inputs[f"fuel.{name}.price"] / fuel.lhv_kwh for name, fuel in plant.fuel.items()}
        prices |= {f"Bought: {name}": inputs[f"purchase.{name}.price"] for name in plant.purchase}
        prices |= {f"Sold: {name}": inputs[f"sale.{name}.price"] for name in plant.sale}
        chart = Chart(title="Prices", unit=f"{plant.site.currency}/kWh", axis=self.axis, height=260)
        for (label, values), colour in zip(prices.items(), cycle(PALETTE)):
            if values is not None:
                self._add_means(chart, label, values, colour=colour, width=1.5)
        return chart
