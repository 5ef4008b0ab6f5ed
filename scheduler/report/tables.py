"""The gas, electricity and cost tables, as text that a terminal and a page both show."""

from dataclasses import dataclass

from scheduler.planning.totals import Totals
from scheduler.plant.plant import Plant
from scheduler.validation.day import Day


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    sums: list[list[str]]


@dataclass(frozen=True)
class Line:
    label: str
    amount: float | None
    cost: float | None


def day_table(plant: Plant, day: Day) -> TextTable:
    currency = plant.site.currency
    rows = [
        [
            plan.label,
            *map(number, (plan.amount, rig.amount)),
            _change(plan.amount, rig.amount),
            *map(number, (plan.cost, rig.cost)),
        ]
        for plan, rig in zip(cost_lines(plant, day.planned.totals), cost_lines(plant, day.measured.totals), strict=True)
    ]
    rows.append(
        [
            "Heat stored, kWh",
            number(day.planned.stored_gain_kwh),
            number(day.measured.stored_gain_kwh),
            "",
            "",
            "",
        ]
    )
    costs = {
        "Cost": (day.planned.totals.cost, day.measured.totals.cost),
        "Cost less heat stored": (day.planned.adjusted_cost, day.measured.adjusted_cost),
    }
    sums = [[label, "", "", _change(plan, rig), number(plan), number(rig)] for label, (plan, rig) in costs.items()]
    return TextTable(day_title(day), ["", "Plan", "Rig", "Change", f"Plan {currency}", f"Rig {currency}"], rows, sums)


def day_title(day: Day) -> str:
    title = f"{day.date:%A} {day.date.isoformat()}"
    if (hours := day.run_hours.sum()) < 22.99 or hours < day.plan.grid.hours.sum() - 0.01:
        title += f", {hours:.2f} h of it" if hours >= 0.1 else f", {hours * 3600:.0f} s of it"
    return title if day.coverage > 0.9995 else f"{title}, with readings for {day.coverage:.1%}"


def cost_lines(plant: Plant, totals: Totals) -> list[Line]:
    lines = [
        Line(f"{name}, {fuel.unit}", totals.fuel[name], totals.fuel_cost[name]) for name, fuel in plant.fuel.items()
    ]
    if plant.grid:
        lines.append(Line("Electricity bought, kWh", totals.import_kwh, totals.import_cost))
        lines.append(Line("Electricity sold, kWh", totals.export_kwh, -totals.export_revenue))
    lines += [Line(f"{name} bought, kWh", kwh, totals.purchase_cost[name]) for name, kwh in totals.purchase_kwh.items()]
    lines += [Line(f"{name} sold, kWh", kwh, -totals.sale_revenue[name]) for name, kwh in totals.sale_kwh.items()]
    lines += [
        Line(f"{name} unserved, kWh", kwh, totals.unserved_cost[name]) for name, kwh in totals.unserved_kwh.items()
    ]
    lines += [Line(f"Peak charge: {name}", None, cost) for name, cost in totals.peak_cost.items()]
    for key, line in (
        ("start_cost", Line("Starts", sum(totals.starts.values()), totals.start_cost)),
        ("maintenance_per_kwh", Line("Maintenance", None, totals.maintenance_cost)),
        ("premium_per_kwh", Line("Premiums", None, -totals.premium_revenue)),
    ):
        if any(getattr(component, key, None) for _, _, component in plant.components()):
            lines.append(line)
    if plant.carbon_tax:
        lines.append(Line("Carbon tax", None, totals.carbon_tax))
    lines += [Line(f"{name} dumped, kWh", kwh, None) for name, kwh in totals.dumped_kwh.items()]
    return lines + [Line(f"{name} on, h", hours, None) for name, hours in totals.run_hours.items()]


def number(value: float | None) -> str:
    return "" if value is None else f"{value:z,.2f}"


def _change(planned: float | None, measured: float | None) -> str:
    if planned is None or measured is None or planned < 0.005:
        return ""
    return f"{100 * (measured - planned) / planned:+z.1f} %"
