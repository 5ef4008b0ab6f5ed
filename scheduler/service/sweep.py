"""A plan, a backtest or a design, repeated over many values. Each run is saved as it comes."""

import hashlib
import json
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.dispatch import Dispatch
from scheduler.plant.loading import PlantFile, parse_plant
from scheduler.plant.rewriting import rewritten
from scheduler.report.design_report import front_records, write_front
from scheduler.report.files import remove, write_json, write_text
from scheduler.report.plan_report import write_schedule
from scheduler.report.sweep_report import Run, dispatch_record, write_sweep
from scheduler.series.file_series import FileSeries
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import Shelf
from scheduler.service.designing import Wanted, tracer_for
from scheduler.service.folders import owned
from scheduler.service.planning import backtest_span, first_window, plan_window, run_backtest
from scheduler.service.starting import Beginning, today
from scheduler.studies.front import Front
from scheduler.studies.saving import FORMAT, digest, read_record
from scheduler.studies.study import Study
from scheduler.studies.sweep import Varied
from scheduler.studies.workers import Job, Workers


@dataclass(frozen=True)
class Repeated:
    """The command that each run is."""

    command: str
    start: date | None = None
    days: int = 7
    points: int | None = None


class Sweep:
    def __init__(
        self, source: PlantFile, repeated: Repeated, varied: list[Varied], values: list[tuple[Any, ...]]
    ) -> None:
        """Every run's file and series are read here, for a worker may have no disk in common with us."""
        if repeated.command != "design":
            repeated = replace(repeated, start=repeated.start or today(source.plant) + timedelta(days=1))
        self._source, self._repeated, self._varied = source, repeated, varied
        self.runs: dict[int, Run] = {}
        self._ready: dict[int, tuple[PlantFile, Shelf, dict[str, Any]]] = {}
        tables, shelf = tomllib.loads(source.text), dict[str, Any]()
        for number, own in enumerate(values, 1):
            changes = {each.path: each.written(tables, value) for each, value in zip(varied, own, strict=True)}
            shown = {each.label: value for each, value in zip(varied, own, strict=True)}
            try:
                self._ready[number] = *self._read(rewritten(source.text, changes), shelf), shown
            except BadInputError as error:
                self.runs[number] = Run(number, shown, [], str(error), error.exit_status)
        if not self._ready:
            raise BadInputError(f"no run is valid; the first fails with:\n{self.runs[1].error}")
        self.count = len(values)

    def _read(self, text: str, shelf: Shelf) -> tuple[PlantFile, Shelf]:
        file = PlantFile(self._source.path, text, parse_plant(text, str(self._source.path)))
        if self._repeated.command == "design":
            return file, Study.of(file, shelf).series.own_shelf() | SeriesLibrary(file, shelf).own_shelf()
        file.require_sizes()
        series = SeriesLibrary(file, shelf)
        for key in file.plant.variants():
            if key != "actual" or self._repeated.command == "backtest":
                series.variant(key)
        if series.feeds:  # fetched here, so that no worker needs the token
            beginning = Beginning(self._repeated.start)
            if self._repeated.command == "plan":
                first_window(file.plant, series, beginning)
            else:
                backtest_span(file.plant, series, beginning, self._repeated.days)
        return file, series.own_shelf()

    def run(self, folder: Path, workers: Workers, on_run: Callable[[Run], None]) -> list[Run]:
        with owned(folder):
            jobs, keys = {}, {}
            for number, (file, shelf, shown) in self._ready.items():
                keys[number] = digest(file.text, asdict(self._repeated), _contents(shelf))
                saved = read_record(self._place(folder, number) / "run.json")
                if saved and saved.get("inputs") != keys[number]:
                    raise BadInputError(f"{folder} holds another sweep; choose another --out")
                if saved and _are_records(saved.get("results")):
                    self.runs[number] = Run(number, shown, saved["results"])
                else:
                    jobs[number] = Job(one_run, (file, shelf, self._repeated))
            try:
                for run in list(self.runs.values()):
                    on_run(run)
                for number, done in workers.run(jobs):
                    self.runs[number] = self._kept(self._place(folder, number), number, keys[number], done)
                    on_run(self.runs[number])
            finally:  # what is finished is reported, even after Ctrl-C
                runs = [run for _, run in sorted(self.runs.items())]
                write_sweep(folder, self._source.plant, self._repeated.command, runs, self.count)
        return runs

    def _place(self, folder: Path, number: int) -> Path:
        return folder / f"run-{number:04}"

    def _kept(self, place: Path, number: int, key: str, done: Dispatch | Front | PorticiError) -> Run:
        """A failure is not saved, so a resumed sweep tries it again."""
        file, _, shown = self._ready[number]
        write_text(place / "config.toml", rewritten(file.text, {}, moved=(file.path.parent, place)))
        remove(place / "run.json")
        if isinstance(done, PorticiError):
            return Run(number, shown, [], str(done), done.exit_status)
        if isinstance(done, Front):
            write_front(place, done)
        else:
            write_schedule(place / "schedule.csv", done.plant, done.plan.grid, done.plan.columns)
            write_json(place / "summary.json", done.summary())
        results = front_records(done) if isinstance(done, Front) else [dispatch_record(done)]
        write_text(place / "run.json", json.dumps({"format": FORMAT, "inputs": key, "results": results}))
        return Run(number, shown, results)


def one_run(file: PlantFile, shelf: Shelf, repeated: Repeated) -> Dispatch | Front:
    if repeated.command == "design":
        return tracer_for(Study.of(file, shelf), Wanted(repeated.points)).trace(Workers())
    series, beginning = SeriesLibrary(file, shelf), Beginning(repeated.start)
    if repeated.command == "plan":
        return plan_window(first_window(file.plant, series, beginning))
    done = run_backtest(*backtest_span(file.plant, series, beginning, repeated.days), lambda _: None, baseline=False)
    if done.failure:
        raise done.failure
    assert done.dispatch, "with no failure there is a window"
    return done.dispatch


def _contents(shelf: Shelf) -> list[str]:
    """Enough to notice that a file was changed."""
    tables = [each.intervals.values for each in shelf.values() if isinstance(each, FileSeries)]
    tables += [days for each in shelf.values() for days in getattr(each, "by_day", {}).values()]
    return sorted(hashlib.sha256(each.tobytes()).hexdigest() for each in tables)


def _are_records(results: Any) -> bool:
    return (
        bool(results)
        and isinstance(results, list)
        and all(isinstance(each, dict) and isinstance(each.get("cost"), float) for each in results)
    )
