"""Defines the table that both the terminal and the HTML reports show, and builds the energy and cost tables."""

from dataclasses import dataclass, field

from scheduler.planning.accounting.totals import Totals
from scheduler.plant.plant import Plant
from scheduler.report.formatting import format_change, format_number
from scheduler.validation.day import Day, DayTotals, heat_stores


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already formatted as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    sums: list[list[str]] = field(default_factory=list)
    """The footer rows, such as totals."""


@dataclass(frozen=True)
class CostLine:
    """One item in a table of energy and cost. A revenue is a negative cost."""

    label: str
    amount: float | None = None
    cost: float | None = None
    key: str = ""
    """The item's key in `columns_of_totals`."""


def day_table(plant: Plant, day: Day, would_have: DayTotals | None = None) -> TextTable:
    """Return a day's planned and measured energy and cost, item by item, with the basis of each measured item.

    `would_have` replaces the plan by what it would have done on the measured loads.
    """
    currency = plant.site.currency
    planned = would_have or day.planned
    measured = day.measured
    rows = [
        [
            plan.label,
            format_number(plan.amount),
            format_number(rig.amount),
            _change_cell(plan.amount, rig.amount),
            format_number(plan.cost),
            format_number(rig.cost),
            day.total_bases.get(plan.key, ""),
        ]
        for plan, rig in zip(cost_lines(plant, planned.totals), cost_lines(plant, measured.totals), strict=True)
    ]
    in_heat = heat_stores(plant, measured.gains_kwh)
    gains_kwh = {"Heat stored": (planned.stored_gain_kwh, measured.stored_gain_kwh)} if in_heat else {}
    others = [name for name in measured.gains_kwh if name not in in_heat]
    gains_kwh |= {f"Stored in {name}": (planned.gains_kwh[name], measured.gains_kwh[name]) for name in others}
    rows += [[f"{label}, kWh", *map(format_number, kwh), "", "", "", "measured"] for label, kwh in gains_kwh.items()]
    costs = {
        "Cost": (planned.totals.cost, measured.totals.cost),
        f"Cost less {stored_noun(plant, day)} stored": (planned.adjusted_cost, measured.adjusted_cost),
    }
    sums = [
        [
            label,
            "",
            "",
            _change_cell(plan, rig),
            format_number(plan),
            format_number(rig),
            day.total_bases.get("cost", ""),
        ]
        for label, (plan, rig) in costs.items()
    ]
    header = ["", "Plan", "Rig", "Change", f"Plan {currency}", f"Rig {currency}", "Basis"]
    return TextTable(title=day_title(day), header=header, rows=rows, sums=sums)


def stored_noun(plant: Plant, day: Day) -> str:
    """Return "heat" if only stores of heat adjust the day's cost, and otherwise "energy"."""
    gains_kwh = day.measured.gains_kwh
    return "heat" if len(heat_stores(plant, gains_kwh)) == len(gains_kwh) else "energy"


def day_title(day: Day) -> str:
    """Return the weekday and the date, with the duration and the coverage if the day is incomplete."""
    title = f"{day.date:%A} {day.date.isoformat()}"
    hours = day.run_hours.sum()
    if hours < 22.99 or hours < day.plan.grid.hours.sum() - 0.01:  # a clock change can make a day 23 hours long
        duration = f"{hours:.2f} h" if hours >= 0.1 else f"{hours * 3600:.0f} s"
        title += f", {duration} of the day"
    if day.coverage <= 0.9995:
        title += f", with readings for {day.coverage:.1%} of the time"
    return title


def cost_lines(plant: Plant, totals: Totals) -> list[CostLine]:
    """Return the items of energy and cost that apply to the plant, with their values from `totals`."""
    lines = []
    for name, fuel in plant.fuel.items():
        lines.append(
            CostLine(f"{name}, {fuel.unit}", amount=totals.fuel[name], cost=totals.fuel_cost[name], key=f"fuel.{name}")
        )
    if plant.grid:
        lines.append(
            CostLine("Electricity bought, kWh", amount=totals.import_kwh, cost=totals.import_cost, key="import_kwh")
        )
        lines.append(
            CostLine("Electricity sold, kWh", amount=totals.export_kwh, cost=-totals.export_revenue, key="export_kwh")
        )
    for name, kwh in totals.purchase_kwh.items():
        lines.append(
            CostLine(f"{name} bought, kWh", amount=kwh, cost=totals.purchase_cost[name], key=f"purchase_kwh.{name}")
        )
    for name, kwh in totals.sale_kwh.items():
        lines.append(CostLine(f"{name} sold, kWh", amount=kwh, cost=-totals.sale_revenue[name], key=f"sale_kwh.{name}"))
    for name, kwh in totals.unserved_kwh.items():
        lines.append(
            CostLine(f"{name} unserved, kWh", amount=kwh, cost=totals.unserved_cost[name], key=f"unserved_kwh.{name}")
        )
    lines += [
        CostLine(f"Peak charge: {name}", cost=cost, key=f"peak_cost.{name}") for name, cost in totals.peak_cost.items()
    ]
    if _any_component_sets(plant, "start_cost"):
        lines.append(CostLine("Starts", amount=sum(totals.starts.values()), cost=totals.start_cost, key="starts"))
    if _any_component_sets(plant, "maintenance_per_kwh"):
        lines.append(CostLine("Maintenance", cost=totals.maintenance_cost, key="maintenance_cost"))
    if _any_component_sets(plant, "premium_per_kwh"):
        lines.append(CostLine("Premiums", cost=-totals.premium_revenue, key="premium_revenue"))
    if plant.carbon_tax:
        lines.append(CostLine("Carbon tax", cost=totals.carbon_tax, key="carbon_tax"))
    lines += [
        CostLine(f"{name} dumped, kWh", amount=kwh, key=f"dumped_kwh.{name}") for name, kwh in totals.dumped_kwh.items()
    ]
    lines += [
        CostLine(f"{name} on, h", amount=hours, key=f"run_hours.{name}") for name, hours in totals.run_hours.items()
    ]
    return lines


def _any_component_sets(plant: Plant, key: str) -> bool:
    return any(getattr(component, key, None) for _, _, component in plant.components())


def _change_cell(planned: float | None, measured: float | None) -> str:
    if planned is None or measured is None or planned < 0.005:
        return ""
    return format_change(planned, measured)
