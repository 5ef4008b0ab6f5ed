"""Gathers what a comparison needs: the plans, the measurements and the plant file that judges them."""

import csv
import json
from dataclasses import replace
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np

from drivers.journal import Journal, ReadingSource
from scheduler.errors import BadInputError
from scheduler.metering.energy import meter_points
from scheduler.metering.state import mended, tank_thermocouples
from scheduler.metering.water import level_kwh
from scheduler.planning.plan import Plan
from scheduler.planning.rolling import slots_between
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loading import PlantFile, load_plant_file
from scheduler.plant.plant import Plant
from scheduler.plant.text import read_text
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.logs.log import Log
from scheduler.series.timegrid import TimeGrid, local_dates, midnight
from scheduler.validation.comparison import Comparison, compare, compare_plans
from scheduler.validation.logged_trips import logged_trips
from scheduler.validation.record import JOURNAL_NAME, RunRecord, read_plans

_MOST_DAYS = 732


def journal_in(path: Path) -> Path | None:
    """None if it is some other file."""
    if (path / "summary.json").exists() and not (path / JOURNAL_NAME).exists():
        raise BadInputError(f"{path} is a plan, with no measurements; name a logger's file, and give this as --plan")
    if path.is_dir():
        return path / JOURNAL_NAME
    if path.suffix == ".toml":
        raise BadInputError(f"{path} is a plant file; name a run or a logger's file, and give this as --config")
    try:
        with path.open("rb") as file:
            return path if file.read(6) == b"SQLite" or path.suffix == ".sqlite" else None
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def compare_run(path: Path, config: Path | None, influx_config: Path | None) -> Comparison:
    """`config` gives the limits and the accuracies, in place of those that the run began with."""
    with Journal.open(path) as journal:
        run = RunRecord.read(journal)
        if config:
            judge = load_plant_file(config).plant
            run = replace(
                run, plant=run.plant.model_copy(update={key: getattr(judge, key) for key in ("validation", "accuracy")})
            )
        return compare(journal, _influx_readings(influx_config, run) if influx_config else None, run=run)


def _influx_readings(config: Path, run: RunRecord) -> ReadingSource:
    """The address and the token come from the user's own file, and never from a journal that someone sent them."""
    from drivers.influx.source import InfluxReadings

    if (settings := load_plant_file(config).plant.influxdb) is None:
        raise BadInputError(f"{config}: influxdb: is missing, and --influxdb needs it")
    return InfluxReadings(settings, config.parent, run.id)


def compare_log(path: Path, config: Path, plans_in: Path | None) -> Comparison:
    plant_file = load_plant_file(config)
    plant_file.require_rig()
    plant = plant_file.plant
    log = Log(path, plant, plant.sensor)
    log.readings([*meter_points(plant), *tank_thermocouples(plant)], 0, 0)
    rig = plant.the_rig().model_copy(update={"cycle": timedelta(seconds=log.step_s)})
    plant = plant.model_copy(update={"rig": rig})
    if len(days := local_dates(*log.span(), plant.site.zone)) > _MOST_DAYS:
        raise BadInputError(f"{path}: it spans {len(days):,} days, and the limit is {_MOST_DAYS}; check its times")
    simulation = None
    if plans_in is None:
        plans = _planned_afresh(plant_file, log, midnight(days[0], plant.site.zone))
    elif (plans_in / JOURNAL_NAME).exists():
        with Journal.open(plans_in / JOURNAL_NAME) as journal:
            plans, simulation = read_plans(journal, plant), RunRecord.read(journal).simulation
    else:
        plans = [_written_plan(plans_in, plant_file)]
    for plan in plans:
        if (
            lacking := set(plant.schedule_columns()) - plan.columns.keys()
            or plant.profiles().keys() - plan.inputs.keys()
        ):
            raise BadInputError(f"{plans_in}: its plan is for another plant than {config}; it lacks {min(lacking)}")
    run = RunRecord(version("portici"), plant_file.text, plant, days[0], len(days), simulation, log_name=path.name)
    return compare_plans(run, log, plans, logged_trips(run.driven_plant, log), path)


def _planned_afresh(plant_file: PlantFile, log: Log, begins: float) -> list[Plan]:
    """As a replay would have: each window from what the tank then held."""
    from scheduler.planning.request import Request
    from scheduler.planning.solve import Optimiser

    plant, optimiser, plans = plant_file.plant, Optimiser(), list[Plan]()
    for slot in slots_between(plant, begins, log.span()[1]):
        state = plans[-1].state_at(plant, slot.start) if plans else PlantState.declared(plant)
        if (tank := plant.the_rig().tank) and not plant.horizon.periodic:
            readings = log.readings(tank_thermocouples(plant), slot.start, slot.start + 3 * log.step_s)
            mean_c = mended(np.array(list(readings.values.values()))).mean(axis=0)
            for found_c in mean_c[np.isfinite(mean_c)][:1].tolist():
                state = PlantState(
                    state.levels_kwh | {tank.storage: level_kwh(tank, found_c)}, state.units, state.tallies
                )
        plans.append(Request(slot, slot.start, state).solve(optimiser, plant_file))
    return plans


def _written_plan(folder: Path, plant_file: PlantFile) -> Plan:
    plant: Plant = plant_file.plant
    folder = folder.parent if folder.is_file() else folder
    summary, schedule = (read_text(folder / name, 200) for name in ("summary.json", "schedule.csv"))
    try:
        record, (header, *rows) = json.loads(summary), list(csv.reader(schedule.splitlines()))
        times = [*(row[0] for row in rows), record["end"]]
        grid = TimeGrid(np.array([datetime.fromisoformat(time).timestamp() for time in times]), plant.site.zone)
        table = np.array([row[1:] for row in rows], dtype=np.float64).T
        columns = {name.removeprefix("'"): values for name, values in zip(header[1:], table, strict=True)}
        start = PlantState.from_record(record["start"])
        if not (
            np.isfinite(table).all() and (grid.hours > 0).all() and start.levels_kwh.keys() == plant.storage.keys()
        ):
            raise ValueError
    except (ValueError, KeyError, TypeError, IndexError, csv.Error):
        raise BadInputError(
            f"{folder}: this is not the result of this plant's plan or backtest, or it is damaged"
        ) from None
    window = Window.read(plant, grid, SeriesLibrary(plant_file), start, actual=True)
    return Plan(grid, columns, window.inputs, start, "feasible", None, actual=window.actual)
