"""The `check` command, which validates a plant file and shows how its series, a logger file and the rig are read."""

import asyncio
from contextlib import suppress
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.cli.check_meters import show_metering, show_operation
from scheduler.cli.check_series import show_series
from scheduler.cli.terminal import say, show_list
from scheduler.errors import BadInputError, RigFaultError
from scheduler.forecasting.days_off import DaysOff
from scheduler.plant.candidates import open_keys
from scheduler.plant.checks.points import point_map_problems
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.loader import PlantFile, load_plant_file
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.logs.channel import Channel
from scheduler.series.logs.log import UNDATED, Log, LogFile
from scheduler.series.timegrid import iso_time
from scheduler.service.commissioning.connection_check import check_connections
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window
from scheduler.service.run.hardware import require_reachable
from scheduler.service.run.simulators import simulator_issues
from scheduler.service.solution_method import describe_method
from scheduler.studies.sizing.study import Study
from scheduler.studies.sizing.typical_periods import TypicalPeriod

_RIG_TABLES = ("sensor", "actuator", "meter", "loop", "interlock")
_CHANNEL_HEADER = ("Values", "From", "Step", "Minimum", "Maximum")
_MAX_FAULTS_SHOWN = 5


def check_command(config: Path, *, start: date | None, log: Path | None, connect: bool) -> None:
    """Validate the plant file and its series, and print a summary. The flags add further checks."""
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    is_design = bool(open_keys(plant))
    if plant.points() and plant.rig is None and (connect or not is_design):  # the points come before the rig
        plant_file.raise_if_any(list(point_map_problems(plant)))
    elif connect or (plant.rig and not is_design):
        plant_file.require_rig()
    if plant.twin.fmu and plant.rig and not is_design:
        plant_file.raise_if_any(simulator_issues(plant, config.parent))
    series = SeriesLibrary(plant_file)
    for key in plant.variants():
        series.variant(key)  # reading a variant validates it
    if plant.forecast.holidays:
        DaysOff(plant)  # raises for an unknown country
    study = Study.of(plant_file, series.series_cache) if is_design else None
    window = first_window(plant, series, InitialState(day=start)) if start else None

    _show_summary(config, plant, study)
    if plant.components() and not is_design:
        say(describe_method(plant, window))
    if year := series.year:
        say(f"Weather: a typical year at latitude {year.latitude:g}, longitude {year.longitude:g}")
    for note in plant_warnings(plant):
        say(note)
    show_series(plant, series)
    if plant.rig and not is_design:
        show_metering(plant)
        show_operation(plant, config.parent)
    if log:
        _show_log(plant, log)
    if connect:
        _check_points(plant_file)


def _show_summary(config: Path, plant: Plant, study: Study | None) -> None:
    horizon = "periodic" if plant.horizon.periodic else f"replanned every {plant.horizon.commit}"
    say(f"{config} is valid: {plant.site.name}, planned {plant.horizon.length} ahead, {horizon}.")
    say(f"Components: {', '.join(key for key, _, _ in plant.components()) or 'none'}")
    if study:
        periods = ", ".join(_describe_period(study, period) for period in study.year.periods)
        say(f"To design: {', '.join(open_keys(plant))}\nObjectives: {', '.join(study.objectives)}\nPeriods: {periods}")
    if plant.rig:
        counts = (f"{len(getattr(plant, table))} {table}s" for table in _RIG_TABLES)
        say(f"Rig: {', '.join(counts)}")
    elif plant.points():
        say(f"Points: {len(plant.points())}. To operate the plant, the file also needs a [rig] table.")


def _describe_period(study: Study, period: TypicalPeriod) -> str:
    """Return a typical period's name, its date if that selects data from a file, and its weight."""
    is_dated = study.series.files and not study.year.is_clustered
    day = f" ({period.grid.label(0)[:10]})" if is_dated else ""
    return f"{period.name}{day} x {period.weight:.4g}"


def _show_log(plant: Plant, path: Path) -> None:
    """Print the columns of a logger file as they are, and then the signals that [logger] makes from them."""
    layout = plant.logger if plant.logger.start else plant.logger.model_copy(update={"start": UNDATED})
    file = LogFile(path, layout, plant.site.zone)
    rows = []
    selections = [(column.column, column.where) for column in layout.columns.values() if column.where]
    for name, where in selections or [(name, {}) for name in file.names]:
        with suppress(BadInputError):  # the column holds times or remarks
            channel = file.channel(name, where)
            label = " ".join([name, *map(str, where.values())])
            rows.append([label, channel.unit or "", *_channel_cells(channel, file.zone)])
    say(f"\nThe columns of {path}, with times in {file.zone.key}:")
    show_list(["Column", "Unit", *_CHANNEL_HEADER], rows)
    for note in dict.fromkeys(file.notes):
        say(note)
    if not plant.logger.columns:
        return

    log = Log(path, plant, plant.sensor, needs_date=False)
    readings = log.readings(log.names, *log.span())
    say("\nThe signals that [logger] makes from these columns, in °C, kg/s and kW:")
    rows = [
        [name, *_channel_cells(Channel(readings.time, values), file.zone)] for name, values in readings.values.items()
    ]
    show_list(["Signal", *_CHANNEL_HEADER], rows)


def _channel_cells(channel: Channel, zone: ZoneInfo) -> list[str]:
    """Return a channel's cells under `_CHANNEL_HEADER`."""
    values = channel.values[np.isfinite(channel.values)]
    if not len(values):
        return ["0", "", "", "", ""]
    start = iso_time(channel.time[0], zone).replace(UNDATED.date().isoformat() + "T", "no date, ")
    step = f"{np.ptp(channel.time) / (len(channel.time) - 1):.4g} s" if len(channel.time) > 1 else ""
    return [str(len(values)), start, step, f"{values.min():.6g}", f"{values.max():.6g}"]


def _check_points(plant_file: PlantFile) -> None:
    """Read every point of the rig once and print it. Raise RigFaultError if a reading is not good."""
    checked = asyncio.run(check_connections(plant_file))
    scan = checked.scan
    rows = []
    for name, point in plant_file.plant.points().items():
        quality = scan.faults[name].quality if name in scan.faults else "good"
        if point.is_readable:
            rows.append([name, f"{scan.values[name]:.6g}", point.unit, quality, checked.raw.get(name, "")])
        else:
            rows.append([name, "", point.unit, "not read", ""])
    say()
    show_list(["Point", "Value", "Unit", "Quality", "Raw"], rows)
    for name, hints in checked.hints.items():
        say(f"Hint: {name} looks wrong, but {'; '.join(hints)}.")
    require_reachable(scan)
    if scan.faults:
        causes = [fault.cause for fault in scan.faults.values()][:_MAX_FAULTS_SHOWN]
        raise RigFaultError("\n".join([*causes, "Check the wiring, and each point's address, type and word order."]))
