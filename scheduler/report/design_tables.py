"""Builds the tables and sentences of a design study, which both the terminal and the HTML report show."""

from scheduler.report.formatting import account_label, account_name, format_change, format_percent, format_rounded
from scheduler.report.tables import TextTable, cost_lines
from scheduler.studies.pareto.front import Front, FrontRow
from scheduler.studies.pareto.full_year_check import YearCheck
from scheduler.studies.sizing.annual_accounts import AnnualAccounts

_UNITS = {"_kw": "kW", "_kwh": "kWh", "_m2": "m²"}


def front_table(front: Front) -> TextTable:
    """Return each point's objectives, investment, optimality gap and rank, with conventional supply as the last row."""
    rows = []
    for row in front.rows:
        label = f"{row.number} = {row.same_as}" if row.same_as else str(row.number)
        cells = [format_rounded(value) or "none" for value in _front_values(front, row.point.yearly).values()]
        rows.append([label, *cells, format_percent(row.gap, decimals=2) or "unknown", str(row.rank)])
    sums = []
    if front.conventional:
        sums.append(["Conventional", *map(format_rounded, _front_values(front, front.conventional).values()), "", ""])
    header = ["Point", *_front_values(front, yearly=None), "Gap", "Rank"]
    return TextTable(title="Pareto front, with yearly totals", header=header, rows=rows, sums=sums)


def _front_values(front: Front, yearly: AnnualAccounts | None) -> dict[str, float | None]:
    """Return one design's values in the front's table, by column heading. Without a design, every value is None."""
    conventional = front.conventional
    currency = front.plant.site.currency
    accounts = yearly.accounts if yearly else {}
    values = {account_label(front.plant, name): accounts.get(name) for name in _cost_and_objectives(front)}
    values[f"Investment, {currency}"] = yearly.equipment.investment if yearly else None
    if conventional:
        values["Payback, years"] = yearly.payback_years(conventional) if yearly else None
    if conventional and conventional.operation.co2_kg:
        values[f"Abatement, {currency}/t"] = yearly.abatement_cost_per_t(conventional) if yearly else None
    return values


def sizes_table(front: Front) -> TextTable:
    """Return the sizes that each point chooses, for the components that at least one point builds."""
    rows = [
        [_size_label(column, front.size_columns), *(format_rounded(row.point.sizes.get(column)) for row in front.rows)]
        for column in front.size_columns
        if any(column in row.point.sizes for row in front.rows)
    ]
    return TextTable(title="Sizes", header=["Point", *(str(row.number) for row in front.rows)], rows=rows)


def _size_label(column: str, all_columns: list[str]) -> str:
    """Return the component's name and the size's unit. The size is named too where that would be ambiguous."""
    name, _, key = column.rpartition(".")
    unit = next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "built")
    has_several_sizes = sum(other.rpartition(".")[0] == name for other in all_columns) > 1
    if has_several_sizes or name == "grid":
        return f"{name} {key.rpartition('_')[0].replace('_', ' ')}, {unit}"
    return f"{name}, {unit}"


def never_built(front: Front) -> list[str]:
    """Return the names of the candidate components and networks that no point builds."""
    built = {column.rpartition(".")[0] for row in front.rows for column in row.point.sizes}
    declared = {name for _, name, _ in front.plant.components()} | front.plant.design.network.keys()
    candidates = dict.fromkeys(column.rpartition(".")[0] for column in front.size_columns)
    return [name for name in candidates if name in declared - built]


def cost_table(front: Front, row: FrontRow) -> TextTable:
    """Return one point's yearly energy and cost, item by item."""
    yearly = row.point.yearly
    rows = [
        [line.label, format_rounded(line.amount), format_rounded(line.cost)]
        for line in cost_lines(row.point.plant, yearly.operation)
        if line.amount or line.cost
    ]
    fixed_costs = {
        "Annuities": yearly.equipment.annuity,
        "Fixed maintenance": yearly.equipment.upkeep,
        "White certificates": -yearly.certificates,
    }
    rows += [[label, "", format_rounded(cost)] for label, cost in fixed_costs.items() if cost]
    return TextTable(
        title="Yearly energy and cost",
        header=["", "Amount", front.plant.site.currency],
        rows=rows,
        sums=[["Cost", "", format_rounded(yearly.cost)]],
    )


def conventional_table(front: Front, row: FrontRow) -> TextTable:
    """Return one point's yearly accounts beside those of conventional supply."""
    yearly = row.point.yearly
    conventional = front.conventional
    rows = []
    for name, value in yearly.accounts.items():
        reference = conventional.accounts.get(name) if conventional else None
        saved = format_percent(_saved_share(value, reference))
        rows.append([account_label(front.plant, name), format_rounded(value), format_rounded(reference), saved])
    if row.point.exergy_efficiency is not None:
        rows.append(["Exergy efficiency", format_percent(row.point.exergy_efficiency), "", ""])
    if conventional and (support := yearly.support_per_t(conventional)):
        rows.append([f"Support for each t of CO2 saved, {front.plant.site.currency}", format_rounded(support), "", ""])
    header = ["", "Design", "Conventional", "Saved"]
    return TextTable(title="Comparison with conventional supply", header=header, rows=rows)


def periods_table(front: Front) -> TextTable:
    """Return the typical periods that represent the year, with their weights."""
    rows = [
        [period.name, period.grid.label(0)[:10], str(len(period.days)), f"{period.weight:.4g}"]
        for period in front.year.periods
    ]
    return TextTable(title="Typical periods", header=["", "From", "Days", "Times a year"], rows=rows)


def check_table(front: Front, check: YearCheck) -> TextTable | None:
    """Return a point's operation in the typical periods beside its full-year backtest, or None if that failed."""
    backtest = check.running_totals
    if backtest is None:
        return None
    design = next(row for row in front.rows if row.number == check.number).point.yearly
    rows = []
    for name in design.accounts:
        design_value = getattr(design.operation, name)
        backtest_value = getattr(backtest, name)
        label = account_label(front.plant, name)
        if name == "cost":
            label = f"Cost of operation, {front.plant.site.currency}"
        change = format_change(design_value, backtest_value) if design_value else ""
        rows.append([label, format_rounded(design_value), format_rounded(backtest_value), change])
    design_unserved_kwh = sum(design.operation.unserved_kwh.values())
    rows.append(["Unserved demand, kWh", format_rounded(design_unserved_kwh), format_rounded(check.unserved_kwh), ""])
    header = ["", "Design", "Backtest", "Change"]
    return TextTable(title=f"Point {check.number} over the whole year", header=header, rows=rows)


def warnings(front: Front, checks: list[YearCheck]) -> list[str]:
    """Return the study's warnings, with those about missing points and about the full-year backtests."""
    messages = list(front.warnings)
    missing = front.wanted - len(front.rows)
    if missing and not messages:
        messages.append(f"The study lacks {missing} of its {front.wanted} points. The same command resumes it.")
    for check in checks:
        if check.failure:
            messages.append(f"The full-year backtest of point {check.number} failed: {check.failure}")
        elif check.unserved_kwh > 1e-3:
            unserved = format_rounded(check.unserved_kwh)
            messages.append(f"UNSERVED: over the whole year, point {check.number} is {unserved} kWh short.")
    return messages


def verdict(front: Front) -> list[str]:
    """Return sentences that summarise the best-ranked design. The first is the headline."""
    yearly = front.best.point.yearly
    is_ranked = len(front.rows) > 1
    subject = f"Point {front.best.number} ranks first, and" if is_ranked else "The best design"
    sentences = [f"{subject} costs {format_rounded(yearly.cost)} {front.plant.site.currency} a year."]
    if conventional := front.conventional:
        savings = []
        for name in _cost_and_objectives(front):
            share = _saved_share(yearly.accounts[name], conventional.accounts.get(name))
            if share is not None:
                direction = "less" if share >= 0 else "more"
                savings.append(f"{format_percent(abs(share))} {direction} {account_name(front.plant, name)}")
        years = yearly.payback_years(conventional)
        payback = "It never pays back." if years is None else f"It pays back in {years:.1f} years."
        if savings:
            sentences.append(f"Compared with conventional supply, it has {' and '.join(savings)}. {payback}")
    if is_ranked:
        weights = " + ".join(f"{weight:g} x {name}" for name, weight in front.rank_weights.items())
        sentences.append(
            f"The points are ranked by {weights}. "
            "Each term is scaled from 0 at its best value on the front to 1 at its worst."
        )
    return sentences


def objectives_text(front: Front) -> str:
    """Return the study's objectives in words, such as "cost and CO2"."""
    return " and ".join(account_name(front.plant, name) for name in front.objectives)


def _cost_and_objectives(front: Front) -> list[str]:
    return list(dict.fromkeys(["cost", *front.objectives]))


def _saved_share(value: float, reference: float | None) -> float | None:
    return (reference - value) / reference if reference and reference > 0 else None
