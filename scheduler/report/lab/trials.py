"""Writes a comparison of controllers: report.html, controllers.csv and controllers.json."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scheduler.report.charts import RIG_BLUE, escape_label
from scheduler.report.files import write_json, write_records, write_text
from scheduler.report.formatting import format_number
from scheduler.report.page import render
from scheduler.report.tables import TextTable
from scheduler.validation.trials import FUEL_PREFIX, NO_FAULT, Spread, TrialResults

_LABELS = {"starts": "Starts", "unmet_heat_kwh": "Unmet heat, kWh", "trips": "Trips", "overruled_hours": "Overruled, h"}


def write_trials(folder: Path, results: TrialResults) -> None:
    """Write all three files."""
    write_json(folder / "controllers.json", results.to_record())
    write_records(folder / "controllers.csv", results.run_records())
    cases = [(case_table(results, fault), _CostChart(results, fault)) for fault in results.faults]
    page = render(
        "trials.html",
        plant=results.plant,
        results=results,
        cases=cases,
        verdict=trials_verdict(results),
        caveat=cost_caveat(results),
    )
    write_text(folder / "report.html", page)


def case_table(results: TrialResults, fault: str) -> TextTable:
    """Return each figure's mean over the seeds, with its minimum and maximum. Each controller has a column."""
    names = list(results.controllers)
    rows = [
        [_label(results, figure), *(_cell(results.spread(name, fault, figure)) for name in names)]
        for figure in results.figure_names
    ]
    extra_costs = [_cell(results.extra_cost(name, fault)) for name in names[1:]]
    rows.insert(1, [f"Cost above {names[0]}, {results.plant.site.currency}", "", *extra_costs])
    runs = [results.of(name, fault) for name in names]
    complete = [f"{sum(not trial.failure for trial in each)} of {len(each)}" for each in runs]
    title = f"With the fault {fault}" if fault else "With no fault"
    return TextTable(title=title, header=["", *names], rows=[*rows, ["Runs that reached the end", *complete]])


def trials_verdict(results: TrialResults) -> str:
    """Return a sentence on the costs with no fault. A cost is not comparable if some heat was not delivered."""
    costs = {name: results.spread(name, NO_FAULT, "cost") for name in results.controllers}
    means = {
        name: spread.mean
        for name, spread in costs.items()
        if spread and not any(trial.failure for trial in results.of(name, NO_FAULT))
    }
    if not means:
        return "With no fault, no controller reached the end of all its runs."
    best = min(means, key=means.__getitem__)
    unmet = results.spread(best, NO_FAULT, "unmet_heat_kwh")
    heat = f", and {format_number(unmet.mean)} kWh of unmet heat" if unmet and unmet.mean >= 0.005 else ""
    among = "" if len(means) == len(costs) else " of those that always reached the end"
    cost = f"{format_number(means[best])} {results.plant.site.currency}"
    return f"With no fault, {best} has the lowest mean cost{among}: {cost}{heat}."


def cost_caveat(results: TrialResults) -> str:
    """Return a sentence if a part of the cost is not measured, and otherwise an empty text."""
    if not results.is_cost_partly_planned:
        return ""
    return "A part of the cost is not measured, but taken from the plan; `portici check` names the missing meter."


def _label(results: TrialResults, figure: str) -> str:
    if figure.startswith(FUEL_PREFIX):
        fuel = figure.removeprefix(FUEL_PREFIX)
        return f"{fuel}, {results.plant.fuel[fuel].unit}"
    return _LABELS.get(figure, f"Cost, {results.plant.site.currency}")


def _cell(spread: Spread | None) -> str:
    if spread is None:
        return "unknown"
    mean, minimum, maximum = (format_number(value) for value in (spread.mean, spread.minimum, spread.maximum))
    return mean if minimum == maximum else f"{mean} ({minimum} to {maximum})"


@dataclass(frozen=True)
class _CostChart:
    """Shows each run's cost as a dot, in one row for each controller."""

    results: TrialResults
    fault: str
    title: str = "Cost of each run"
    note: str = ""

    @property
    def height(self) -> int:
        """The height in pixels."""
        return 80 + 36 * len(self.results.controllers)

    def figure(self) -> dict[str, Any]:
        """Return the data and the layout for `Plotly.newPlot`."""
        trials = [trial for trial in self.results.trials if trial.fault == self.fault and not trial.failure]
        dots = {
            "type": "scatter",
            "mode": "markers",
            "x": [trial.figures["cost"] for trial in trials],
            "y": [escape_label(trial.controller) for trial in trials],
            "text": [f"seed {trial.variation or 0}" for trial in trials],
            "marker": {"color": RIG_BLUE, "size": 10, "opacity": 0.6},
            "hovertemplate": "%{text}: %{x:.2f}<extra></extra>",
        }
        layout = {
            "height": self.height,
            "margin": {"l": 12, "r": 12, "t": 8, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
            "xaxis": {"title": {"text": escape_label(self.results.plant.site.currency)}},
            "yaxis": {"type": "category", "autorange": "reversed", "automargin": True, "fixedrange": True},
        }
        return {"data": [dots], "layout": layout}
