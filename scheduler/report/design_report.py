"""Writes a design study's outputs: pareto.csv, design.json, report.html, and each point's plant file and schedule."""

from collections import defaultdict
from dataclasses import asdict
from itertools import combinations, cycle
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.plant.writer import rewrite_plant_text
from scheduler.report import design_tables
from scheduler.report.charts import PALETTE, PLAN_GREY, RIG_BLUE, Chart
from scheduler.report.files import remove, write_json, write_records, write_steps, write_text
from scheduler.report.formatting import account_label, account_name
from scheduler.report.page import render
from scheduler.report.plan_charts import PlanCharts
from scheduler.report.plots import Plot
from scheduler.studies.pareto.front import Front, FrontRow
from scheduler.studies.pareto.full_year_check import YearCheck

FORMAT = 1
_MAX_STEPS_DRAWN = 12_000
_MIN_LABEL_DISTANCE = 0.04  # as a share of an axis


def point_file(number: int) -> str:
    """Return the name of the plant file for a point of the Pareto front."""
    return f"point-{number:02}.toml"


def front_records(front: Front) -> list[dict[str, Any]]:
    """Return the rows of pareto.csv, one for each point."""
    conventional = front.conventional
    records = []
    for row in front.rows:
        yearly = row.point.yearly
        accounts = yearly.accounts
        records.append(
            {name: accounts.get(name) for name in ("cost", "exergy_kwh", "primary_energy_kwh", "co2_kg")}
            | {"gap": row.gap}
            | {column: row.point.sizes.get(column, 0.0) for column in front.size_columns}
            | {
                "nox_g": accounts.get("nox_g"),
                "investment": yearly.equipment.investment,
                "operating_cost": yearly.operation.cost,
                "payback_years": yearly.payback_years(conventional) if conventional else None,
                "abatement_cost_per_t": yearly.abatement_cost_per_t(conventional) if conventional else None,
                "rank": row.rank,
                "status": "optimal" if row.is_finished else "feasible",
                "same_as": row.same_as,
                "point": row.number,
                "file": point_file(row.number),
            }
        )
    return records


def write_front(folder: Path, front: Front) -> None:
    """Write pareto.csv and each point's plant file and schedule, and remove the files of any other points."""
    for row in front.rows:
        _write_point(folder, front, row)
    current = {Path(point_file(row.number)).stem for row in front.rows}
    for stem in ("point-[0-9][0-9]", "point-[0-9][0-9][0-9]"):
        for suffix in (".toml", ".csv"):
            for path in folder.glob(stem + suffix):
                if path.stem not in current:
                    remove(path)
    write_records(folder / "pareto.csv", front_records(front))


def _write_point(folder: Path, front: Front, row: FrontRow) -> None:
    point = row.point
    path = folder / point_file(row.number)
    accounts = ", ".join(f"{name} = {value:z,.0f}" for name, value in point.yearly.accounts.items())
    remark = (
        f"Point {row.number} of a design from {point.file.path.name}. The investment is "
        f"{point.yearly.equipment.investment:,.0f} {front.plant.site.currency}, and the yearly totals are {accounts}. "
        "The comments below come from the original file."
    )
    write_text(
        path, rewrite_plant_text(point.file.text, changes={}, remark=remark, moved=(point.file.path.parent, folder))
    )
    write_steps(
        path.with_suffix(".csv"),
        [(plan.grid, plan.columns) for plan in point.plans],
        integer_columns=[column for column in point.plans[0].columns if column.endswith((".on", ".start"))],
        label_column=("period", [period.name for period in front.year.periods]),
    )


def write_front_report(folder: Path, front: Front, checks: list[YearCheck]) -> None:
    """Write design.json and report.html. If the study is large, only the best-ranked points get operation charts."""
    warnings = design_tables.warnings(front, checks)
    write_json(folder / "design.json", _design_record(front, checks, warnings))
    distinct = [row for row in front.rows if not row.same_as]
    steps_per_point = front.year.firsts[-1]
    drawn = sorted(distinct, key=lambda row: row.rank)[: max(_MAX_STEPS_DRAWN // steps_per_point, 1)]
    page = render(
        "design.html",
        plant=front.plant,
        front=front,
        tables=design_tables,
        summary=design_tables.verdict(front),
        point_count=front.wanted,
        periods_are_clustered=front.year.is_clustered,
        checks=checks,
        warnings=warnings,
        plots=_front_plots(front) if len(distinct) > 1 else [],
        points=[
            (row, point_file(row.number), _operation_charts(front, row) if row in drawn else []) for row in distinct
        ],
    )
    write_text(folder / "report.html", page)


def _design_record(front: Front, checks: list[YearCheck], warnings: list[str]) -> dict[str, Any]:
    conventional = front.conventional
    conventional_record = None
    if conventional:
        operation = {"operation": conventional.operation.to_record()}
        conventional_record = conventional.accounts | asdict(conventional.equipment) | operation
    return {
        "format": FORMAT,
        "objectives": list(front.objectives),
        "method": front.method,
        "warnings": warnings,
        "periods": [
            {"name": period.name, "start": period.grid.label(0)[:10], "days": len(period.days), "weight": period.weight}
            for period in front.year.periods
        ],
        "conventional": conventional_record,
        "points": [_point_record(row, record) for row, record in zip(front.rows, front_records(front), strict=True)],
        "checks": [
            {
                "point": check.number,
                "failure": check.failure,
                "operation": check.running_totals.to_record() if check.running_totals else None,
            }
            for check in checks
        ],
    }


def _point_record(row: FrontRow, csv_record: dict[str, Any]) -> dict[str, Any]:
    yearly = row.point.yearly
    return {
        **csv_record,
        **asdict(yearly.equipment),
        "white_certificates": yearly.certificates,
        "exergy_efficiency": row.point.exergy_efficiency,
        "weights": row.target.weights,
        "caps": row.target.caps,
        "operation": yearly.operation.to_record(),
    }


def _front_plots(front: Front) -> list[Plot]:
    """Return a scatter plot of the distinct designs for each pair of objectives."""
    point_numbers = defaultdict(list)  # by the first point that has the same design
    for row in front.rows:
        point_numbers[row.same_as or row.number].append(str(row.number))
    rows = [row for row in front.rows if not row.same_as]
    plots = []
    for y_account, x_account in combinations(front.objectives, 2):
        title = "Pareto front"
        if len(front.objectives) > 2:
            title += f": {account_name(front.plant, y_account)} and {account_name(front.plant, x_account)}"
        plot = Plot(
            title=title,
            x_label=account_label(front.plant, x_account),
            y_label=account_label(front.plant, y_account),
            note="The values are for one year. The star marks the design that ranks first.",
        )
        x = [row.point.yearly.accounts[x_account] for row in rows]
        y = [row.point.yearly.accounts[y_account] for row in rows]
        plot.add_points(
            "Designs",
            x,
            y,
            colour=RIG_BLUE,
            mode="markers+text",
            text=_point_labels(x, y, [point_numbers[row.number] for row in rows]),
            textposition="top right",
            marker={
                "symbol": ["star" if row.rank == 1 else "circle" for row in rows],
                "size": [16 if row.rank == 1 else 9 for row in rows],
            },
        )
        conventional = front.conventional.accounts if front.conventional else {}
        if x_account in conventional and y_account in conventional:
            plot.add_points(
                "Conventional supply (click to show)",
                [conventional[x_account]],
                [conventional[y_account]],
                colour=PLAN_GREY,
                marker={"symbol": "square"},
                visible="legendonly",
            )
        plots.append(plot)
    return plots


def _point_labels(x: list[float], y: list[float], point_numbers: list[list[str]]) -> list[str]:
    """Return each marker's label. Where markers are too close for separate labels, the first lists all the numbers."""
    positions = np.array([x, y]).T / np.maximum(np.ptp([x, y], axis=1), 1e-9)
    labels: dict[int, list[str]] = {}
    for index, numbers in enumerate(point_numbers):
        nearby = (other for other in labels if abs(positions[other] - positions[index]).max() < _MIN_LABEL_DISTANCE)
        labels.setdefault(next(nearby, index), []).extend(numbers)
    return [", ".join(labels.get(index, ())) for index in range(len(point_numbers))]


def _operation_charts(front: Front, row: FrontRow) -> list[tuple[str, list[Chart | Plot]]]:
    """Return a title and the charts for each period of a design, and for the stores that link the periods."""
    views: list[tuple[str, list[Chart | Plot]]] = []
    for period, plan in zip(front.year.periods, row.point.plans, strict=True):
        charts = PlanCharts(row.point.plant, plan, plan.grid).all()
        views.append((period.name, [chart for chart in charts if chart.title != "Prices"]))
    if row.point.chained_kwh:
        plot = Plot(
            title="Stored energy from period to period",
            x_label="Position in the sequence of periods",
            y_label="kWh",
            note="At the start of each period.",
            height=260,
        )
        for (name, levels_kwh), colour in zip(row.point.chained_kwh.items(), cycle(PALETTE)):
            positions = list(range(1, len(levels_kwh) + 1))
            plot.add_points(name, positions, np.round(levels_kwh, 3).tolist(), colour=colour, mode="lines")
        views.append(("Stores that link the periods", [plot]))
    return views
