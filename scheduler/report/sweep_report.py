"""Writes a sweep's outputs: sweep.csv and report.html."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

from scheduler.planning.result import Dispatch
from scheduler.plant.candidates import design_objectives
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.plant import Plant
from scheduler.report.charts import PALETTE, escape_label
from scheduler.report.files import write_records, write_text
from scheduler.report.formatting import account_label, format_percent, format_rounded
from scheduler.report.page import render
from scheduler.report.plots import Plot
from scheduler.report.tables import TextTable

_MAX_LINES = 8
_MAX_ROWS_SHOWN = 1000


@dataclass(frozen=True)
class SweepRun:
    """One run of a sweep, with its results or its error."""

    number: int
    values: dict[str, Any]
    """The value of each varied key."""
    results: list[dict[str, Any]]
    """One record for a plan or a backtest, or one for each point of a design."""
    error: str | None = None
    exit_status: int = 0


def dispatch_record(dispatch: Dispatch) -> dict[str, Any]:
    """Return the result of a plan or a backtest as columns of sweep.csv."""
    totals = dispatch.totals
    record = {name: getattr(totals, name) for name in ACCOUNTS} | {"gap": dispatch.plan.gap}
    record |= {"import_kwh": totals.import_kwh, "export_kwh": totals.export_kwh}
    for group in ("fuel", "run_hours", "starts", "unserved_kwh"):
        record |= {f"{group}.{name}": value for name, value in getattr(totals, group).items()}
    return record | {"status": dispatch.plan.status}


def write_sweep(folder: Path, plant: Plant, command: str, runs: list[SweepRun], wanted: int) -> None:
    """Write sweep.csv and report.html for the finished `runs`. `wanted` is the number of runs in the whole sweep."""
    write_records(folder / "sweep.csv", _csv_records(runs))
    table = sweep_table(plant, runs)
    page = render(
        "sweep.html",
        plant=plant,
        command=command,
        headline=verdict(runs, wanted),
        failed=[run for run in runs if run.error],
        plots=_plots(plant, [run for run in runs if run.results], is_design=command == "design"),
        table=replace(table, rows=table.rows[:_MAX_ROWS_SHOWN]),
        hidden_rows=max(len(table.rows) - _MAX_ROWS_SHOWN, 0),
    )
    write_text(folder / "report.html", page)


def verdict(runs: list[SweepRun], wanted: int) -> str:
    """Return sentences that count the successful, failed and unfinished runs."""
    failed = sum(bool(run.error) for run in runs)
    unfinished = wanted - len(runs)
    text = f"{len(runs) - failed:,} of {wanted:,} runs gave a result"
    text += f", and {failed:,} failed." if failed else "."
    if unfinished:
        text += f" {unfinished:,} are not finished. The same command resumes the sweep."
    return text


def sweep_table(plant: Plant, runs: list[SweepRun]) -> TextTable:
    """Return the varied values and the accounts, with a row for each run or design point."""
    accounts = _reported_accounts(runs)
    rows = [
        [
            f"{run.number}, point {result['point']}" if "point" in result else str(run.number),
            *(str(_as_scalar(value)) for value in run.values.values()),
            *(format_rounded(result.get(name)) for name in accounts),
            format_percent(result.get("gap"), decimals=2) if result else "failed",
        ]
        for run in runs
        for result in run.results or [{}]
    ]
    header = ["Run", *_varied_keys(runs), *(account_label(plant, name) for name in accounts), "Gap"]
    return TextTable(title="Runs", header=header, rows=rows)


def _csv_records(runs: list[SweepRun]) -> list[dict[str, Any]]:
    """Return the rows of sweep.csv, all with the same keys. The successful runs set the order of the columns."""
    records = [
        {"run": run.number} | {key: _as_scalar(value) for key, value in run.values.items()} | result
        for run in runs
        for result in run.results or [{"status": "failed", "error": run.error}]
    ]
    successful = [record for record in records if "error" not in record]
    keys = [key for record in successful + records for key in record]
    columns = dict.fromkeys([*keys, "error"])
    return [{column: record.get(column) for column in columns} for record in records]


def _varied_keys(runs: list[SweepRun]) -> list[str]:
    return list(runs[0].values) if runs else []


def _reported_accounts(runs: list[SweepRun]) -> list[str]:
    return [name for name in ACCOUNTS if any(result.get(name) is not None for run in runs for result in run.results)]


def _as_scalar(value: Any) -> Any:
    """Return a text or a number unchanged, and any other value as JSON text."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, default=str, ensure_ascii=False)


def _run_label(run: SweepRun, without_key: str | None = None) -> str:
    return ", ".join(f"{key} = {_as_scalar(value)}" for key, value in run.values.items() if key != without_key)


def _plots(plant: Plant, runs: list[SweepRun], *, is_design: bool) -> list[Plot]:
    """Plot each account against each varied key. A line joins the runs that differ only in that key."""
    plots = _front_plots(plant, runs) if is_design else []
    for key in _varied_keys(runs):
        groups = defaultdict(list)
        for run in runs:
            groups[_run_label(run, without_key=key)].append(run)
        has_lines = len(groups) <= min(_MAX_LINES, len(runs) / 2)
        series = groups if has_lines else {"Runs": runs}
        for account in design_objectives(plant) if is_design else _reported_accounts(runs):
            label = account_label(plant, account)
            plot = Plot(
                title=f"{label.partition(',')[0]} against {key}",
                x_label=key,
                y_label=label,
                note="The minimum on each Pareto front." if is_design else "",
                height=300,
            )
            for (name, group), colour in zip(series.items(), cycle(PALETTE)):
                x, y = _coordinates(group, key, account)
                plot.add_points(name, x, y, colour=colour, mode="lines+markers" if has_lines else "markers")
            plots.append(plot)
    return plots


def _coordinates(runs: list[SweepRun], key: str, account: str) -> tuple[list[Any], list[float | None]]:
    """Return each run's value of `key` and its minimum of `account`, sorted by the value if that is a number."""
    if all(isinstance(_as_scalar(run.values[key]), int | float) for run in runs):
        runs = sorted(runs, key=lambda run: run.values[key])
    x = []
    y = []
    for run in runs:
        value = _as_scalar(run.values[key])
        x.append(escape_label(value) if isinstance(value, str) else value)
        y.append(min((result[account] for result in run.results if result.get(account) is not None), default=None))
    return x, y


def _front_plots(plant: Plant, runs: list[SweepRun]) -> list[Plot]:
    """Return one plot with every run's Pareto front, or none if no run has a front."""
    objectives = design_objectives(plant)
    if len(objectives) < 2 or all(len(run.results) < 2 for run in runs):
        return []
    y_account, x_account = objectives[:2]
    plot = Plot(
        title="Pareto fronts",
        x_label=account_label(plant, x_account),
        y_label=account_label(plant, y_account),
        height=380,
    )
    for run, colour in zip(runs, cycle(PALETTE)):
        x = [result.get(x_account) for result in run.results]
        y = [result.get(y_account) for result in run.results]
        plot.add_points(_run_label(run), x, y, colour=colour, mode="lines+markers")
    plot.layout["showlegend"] = len(runs) <= _MAX_LINES
    return [plot]
