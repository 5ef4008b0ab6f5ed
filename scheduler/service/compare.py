"""Gathers what `portici compare` needs: the plans, the measurements, and the plant file with the limits."""

import csv
import json
from dataclasses import replace
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np

from drivers.journal import Journal
from drivers.readings import ReadingSource
from scheduler.control.run_record import JOURNAL_NAME, RunRecord, read_plans
from scheduler.errors import BadInputError
from scheduler.metering.energy import metering_points
from scheduler.planning.horizon import slots_between
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile, load_plant_file
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.logs.log import Log
from scheduler.series.timegrid import TimeGrid, local_dates, midnight
from scheduler.service.recorded_state import recorded_state
from scheduler.textfiles import read_text
from scheduler.validation.comparison import Comparison, compare, compare_plans
from scheduler.validation.logged_trips import logged_trips

_MAX_DAYS = 732
_MAX_FILE_MB = 200


def find_journal(path: Path) -> Path | None:
    """Return the journal that `path` names, as a run's folder or as a file, or None if it is a logger's file."""
    if (path / "summary.json").exists() and not (path / JOURNAL_NAME).exists():
        raise BadInputError(
            f"{path} is a plan, with no measurements; name a logger's file instead, and pass the plan with --plan"
        )
    if path.is_dir():
        return path / JOURNAL_NAME
    if path.suffix == ".toml":
        raise BadInputError(
            f"{path} is a plant file; name a run or a logger's file instead, and pass the plant file with --config"
        )
    try:
        with path.open("rb") as file:
            return path if file.read(6) == b"SQLite" or path.suffix == ".sqlite" else None
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def compare_run(
    path: Path, config: Path | None, influx_config: Path | None, plant_version: int | None = None
) -> Comparison:
    """Compare the run in the journal at `path` with its plans.

    The limits and accuracies in `config` replace those that the run began with. With `influx_config`, the readings
    come from the InfluxDB server that this plant file names. `plant_version` selects an earlier version of an edited
    plant file.
    """
    with Journal.open(path) as journal:
        run = RunRecord.read(journal)
        if plant_version:
            run = run.as_of_version(plant_version)
        if config:
            other = load_plant_file(config).plant
            plant = run.plant.model_copy(update={"validation": other.validation, "accuracy": other.accuracy})
            run = replace(run, plant=plant)
        source = _influx_readings(influx_config, run) if influx_config else None
        return compare(journal, source, run=run)


def _influx_readings(config: Path, run: RunRecord) -> ReadingSource:
    """Return the run's readings in InfluxDB.

    The address and the token come from the user's own file, never from a journal that someone may have sent them.
    """
    from drivers.influx.source import InfluxReadings

    settings = load_plant_file(config).plant.influxdb
    if settings is None:
        raise BadInputError(f"{config}: influxdb: is missing, and --influxdb needs it")
    return InfluxReadings(settings, config.parent, run.id)


def compare_log(path: Path, config: Path, plans_in: Path | None) -> Comparison:
    """Compare the logger's file at `path` with the plans in the folder `plans_in`, or else with new plans."""
    plant_file = load_plant_file(config)
    plant_file.require_rig()
    plant = plant_file.plant
    log = Log(path, plant, plant.sensor)
    log.readings(metering_points(plant), 0, 0)  # fails early if a column is missing
    rig = plant.the_rig().model_copy(update={"cycle": timedelta(seconds=log.step_s)})
    plant = plant.model_copy(update={"rig": rig})
    days = local_dates(*log.span(), plant.site.zone)
    if len(days) > _MAX_DAYS:
        raise BadInputError(f"{path}: it spans {len(days):,} days, and the limit is {_MAX_DAYS}; check its times")

    simulation = None
    if plans_in is None:
        plans = _solve_plans(plant_file, log, start=midnight(days[0], plant.site.zone))
    elif (plans_in / JOURNAL_NAME).exists():
        with Journal.open(plans_in / JOURNAL_NAME) as journal:
            recorded = RunRecord.read(journal)
            plans = read_plans(journal, plant, ids=recorded.comparable_plan_ids)
            simulation = recorded.simulation
    else:
        plans = [_read_plan(plans_in, plant_file)]
    for plan in plans:
        missing = (set(plant.schedule_columns()) - plan.columns.keys()) or (
            {key for key in plant.profiles() if not key.startswith("weather.")} - plan.inputs.keys()
        )
        if missing:
            raise BadInputError(f"{plans_in}: its plan is for another plant than {config}; it lacks {min(missing)}")

    run = RunRecord(
        software=version("portici"),
        plant_text=plant_file.text,
        plant=plant,
        start=days[0],
        days=len(days),
        simulation=simulation,
        log_name=path.name,
    )
    return compare_plans(run, log, plans=plans, events=logged_trips(run.driven_plant, log), origin=path)


def _solve_plans(plant_file: PlantFile, log: Log, start: float) -> list[Plan]:
    """Plan the logged period as the replay strategy would have: each window from the stores' logged levels."""
    from scheduler.control.planner.request import WindowRequest
    from scheduler.planning.solve import Optimiser

    plant = plant_file.plant
    optimiser = Optimiser()
    plans: list[Plan] = []
    for slot in slots_between(plant, start, log.span()[1]):
        state = recorded_state(plant, log, slot.start, last_plan=plans[-1] if plans else None, step_s=log.step_s)
        plans.append(WindowRequest(slot, slot.start, state).solve(optimiser, plant_file))
    return plans


def _read_plan(folder: Path, plant_file: PlantFile) -> Plan:
    """Read the schedule that `portici plan` or `portici backtest` wrote. `folder` may also be a file in its folder."""
    plant = plant_file.plant
    if folder.is_file():
        folder = folder.parent
    summary_text = read_text(folder / "summary.json", limit_mb=_MAX_FILE_MB)
    schedule_text = read_text(folder / "schedule.csv", limit_mb=_MAX_FILE_MB)
    try:
        summary = json.loads(summary_text)
        header, *rows = csv.reader(schedule_text.splitlines())
        times = [*(row[0] for row in rows), summary["end"]]
        grid = TimeGrid(np.array([datetime.fromisoformat(time).timestamp() for time in times]), plant.site.zone)
        table = np.array([row[1:] for row in rows], dtype=np.float64).T
        columns = {name.removeprefix("'"): values for name, values in zip(header[1:], table, strict=True)}
        start = PlantState.from_record(summary["start"])
        has_same_stores = start.levels_kwh.keys() == plant.storage.keys()
        if not (np.isfinite(table).all() and (grid.hours > 0).all() and has_same_stores):
            raise ValueError
    except (ValueError, KeyError, TypeError, IndexError, csv.Error):
        raise BadInputError(
            f"{folder}: this is not the result of this plant's plan or backtest, or it is damaged"
        ) from None
    window = Window.read(plant, grid, SeriesLibrary(plant_file), start=start, actual=True)
    return Plan(
        grid=grid, columns=columns, inputs=window.inputs, start=start, status="feasible", gap=None, actual=window.actual
    )
