"""Builds the tables and sentences of a plan or a backtest, which both the terminal and the HTML report show."""

from datetime import datetime

from scheduler.planning.accounting.totals import Totals, compute_totals
from scheduler.planning.plan import Plan
from scheduler.planning.result import Dispatch
from scheduler.plant.components.trade import FACTOR_KEYS
from scheduler.plant.factors import missing_factors
from scheduler.plant.plant import Plant
from scheduler.plant.settings.site import DEFAULT_TIME_LIMIT_S
from scheduler.report.formatting import format_number
from scheduler.report.tables import TextTable, cost_lines
from scheduler.series.timegrid import shown_time

_ACCOUNT_LABELS = {
    "co2_kg": "CO2, kg",
    "nox_g": "NOx, g",
    "primary_energy_kwh": "Fossil primary energy, kWh",
    "exergy_kwh": "Primary exergy, kWh",
}
_METHOD_SENTENCES = {
    "dynamic-programming": "It was solved by dynamic programming.",
    "mixed": "Some windows were solved by dynamic programming.",
}


def period_text(plan: Plan) -> str:
    """Return the plan's start, end and number of steps as text."""
    return f"{plan.grid.label(0)} to {shown_time(plan.grid.end, plan.grid.zone)}, in {len(plan.grid):,} steps"


def optimality_text(dispatch: Dispatch) -> str:
    """Return sentences on the audit, the optimality gap, the solution method and any objective other than cost."""
    plan = dispatch.plan
    if plan.gap is None:
        optimality = "has an unknown optimality gap"
    elif plan.gap:
        optimality = f"is proven to be within {100 * plan.gap:.3g} % of the optimum"
    else:
        optimality = "is proven optimal"
    subject = f"each of its {dispatch.windows} windows" if (dispatch.windows or 1) > 1 else "it"
    sentences = [f"The schedule passed the audit, and {subject} {optimality}."]
    if plan.method in _METHOD_SENTENCES:
        sentences.append(_METHOD_SENTENCES[plan.method])
    if plan.status != "optimal":
        sentences.append(_stop_text(dispatch))
    weights = dispatch.plant.objective.weights()
    if list(weights) != ["cost"]:
        terms = [account if weight == 1 else f"{weight:g} x {account}" for account, weight in weights.items()]
        sentences.append(f"The schedule minimises {' + '.join(terms)}.")
    return " ".join(sentences)


def _stop_text(dispatch: Dispatch) -> str:
    if dispatch.was_interrupted:
        return "The solver was stopped with Ctrl-C."
    if dispatch.plant.solver.time_limit:
        return "The solver stopped at its time limit."
    return (
        f"The solver stopped at its default time limit of {DEFAULT_TIME_LIMIT_S:g} s, which solver.time_limit replaces."
    )


def saving_text(dispatch: Dispatch) -> str | None:
    """Return a sentence that compares the cost with that of the heat-led rule, or None if there is no baseline."""
    saved = dispatch.saved_by_optimising
    if saved is None or dispatch.heat_led is None:
        return None
    share = f" ({100 * abs(saved) / dispatch.heat_led.cost:.1f} %)" if dispatch.heat_led.cost > 0 else ""
    amount = f"{abs(saved):,.2f} {dispatch.plant.site.currency}{share}"
    costs_more = saved <= -0.005
    text = f"Adjusted for stored heat, it costs {amount} {'more' if costs_more else 'less'} than the heat-led rule."
    if costs_more and list(dispatch.plant.objective.weights()) == ["cost"] and not dispatch.forecasts:
        text += " Each plan is optimised only over its own window, so try a longer horizon.length, such as 2d."
    if (kept := dispatch.share_of_saving_kept) is not None and not costs_more:
        text += f" That is {100 * kept:.1f} % of what perfect foresight saves."
    return text


def foresight_table(dispatch: Dispatch) -> TextTable | None:
    """Return the costs of heat-led operation, of planning on forecasts and of perfect foresight, side by side."""
    lost = dispatch.lost_by_forecasting
    if lost is None or dispatch.with_foresight is None:
        return None
    currency = dispatch.plant.site.currency
    costs = {"On forecasts": dispatch.totals.cost, "Perfect foresight": dispatch.with_foresight.cost}
    rows = []
    saved = dispatch.saved_by_optimising
    if dispatch.heat_led and saved is not None:
        costs = {"Heat-led": dispatch.heat_led.cost} | costs
        rows = [
            [f"Saving, adjusted for stored heat, {currency}", "", format_number(saved), format_number(saved + lost)]
        ]
    return TextTable(
        title="Three ways to operate these days" if rows else "The cost of forecasting",
        header=["", *costs],
        rows=[[f"Cost, {currency}", *map(format_number, costs.values())], *rows],
    )


def cost_table(dispatch: Dispatch) -> TextTable:
    """Return the energy and cost item by item, beside those of the heat-led rule if there is a baseline."""
    plant = dispatch.plant
    totals = dispatch.totals
    header = ["", "Amount", plant.site.currency]
    rows = [[line.label, format_number(line.amount), format_number(line.cost)] for line in cost_lines(plant, totals)]
    total_row = ["Cost", "", format_number(totals.cost)]
    if heat_led := dispatch.heat_led:
        for row, line in zip(rows, cost_lines(plant, heat_led), strict=True):
            row += [format_number(line.amount), format_number(line.cost)]
        header += ["Heat-led", f"Heat-led {plant.site.currency}"]
        total_row += ["", format_number(heat_led.cost)]
    return TextTable(title="Energy and cost", header=header, rows=rows, sums=[total_row])


def accounts_table(dispatch: Dispatch) -> TextTable:
    """Return the cost, emissions and primary energy, with the savings against conventional and heat-led supply."""
    candidates = {"Conventional": dispatch.conventional, "Heat-led": dispatch.heat_led}
    references = {title: totals for title, totals in candidates.items() if totals}
    header = ["", "Plan"]
    for title in references:
        header += [title, "Saved"]
    rows = []
    for account, label in ({"cost": f"Cost, {dispatch.plant.site.currency}"} | _ACCOUNT_LABELS).items():
        value = getattr(dispatch.totals, account)
        if value is None:
            continue
        row = [label, format_number(value)]
        for totals in references.values():
            reference = getattr(totals, account)
            row += [format_number(reference), _format_saving(value, reference)]
        rows.append(row)
    if dispatch.exergy_efficiency is not None:
        blanks = [""] * (2 * len(references))
        rows.append(["Exergy efficiency", f"{100 * dispatch.exergy_efficiency:.1f} %", *blanks])
    return TextTable(title="Accounts", header=header, rows=rows)


def missing_account_notes(dispatch: Dispatch) -> list[str]:
    """Return a sentence for each account that cannot be reported, which names the keys that it needs."""
    notes = []
    for account in FACTOR_KEYS:
        if keys := missing_factors(dispatch.plant, account):
            notes.append(f"{_ACCOUNT_LABELS[account].partition(',')[0]} needs {', '.join(keys)}.")
    if dispatch.exergy_efficiency is None and dispatch.totals.exergy_kwh:
        notes.append("Exergy efficiency needs weather.air_c, and temperature_c for heat and cooling.")
    return notes


def month_table(dispatch: Dispatch) -> TextTable | None:
    """Return a backtest's cost and running hours by month, or None for a plan or for a single month."""
    plant = dispatch.plant
    plan = dispatch.plan
    months = plan.grid.periods("month")
    if len(months) < 2 or not dispatch.windows:
        return None
    header = ["", "Cost"]
    if dispatch.baseline:
        header += ["Heat-led", "Saved"]
    header += [f"{name} on, h" for name in plant.chp]
    rows = []
    for steps, start, _ in months:
        totals = _totals_over(plant, plan, steps)
        row = [f"{datetime.fromtimestamp(start, plan.grid.zone):%Y-%m}", format_number(totals.cost)]
        if dispatch.baseline:
            heat_led_cost = _totals_over(plant, dispatch.baseline.plan, steps).cost
            row += [format_number(heat_led_cost), format_number(heat_led_cost - totals.cost)]
        row += [f"{totals.run_hours[name]:,.0f}" for name in plant.chp]
        rows.append(row)
    return TextTable(title=f"By month, in {plant.site.currency}", header=header, rows=rows)


def scenario_table(dispatch: Dispatch) -> TextTable | None:
    """Return each scenario's cost with the expected cost and the CVaR, or None if the plan has no scenarios."""
    if not dispatch.scenario_costs:
        return None
    rows = [
        [name, f"{100 * probability:.1f} %", format_number(cost)]
        for name, (probability, cost) in dispatch.scenario_costs.items()
    ]
    labels = ("Expected", f"Mean of the worst {100 * (1 - dispatch.plant.risk.level):.3g} % (CVaR)")
    costs = dispatch.expected_cost_and_cvar
    return TextTable(
        title="Scenarios, on this on/off schedule",
        header=["", "Likelihood", dispatch.plant.site.currency],
        rows=rows,
        sums=[[label, "", format_number(cost)] for label, cost in zip(labels, costs, strict=True)],
    )


def _totals_over(plant: Plant, plan: Plan, steps: slice) -> Totals:
    columns = {name: values[steps] for name, values in plan.columns.items()}
    inputs = {key: values[steps] for key, values in plan.inputs.items()}
    return compute_totals(plant, columns, inputs, hours=plan.grid.hours[steps])


def _format_saving(value: float, reference: float | None) -> str:
    return f"{100 * (reference - value) / reference:z.1f} %" if reference and reference > 0 else ""
