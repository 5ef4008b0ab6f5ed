"""The text and the table that say what Portici would have saved in a shadow run, and how sure that is."""

from scheduler.report.formatting import format_number
from scheduler.report.tables import TextTable
from scheduler.validation.comparison import Comparison

_ERROR_LABELS = {"meters": "Meters", "levels": "Levels", "balances": "Balances", "model": "Model"}
_MAX_COLUMNS_NAMED = 6


def shadow_verdict(comparison: Comparison) -> tuple[str, str]:
    """Return a headline about the saving, and sentences about its uncertainty."""
    currency = comparison.run.plant.site.currency
    days = list(comparison.shadow_days.values())
    result = comparison.shadow_saving
    watched = "Portici only watched, and wrote nothing to any device."
    if result is None:
        unmeasured = list(dict.fromkeys(column for day in days for column in day.unmeasured))
        cause = " ".join(dict.fromkeys(note for day in days for note in day.notes))
        if unmeasured and not cause:
            named = ", ".join(unmeasured[:_MAX_COLUMNS_NAMED])
            cause = f"These are neither measured nor derived: {named}. `portici check` says which meter would add most."
        return "The saving is unknown.", f"{watched} {cause}"

    cost = sum(day.day.measured.adjusted_cost for day in days if day.saving is not None)
    amount = f"{format_number(abs(result.saving))} {currency}"
    share = f" ({abs(result.saving) / abs(cost):.1%})".replace("%", " %") if abs(cost) >= 0.005 else ""
    if abs(result.saving) <= result.uncertainty:
        headline = "The difference from the plan is too small to be sure of."
    else:
        headline = f"The plan would have {'saved' if result.saving > 0 else 'cost an extra'} {amount}{share}."
    sentences = [
        watched,
        f"Adjusted for stored energy, the plant cost {format_number(cost)} {currency}, and the plan would have cost "
        f"{format_number(cost - result.saving)} {currency} on the same loads and prices.",
        f"The saving is {format_number(result.saving)} ± {format_number(result.uncertainty)} {currency}.",
    ]
    if result.days < len(days):
        sentences.append(f"It is known on only {result.days} of {len(days)} days.")
    if result.daily_interval:
        low, high = map(format_number, result.daily_interval)
        sentences.append(
            f"Apart from that error, the mean saving on such days is {low} to {high} {currency} (95 % confidence)."
        )
    else:
        sentences.append("Three whole days are needed to say how much it varies from day to day.")
    return headline, " ".join(sentences)


def shadow_table(comparison: Comparison) -> TextTable:
    """Return each day's costs and saving, with the bound on the saving's error from each source."""
    rows = [
        [
            date.isoformat(),
            format_number(day.day.measured.adjusted_cost),
            format_number(day.would_have.adjusted_cost if day.would_have else None),
            "unknown" if day.saving is None else format_number(day.saving),
            *(format_number(None if day.saving is None else day.errors[key]) for key in _ERROR_LABELS),
        ]
        for date, day in comparison.shadow_days.items()
    ]
    return TextTable(
        title=f"Adjusted cost and saving, in {comparison.run.plant.site.currency}",
        header=["", "Plant", "Plan", "Saving", *(f"± {label}" for label in _ERROR_LABELS.values())],
        rows=rows,
    )
