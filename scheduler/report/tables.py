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
class _Line:
    label: str
    amount: float | None
    cost: float | None


def plan_table(plant: Plant, title: str, totals: Totals) -> TextTable:
    rows = [[line.label, _number(line.amount), _number(line.cost)] for line in _lines(plant, totals)]
    return TextTable(title, ["", "Amount", plant.site.currency], rows, [["Cost", "", _number(totals.cost)]])


def day_table(plant: Plant, day: Day) -> TextTable:
    currency = plant.site.currency
    rows = [
        [
            plan.label,
            *map(_number, (plan.amount, rig.amount)),
            _change(plan.amount, rig.amount),
            *map(_number, (plan.cost, rig.cost)),
        ]
        for plan, rig in zip(_lines(plant, day.planned.totals), _lines(plant, day.measured.totals), strict=True)
    ]
    rows.append(
        [
            "Heat stored, kWh",
            _number(day.planned.stored_gain_kwh),
            _number(day.measured.stored_gain_kwh),
            "",
            "",
            "",
        ]
    )
    costs = {
        "Cost": (day.planned.totals.cost, day.measured.totals.cost),
        "Cost less heat stored": (day.planned.adjusted_cost, day.measured.adjusted_cost),
    }
    sums = [[label, "", "", _change(plan, rig), _number(plan), _number(rig)] for label, (plan, rig) in costs.items()]
    return TextTable(day_title(day), ["", "Plan", "Rig", "Change", f"Plan {currency}", f"Rig {currency}"], rows, sums)


def day_title(day: Day) -> str:
    title = f"{day.date:%A} {day.date.isoformat()}"
    if (hours := day.run_hours.sum()) < 22.99 or hours < day.plan.grid.hours.sum() - 0.01:
        title += f", {hours:.2f} h of it" if hours >= 0.1 else f", {hours * 3600:.0f} s of it"
    return title if day.coverage > 0.9995 else f"{title}, with readings for {day.coverage:.1%}"


def _lines(plant: Plant, totals: Totals) -> list[_Line]:
    lines = [
        _Line(f"{name}, {fuel.unit}", totals.fuel[name], totals.fuel_cost[name]) for name, fuel in plant.fuel.items()
    ]
    if plant.grid:
        lines.append(_Line("Electricity bought, kWh", totals.import_kwh, totals.import_cost))
        lines.append(_Line("Electricity sold, kWh", totals.export_kwh, -totals.export_revenue))
    if any(chp.start_cost for chp in plant.chp.values()):
        lines.append(_Line("Starts", None, totals.start_cost))
    if any(burner.maintenance_per_kwh for burner in plant.burners().values()):
        lines.append(_Line("Maintenance", None, totals.maintenance_cost))
    return lines + [_Line(f"{name} on, h", hours, None) for name, hours in totals.run_hours.items()]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:z,.2f}"


def _change(planned: float | None, measured: float | None) -> str:
    if planned is None or measured is None or planned < 0.005:
        return ""
    return f"{100 * (measured - planned) / planned:+z.1f} %"
