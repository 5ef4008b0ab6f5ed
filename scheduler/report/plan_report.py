"""A plan's outputs: schedule.csv, summary.json and report.html."""

from itertools import cycle
from pathlib import Path

from scheduler.planning.plan import Columns, Plan
from scheduler.planning.totals import Totals
from scheduler.plant.component import ELECTRICITY
from scheduler.plant.plant import Plant
from scheduler.report.charts import PALETTE, Chart, TimeAxis
from scheduler.report.files import write_json, write_steps, write_text
from scheduler.report.page import render
from scheduler.report.tables import plan_table
from scheduler.series.timegrid import Floats, TimeGrid, shown_time

SUMMARY_FORMAT = 1


def write_plan(folder: Path, plant: Plant, plan: Plan, totals: Totals) -> None:
    write_schedule(folder, plant, plan.grid, plan.columns)
    summary = {"format": SUMMARY_FORMAT, "status": plan.status, "gap": plan.gap, "steps": len(plan.grid)}
    write_json(folder / "summary.json", summary | {"totals": totals.to_record()})
    axis = TimeAxis(plan.grid.start, plan.grid.end, plan.grid.zone)
    page = render(
        "plan.html",
        plant=plant,
        period=period(plan),
        proof=proof(plan),
        totals=totals,
        table=plan_table(plant, "Gas, electricity and cost", totals),
        axis=axis,
        charts=[*_bus_charts(plant, plan, axis), *_level_and_price_charts(plant, plan, axis)],
    )
    write_text(folder / "report.html", page)


def write_schedule(folder: Path, plant: Plant, grid: TimeGrid, columns: Columns) -> None:
    switches = [f"{name}.{quantity}" for name in plant.chp for quantity in ("on", "start")]
    write_steps(folder / "schedule.csv", [(grid, columns)], whole_numbers=switches)


def period(plan: Plan) -> str:
    return f"{plan.grid.label(0)} to {shown_time(plan.grid.end, plan.grid.zone)}, in {len(plan.grid)} steps"


def proof(plan: Plan) -> str:
    within = "its distance from the optimum is not known"
    if plan.gap is not None:
        within = f"proven within {100 * plan.gap:.3g} % of the optimum" if plan.gap else "proven optimal"
    return (
        f"Audited, and {within}." if plan.status == "optimal" else f"Audited; the time limit came first, and {within}."
    )


def _bus_flows(plant: Plant, columns: Columns) -> dict[str, dict[str, Floats]]:
    """What each component gives to each bus; a draw is negative."""
    flows = [(chp.bus, name, columns[f"{name}.heat_kw"] * (1 - chp.pipe_loss)) for name, chp in plant.burners().items()]
    flows += [(ELECTRICITY, name, columns[f"{name}.electric_kw"]) for name in plant.chp]
    if plant.grid:
        flows.append((ELECTRICITY, "grid", columns["grid.import_kw"] - columns["grid.export_kw"]))
    for name, store in plant.storage.items():
        flows.append((store.bus, name, columns[f"{name}.discharge_kw"] - columns[f"{name}.charge_kw"]))
    flows += [(demand.bus, name, -columns[f"{name}.power_kw"]) for name, demand in plant.demand.items()]
    buses: dict[str, dict[str, Floats]] = {}
    for bus, name, kw in flows:
        buses.setdefault(bus, {})[name] = kw
    return buses


def _bus_charts(plant: Plant, plan: Plan, axis: TimeAxis) -> list[Chart]:
    colours = dict(zip((name for _, name, _ in plant.components()), cycle(PALETTE)))
    charts, edges = [], plan.grid.edges
    for bus, flows in _bus_flows(plant, plan.columns).items():
        chart = Chart(f"Bus: {bus}", "kW", axis, "Supply is above the line, and use below it.", height=280)
        for name, kw in flows.items():
            sides = [
                (side, part)
                for side, part in (("in", kw.clip(min=0)), ("out", kw.clip(max=0)))
                if abs(part).max() > 1e-6
            ]
            for index, (side, part) in enumerate(sides):
                style = {
                    "stackgroup": side,
                    "fillcolor": colours[name],
                    "legendgroup": str(list(flows).index(name)),
                }
                chart.steps(name, edges[:-1], edges[1:], part, colours[name], width=0, showlegend=index == 0, **style)
        charts.append(chart)
    return charts


def _level_and_price_charts(plant: Plant, plan: Plan, axis: TimeAxis) -> list[Chart]:
    levels = Chart("Stored energy", "kWh", axis)
    for name, colour in zip(plant.storage, cycle(PALETTE)):
        levels.line(name, plan.grid.edges, plan.levels_kwh(name), colour)
    prices = Chart("Electricity prices", f"{plant.site.currency}/kWh", axis)
    for (key, label), colour in zip((("grid.buy_price", "Bought"), ("grid.sell_price", "Sold")), PALETTE, strict=False):
        if key in plan.inputs:
            prices.steps(label, plan.grid.edges[:-1], plan.grid.edges[1:], plan.inputs[key], colour)
    return [chart for chart in (levels, prices) if chart.traces]
