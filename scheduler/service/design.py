"""Runs a design study, and updates its output folder as each point is finished."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.result import Dispatch
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.report.design_report import write_front, write_front_report
from scheduler.report.files import write_text
from scheduler.report.plan_report import write_dispatch
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import SeriesCache
from scheduler.service.backtest import backtest_span, run_backtest
from scheduler.service.folders import lock_folder
from scheduler.service.initial_state import InitialState
from scheduler.studies.executors.local import Executor, Job, ProcessExecutor
from scheduler.studies.pareto.checkpoint import DesignCheckpoint
from scheduler.studies.pareto.front import Front, FrontSolver
from scheduler.studies.pareto.full_year_check import YearCheck, allow_unserved_demand
from scheduler.studies.sizing.period_selection import scale_to_year, year_days
from scheduler.studies.sizing.study import Study
from scheduler.studies.sizing.typical_periods import grid_of_days


@dataclass(frozen=True)
class DesignOptions:
    """The options of a design study. Where `points` or `method` is None, the plant file decides."""

    points: int | None = None
    method: str | None = None
    checks: Sequence[int] | None = None
    """The numbers of the points to backtest. By default, the point that ranks first if the series cover a year."""


def open_executor(jobs: int | None, cluster: str | None) -> Executor:
    """Return the executor that `--jobs` and `--cluster` ask for. By default it has one local process for each core."""
    if cluster is None:
        return ProcessExecutor(jobs)
    if jobs:
        raise BadInputError("--jobs sets the number of local processes, so it cannot be used with --cluster")
    from scheduler.studies.executors.dask_cluster import DaskExecutor

    return DaskExecutor(cluster)


def front_solver(study: Study, options: DesignOptions, checkpoint: DesignCheckpoint | None = None) -> FrontSolver:
    """Return the solver of the study's front. The options take precedence over the plant file."""
    design = study.file.plant.design
    return FrontSolver(
        study, point_count=options.points or design.points, method=options.method or design.method, store=checkpoint
    )


def check_backtest_options(study: Study, wanted: DesignOptions) -> None:
    """Check that the points to backtest exist and that the series cover the year, before the long solves start."""
    if not wanted.checks:
        return
    plant = study.file.plant
    point_count = (wanted.points or plant.design.points) if len(study.objectives) > 1 else 1
    for number in wanted.checks:
        if not 1 <= number <= point_count:
            raise BadInputError(f"--backtest {number}: the points are numbered 1 to {point_count}")
    days = year_days(plant, study.series)
    study.series.on(grid_of_days(plant, days[0], len(days)))


def run_design(
    study: Study, wanted: DesignOptions, folder: Path, workers: Executor, tell: Callable[[str], None]
) -> tuple[Front, list[YearCheck]]:
    """Solve or resume the study in the folder, backtest the chosen points, and write the results and the report.

    `tell` receives a line of text for each step of progress.
    """
    with lock_folder(folder):
        solver = front_solver(study, wanted, DesignCheckpoint(folder, study, write_text))
        checks: list[YearCheck] = []

        def on_point(number: int, was_saved: bool) -> None:
            partial_front = solver.front()
            write_front(folder, partial_front)
            tell(f"Point {number} of {partial_front.wanted} {'was saved before' if was_saved else 'is done'}.")

        try:
            front = solver.solve(workers, on_point)
            numbers = wanted.checks
            if numbers is None:
                numbers = [front.best.number] if study.year.can_backtest else []
            days = year_days(study.file.plant, study.series)
            jobs = {}
            for row in front.rows:
                if row.number in numbers:
                    tell(f"Backtesting point {row.number} on {len(days)} days.")
                    jobs[row.number] = Job(backtest_year, (row.point.file, study.series.series_cache, days))
            for number, result in workers.run(jobs):
                checks.append(_save_year_check(folder, number, result, year_factor=scale_to_year(front.plant)))
        finally:  # report the finished points even after Ctrl-C
            front = solver.front()
            if front.rows:
                checks.sort(key=lambda check: check.number)
                write_front(folder, front)
                write_front_report(folder, front, checks)
    return front, checks


def backtest_year(file: PlantFile, series_cache: SeriesCache, days: list[date]) -> Dispatch:
    """Backtest a design's plant file over the days, with unserved demand allowed at a penalty. A worker runs this."""
    inputs = SeriesLibrary(file, series_cache).on(grid_of_days(file.plant, days[0], len(days)))
    plant = allow_unserved_demand(file.plant, inputs)
    series = SeriesLibrary(PlantFile(path=file.path, text=file.text, plant=plant), series_cache)
    return backtest_dispatch(plant, series, start=days[0], day_count=len(days))


def backtest_dispatch(plant: Plant, series: SeriesLibrary, *, start: date | None, day_count: int) -> Dispatch:
    """Run a backtest with no baseline and no progress display. Return its dispatch, or raise its failure."""
    span = backtest_span(plant=plant, series=series, initial=InitialState(start), days=day_count)
    backtest = run_backtest(span, lambda _: None, baseline=False)
    if backtest.failure:
        raise backtest.failure
    assert backtest.dispatch, "a backtest that did not fail has planned at least one window"
    return backtest.dispatch


def _save_year_check(folder: Path, number: int, result: Dispatch | PorticiError, *, year_factor: float) -> YearCheck:
    """Write a point's backtest to its folder, and return its totals scaled to one year."""
    if isinstance(result, PorticiError):
        return YearCheck(number=number, totals=None, failure=str(result))
    write_dispatch(folder / f"year-{number:02}", result)
    plan = result.plan
    # Starts and peaks are not multiplied by a step's hours, so they are scaled separately.
    columns = {
        name: values * year_factor if name.endswith((".start", ".rise_kw")) else values
        for name, values in plan.columns.items()
    }
    totals = compute_totals(
        plant=result.plant, columns=columns, inputs=plan.inputs, hours=plan.grid.hours * year_factor
    )
    return YearCheck(number=number, totals=totals)
