"""Gathers what a calibration needs from a journal or a logger's file, and makes the new plant file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from drivers.journal import Journal, Readings, ReadingSource
from scheduler.errors import BadInputError
from scheduler.metering.state import tank_thermocouples
from scheduler.plant.loading import PlantFile, load_plant_file, parse_plant
from scheduler.plant.logger import Accuracy
from scheduler.plant.plant import Plant
from scheduler.plant.rewriting import rewritten
from scheduler.plant.twin import evenly_spaced
from scheduler.series.logs.log import Log
from scheduler.series.timegrid import local_date, midnight
from scheduler.service.comparing import journal_in
from scheduler.validation.calibration.result import Calibration, calibrate
from scheduler.validation.calibration.trial import LEAST_STEPS, LOOPS, SIGNALS, trial_of
from scheduler.validation.record import RunRecord
from scheduler.validation.uncertainty import accuracy_of
from sim.instruments import tank_signal

MOST_DAYS = 14
_TANK_SIGNALS = [tank_signal(index) for index in range(50)]


@dataclass(frozen=True)
class Selection:
    keys: tuple[str, ...] = ()
    split: float = 0.5
    start: date | None = None
    days: int | None = None


@dataclass(frozen=True)
class Calibrated:
    plant_file: PlantFile
    source: Path
    is_simulated: bool
    calibration: Calibration

    def new_text(self, folder: Path) -> str:
        changes, heights = self.calibration.changes(), self.calibration.plant.twin.thermocouple_heights
        if heights != self.plant_file.plant.twin.thermocouple_heights:
            changes.setdefault(("twin", "thermocouple_heights"), [round(height, 4) for height in heights])
        source = f"{self.source.resolve().name}{', a simulation' if self.is_simulated else ''}"
        remark = f"Calibrated on {source}. The report beside this file lists the keys that changed."
        text = rewritten(self.plant_file.text, changes, remark, (self.plant_file.path.parent, folder))
        parse_plant(text, "the calibrated plant file")
        return text


def calibrate_on(source: Path, config: Path | None, selection: Selection, on_pass: Callable[[], None]) -> Calibrated:
    if path := journal_in(source):
        with Journal.open(path) as journal:
            run = RunRecord.read(journal)
            own = load_plant_file(config) if config else PlantFile(Path("config.toml"), run.plant_text, run.plant)
            names = _by_signal(run.plant, list(run.plant.points()))
            found = _calibration(own.plant, journal, names, source, selection, on_pass)
        return Calibrated(own, source, run.simulation is not None, found)
    own = load_plant_file(config or Path("config.toml"))
    log = Log(source, own.plant, [*own.plant.points(), *SIGNALS, *_TANK_SIGNALS], needs_date=False)
    return Calibrated(
        own, source, False, _calibration(own.plant, log, _by_signal(own.plant, log.names), source, selection, on_pass)
    )


def _by_signal(plant: Plant, recorded: list[str]) -> dict[str, str]:
    """The recorded name of each of the twin's signals."""
    points = plant.points()
    names = {(points[name].twin if name in points else None) or name: name for name in recorded}
    if plant.rig and not any(signal in names for signal in _TANK_SIGNALS):
        names |= {tank_signal(i): name for i, name in enumerate(tank_thermocouples(plant)) if name in recorded}
    return {signal: name for signal, name in names.items() if signal in SIGNALS or signal in _TANK_SIGNALS}


def _calibration(
    plant: Plant,
    source: ReadingSource,
    names: Mapping[str, str],
    path: Path,
    selection: Selection,
    on_pass: Callable[[], None],
) -> Calibration:
    plant, (first, last) = _with_its_thermocouples(plant, names, path), _period(plant, source, path, selection)
    for flow, inlet in LOOPS.items():
        if flow in names and inlet not in names and inlet != "mains_c":
            raise BadInputError(f"{path}: it has {flow}, and so needs {inlet}, with which that water enters the tank")
    readings = source.readings(list(names.values()), first, last)
    signals = Readings(readings.time, {signal: readings.values[name] for signal, name in names.items()})
    trial = trial_of(signals, plant.twin, str(path))
    fitted_steps = int(trial.starts.searchsorted(first + selection.split * (last - first)))
    if min(fitted_steps, len(trial.starts) - fitted_steps) < LEAST_STEPS:
        part = "fit" if fitted_steps < LEAST_STEPS else "score"
        raise BadInputError(f"{path}: --split {selection.split:g} leaves too few usable rows to {part}")
    usual = Accuracy(absolute=plant.twin.thermocouple_accuracy_k), Accuracy(share=plant.twin.flow_meter_accuracy)
    accuracies = {
        signal: accuracy_of(plant, name) or usual[signal in LOOPS]
        for signal, name in names.items()
        if signal != "fan_pct"
    }
    return calibrate(plant, trial, fitted_steps, selection.keys, accuracies, on_pass)


def _with_its_thermocouples(plant: Plant, names: Mapping[str, str], path: Path) -> Plant:
    count = max((index + 1 for index, signal in enumerate(_TANK_SIGNALS) if signal in names), default=0)
    if not count:
        raise BadInputError(
            f"{path}: nothing in it stands for tank_1_c, the tank's lowest thermocouple; "
            'map it in [logger.columns], or give its sensor twin = "tank_1_c"'
        )
    heights = plant.twin.thermocouple_heights
    if "thermocouple_heights" not in plant.twin.model_fields_set:
        heights = evenly_spaced(count)
    if len(heights) < count:
        raise BadInputError(
            f"{path}: it has {tank_signal(count - 1)}, but twin.thermocouple_heights has {len(heights)}"
        )
    return plant.model_copy(update={"twin": plant.twin.model_copy(update={"thermocouple_heights": heights})})


def _period(plant: Plant, source: ReadingSource, path: Path, selection: Selection) -> tuple[float, float]:
    zone, span = plant.site.zone, source.span()
    if span is None:
        raise BadInputError(f"{path}: it has no readings")
    day = selection.start or local_date(span[0], zone)
    first, last = max(span[0], midnight(day, zone)), span[1]
    if selection.days:
        last = min(last, midnight(day + timedelta(days=min(selection.days, 10_000)), zone))
    if first >= last:
        covered = " to ".join(str(local_date(instant, zone)) for instant in span)
        raise BadInputError(f"{path}: it has no readings from {day}; it covers {covered}")
    if last - first > (MOST_DAYS * 24 + 1) * 3600:
        raise BadInputError(
            f"{path}: a calibration takes {MOST_DAYS} days at most; choose them with --start and --days"
        )
    return first, last
