"""A design study, from a plant file to a folder that is kept up to date as its points come."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.dispatch import Dispatch
from scheduler.planning.totals import add_up
from scheduler.plant.loading import PlantFile
from scheduler.report.design_report import write_front, write_front_report
from scheduler.report.files import write_text
from scheduler.report.plan_report import write_dispatch
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import Shelf
from scheduler.service.folders import owned
from scheduler.service.planning import backtest_span, run_backtest
from scheduler.service.starting import Beginning
from scheduler.studies.checking import YearCheck, forgiving
from scheduler.studies.front import Front, Tracer
from scheduler.studies.saving import SavedSolves
from scheduler.studies.study import Study
from scheduler.studies.workers import Job, Processes, Workers
from scheduler.studies.year import grid_of, year_days


@dataclass(frozen=True)
class Wanted:
    """What is None is as the file has it."""

    points: int | None = None
    method: str | None = None
    checks: Sequence[int] | None = None
    """The points to backtest. By default the first in rank, if the series cover the year."""


def open_workers(jobs: int | None, cluster: str | None) -> Workers:
    if cluster is None:
        return Processes(jobs)
    if jobs:
        raise BadInputError("--jobs is for local processes; a cluster has its own")
    from scheduler.studies.cluster import Cluster

    return Cluster(cluster)


def tracer_for(study: Study, wanted: Wanted, store: SavedSolves | None = None) -> Tracer:
    design = study.file.plant.design
    return Tracer(study, wanted.points or design.points, wanted.method or design.method, store)


def require_checkable(study: Study, wanted: Wanted) -> None:
    """Before the solves, which are long."""
    plant, points = study.file.plant, wanted.points or study.file.plant.design.points
    for number in wanted.checks or ():
        if not 1 <= number <= (points := points if len(study.objectives) > 1 else 1):
            raise BadInputError(f"--backtest {number}: the points are numbered 1 to {points}")
    if wanted.checks:
        days = year_days(plant, study.series)
        study.series.on(grid_of(plant, days[0], len(days)))


def run_design(
    study: Study, wanted: Wanted, folder: Path, workers: Workers, tell: Callable[[str], None]
) -> tuple[Front, list[YearCheck]]:
    with owned(folder):
        tracer, checks = tracer_for(study, wanted, SavedSolves(folder, study, write_text)), list[YearCheck]()

        def on_point(number: int, was_saved: bool) -> None:
            write_front(folder, front := tracer.front())
            tell(f"Point {number} of {front.wanted} {'was saved before' if was_saved else 'is done'}.")

        try:
            front = tracer.trace(workers, on_point)
            numbers = [front.best.number] * study.year.can_be_run if wanted.checks is None else wanted.checks
            days, jobs = year_days(study.file.plant, study.series), {}
            for row in (row for row in front.rows if row.number in numbers):
                tell(f"Backtesting point {row.number} on {len(days)} days.")
                jobs[row.number] = Job(backtest_year, (row.point.file, study.series.shelf, days))
            for number, done in workers.run(jobs):
                checks.append(_checked(folder, number, done, 365 / len(days) if front.plant.design.days else 1.0))
        finally:  # what is finished is reported, even after Ctrl-C
            if (front := tracer.front()).rows:
                write_front(folder, front)
                write_front_report(folder, front, checks := sorted(checks, key=lambda check: check.number))
    return front, checks


def backtest_year(file: PlantFile, shelf: Shelf, days: list[date]) -> Dispatch:
    series = SeriesLibrary(file, shelf)
    plant = forgiving(file.plant, series.on(grid_of(file.plant, days[0], len(days))))
    series = SeriesLibrary(PlantFile(file.path, file.text, plant), shelf)
    done = run_backtest(*backtest_span(plant, series, Beginning(days[0]), len(days)), lambda _: None, baseline=False)
    if done.failure:
        raise done.failure
    assert done.dispatch, "with no failure there is a window"
    return done.dispatch


def _checked(folder: Path, number: int, done: Dispatch | PorticiError, to_a_year: float) -> YearCheck:
    if isinstance(done, PorticiError):
        return YearCheck(number, None, str(done))
    write_dispatch(folder / f"year-{number:02}", done)
    plan = done.plan
    columns = {
        name: each * to_a_year if name.endswith((".start", ".rise_kw")) else each for name, each in plan.columns.items()
    }
    return YearCheck(number, add_up(done.plant, columns, plan.inputs, plan.grid.hours * to_a_year))
