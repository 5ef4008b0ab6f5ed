"""Runs a parameter sweep, which repeats a plan, a backtest or a design for many values, and saves each run."""

import hashlib
import json
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.result import Dispatch
from scheduler.plant.loader import PlantFile, parse_plant
from scheduler.plant.writer import rewrite_plant_text
from scheduler.report.design_report import front_records, write_front
from scheduler.report.files import remove, write_json, write_text
from scheduler.report.plan_report import write_schedule
from scheduler.report.sweep_report import SweepRun, dispatch_record, write_sweep
from scheduler.series.file_series import FileSeries
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import SeriesCache
from scheduler.service.backtest import backtest_span
from scheduler.service.design import DesignOptions, backtest_dispatch, front_solver
from scheduler.service.folders import lock_folder
from scheduler.service.initial_state import InitialState, today
from scheduler.service.plan import first_window, plan_window
from scheduler.studies.executors.local import Executor, Job
from scheduler.studies.pareto.checkpoint import FORMAT, digest, read_record
from scheduler.studies.pareto.front import Front
from scheduler.studies.sizing.study import Study
from scheduler.studies.sweep import SweepParameter


@dataclass(frozen=True)
class SweepCommand:
    """The command that a sweep repeats, with its options.

    Each saved run has a hash of these fields and their names, so renaming one stops old sweeps from resuming.
    """

    command: str
    """One of "plan", "backtest" and "design"."""
    start: date | None = None
    days: int = 7
    points: int | None = None


@dataclass(frozen=True, eq=False)
class _RunInputs:
    file: PlantFile
    series_cache: SeriesCache
    values: dict[str, Any]
    """The run's value of each varied key, by the key's label."""


class Sweep:
    """The runs of one parameter sweep, numbered from 1."""

    def __init__(
        self, source: PlantFile, repeated: SweepCommand, varied: list[SweepParameter], values: list[tuple[Any, ...]]
    ) -> None:
        """Read every run's plant file and series now, because a worker may not share a disk with this process."""
        if repeated.command != "design":
            repeated = replace(repeated, start=repeated.start or today(source.plant) + timedelta(days=1))
        self._source = source
        self._repeated = repeated
        self._inputs: dict[int, _RunInputs] = {}
        self.count = len(values)
        self.runs: dict[int, SweepRun] = {}
        """The runs that have finished or failed so far."""
        tables = tomllib.loads(source.text)
        shared_shelf: SeriesCache = {}
        for number, run_values in enumerate(values, 1):
            pairs = list(zip(varied, run_values, strict=True))
            changes = {parameter.path: parameter.file_value(tables, value) for parameter, value in pairs}
            labelled = {parameter.label: value for parameter, value in pairs}
            try:
                file, series_cache = self._read_inputs(rewrite_plant_text(source.text, changes), shared_shelf)
            except BadInputError as error:
                self.runs[number] = _failed_run(number, labelled, error)
            else:
                self._inputs[number] = _RunInputs(file=file, series_cache=series_cache, values=labelled)
        if not self._inputs:
            raise BadInputError(f"no run is valid; the first fails with:\n{self.runs[1].error}")

    def run(self, folder: Path, workers: Executor, on_run: Callable[[SweepRun], None]) -> list[SweepRun]:
        """Do the runs that the folder does not have yet, write the report, and return every run.

        `on_run` is called once for each run, including those that are invalid or were saved before.
        """
        with lock_folder(folder):
            jobs = {}
            digests = {}
            for number, inputs in self._inputs.items():
                digests[number] = digest(inputs.file.text, asdict(self._repeated), _series_hashes(inputs.series_cache))
                saved = read_record(_run_folder(folder, number) / "run.json")
                if saved and saved.get("inputs") != digests[number]:
                    raise BadInputError(f"{folder} holds another sweep; choose another --out")
                if saved and _are_valid_results(saved.get("results")):
                    self.runs[number] = SweepRun(number=number, values=inputs.values, results=saved["results"])
                else:
                    jobs[number] = Job(solve_run, (inputs.file, inputs.series_cache, self._repeated))
            try:
                for run in list(self.runs.values()):
                    on_run(run)
                for number, result in workers.run(jobs):
                    self.runs[number] = self._save_run(folder, number, result, inputs_digest=digests[number])
                    on_run(self.runs[number])
            finally:  # report the finished runs even after Ctrl-C
                runs = [run for _, run in sorted(self.runs.items())]
                write_sweep(
                    folder, plant=self._source.plant, command=self._repeated.command, runs=runs, wanted=self.count
                )
        return runs

    def _read_inputs(self, text: str, series_cache: SeriesCache) -> tuple[PlantFile, SeriesCache]:
        """Parse and check one run's plant file. Return it with the series that this run needs."""
        path = self._source.path
        command = self._repeated.command
        file = PlantFile(path=path, text=text, plant=parse_plant(text, str(path)))
        if command == "design":
            return file, Study.of(file, series_cache).series.used_cache_entries() | SeriesLibrary(
                file, series_cache
            ).used_cache_entries()
        file.require_sizes()
        series = SeriesLibrary(file, series_cache)
        for key in file.plant.variants():
            if key != "actual" or command == "backtest":
                series.variant(key)
        if series.feeds or series.fetched or series.histories:  # so that no worker needs a token or a journal
            initial = InitialState(self._repeated.start)
            if command == "plan":
                first_window(file.plant, series, initial)
            else:
                backtest_span(plant=file.plant, series=series, initial=initial, days=self._repeated.days)
        return file, series.used_cache_entries()

    def _save_run(
        self, folder: Path, number: int, result: Dispatch | Front | PorticiError, *, inputs_digest: str
    ) -> SweepRun:
        """Write a run's files, and return its record. A failure gets no run.json, so a resumed sweep tries it again."""
        inputs = self._inputs[number]
        run_folder = _run_folder(folder, number)
        text = rewrite_plant_text(inputs.file.text, {}, moved=(inputs.file.path.parent, run_folder))
        write_text(run_folder / "config.toml", text)
        remove(run_folder / "run.json")
        if isinstance(result, PorticiError):
            return _failed_run(number, inputs.values, result)
        if isinstance(result, Front):
            write_front(run_folder, result)
            records = front_records(result)
        else:
            plan = result.plan
            write_schedule(run_folder / "schedule.csv", plant=result.plant, grid=plan.grid, columns=plan.columns)
            write_json(run_folder / "summary.json", result.summary())
            records = [dispatch_record(result)]
        write_text(run_folder / "run.json", json.dumps({"format": FORMAT, "inputs": inputs_digest, "results": records}))
        return SweepRun(number=number, values=inputs.values, results=records)


def solve_run(file: PlantFile, series_cache: SeriesCache, repeated: SweepCommand) -> Dispatch | Front:
    """Do one run of a sweep. A worker runs this, so the points of a design are solved one after another."""
    if repeated.command == "design":
        return front_solver(Study.of(file, series_cache), DesignOptions(points=repeated.points)).solve(Executor())
    series = SeriesLibrary(file, series_cache)
    if repeated.command == "plan":
        return plan_window(first_window(file.plant, series, InitialState(repeated.start)))
    return backtest_dispatch(file.plant, series, start=repeated.start, day_count=repeated.days)


def _run_folder(folder: Path, number: int) -> Path:
    return folder / f"run-{number:04}"


def _failed_run(number: int, values: dict[str, Any], error: PorticiError) -> SweepRun:
    return SweepRun(number=number, values=values, results=[], error=str(error), exit_status=error.exit_status)


def _series_hashes(series_cache: SeriesCache) -> list[str]:
    """Return a hash of the values of each series that was read from a file, to detect that a file has changed."""
    arrays = [series.intervals.values for series in series_cache.values() if isinstance(series, FileSeries)]
    arrays += [values for series in series_cache.values() for values in getattr(series, "by_day", {}).values()]
    return sorted(hashlib.sha256(values.tobytes()).hexdigest() for values in arrays)


def _are_valid_results(results: Any) -> bool:
    """Return whether the results in a run.json are a list of at least one record, each with a cost."""
    return (
        bool(results)
        and isinstance(results, list)
        and all(isinstance(record, dict) and isinstance(record.get("cost"), float) for record in results)
    )
