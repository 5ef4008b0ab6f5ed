"""Gathers what `portici calibrate` needs from a journal or a logger's file, and builds the calibrated plant file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from drivers.journal import Journal
from drivers.readings import Readings, ReadingSource
from scheduler.control.run_record import RunRecord
from scheduler.errors import BadInputError
from scheduler.metering.levels import tank_thermocouples
from scheduler.plant.loader import PlantFile, load_plant_file, parse_plant
from scheduler.plant.metered import water_tanks
from scheduler.plant.plant import Plant
from scheduler.plant.rig.twin import evenly_spaced
from scheduler.plant.settings.logger import Accuracy
from scheduler.plant.writer import rewrite_plant_text
from scheduler.series.logs.log import Log
from scheduler.series.timegrid import local_date, midnight
from scheduler.service.calibrate_components import Measurements, calibrate_plant
from scheduler.service.compare import find_journal
from scheduler.service.run.simulators import has_portici_tank
from scheduler.validation.calibration.components.result import ComponentCalibration
from scheduler.validation.calibration.dataset import FLOW_INLETS, MIN_STEPS, SIGNALS, build_calibration_data
from scheduler.validation.calibration.result import Calibration, calibrate
from scheduler.validation.uncertainty import accuracy_of
from sim.portici.instruments import tank_signal

_MAX_DAYS = 14
_TANK_SIGNALS = [tank_signal(index) for index in range(50)]


@dataclass(frozen=True)
class CalibrationOptions:
    """The user's choice of the keys to fit and of the readings to use."""

    keys: tuple[str, ...] = ()
    split: float = 0.5
    """The share of the period that is fitted. The rest is used to score the fit."""
    start: date | None = None
    days: int | None = None


@dataclass(frozen=True)
class CalibratedPlant:
    """A calibration, with the plant file and the measurements that it came from."""

    plant_file: PlantFile
    source: Path
    is_simulated: bool
    calibration: Calibration | ComponentCalibration

    def new_text(self, folder: Path) -> str:
        """Return the text of the calibrated plant file, with its paths adjusted for saving it in `folder`."""
        changes = self.calibration.changes()
        heights = self.calibration.plant.twin.thermocouple_heights
        volume_l = self.calibration.plant.twin.tank_volume_l
        if volume_l != self.plant_file.plant.twin.tank_volume_l:
            changes.setdefault(("twin", "tank_volume_l"), volume_l)
        if heights != self.plant_file.plant.twin.thermocouple_heights:
            changes.setdefault(("twin", "thermocouple_heights"), [round(height, 4) for height in heights])
        source = f"{self.source.resolve().name}{', a simulation' if self.is_simulated else ''}"
        remark = f"Calibrated on {source}. The report beside this file lists the keys that changed."
        text = rewrite_plant_text(
            self.plant_file.text, changes, remark=remark, moved=(self.plant_file.path.parent, folder)
        )
        parse_plant(text, "the calibrated plant file")  # never write an invalid file
        return text


def calibrate_on(
    source: Path, config: Path | None, selection: CalibrationOptions, on_pass: Callable[[], None]
) -> CalibratedPlant:
    """Calibrate the plant file `config` on a run or a logger's file. Each pass over the data calls `on_pass`.

    Without `config`, a run uses its own plant file, and a logger's file uses config.toml.
    """
    if journal_path := find_journal(source):
        with Journal.open(journal_path) as journal:
            run = RunRecord.read(journal)
            plant_file = (
                load_plant_file(config) if config else PlantFile(Path("config.toml"), run.plant_text, run.plant)
            )
            calibration: Calibration | ComponentCalibration
            if _fits_portici_tank(plant_file, selection):
                names = _recorded_names(run.plant, list(run.plant.points()))
                calibration = _calibrate(
                    plant_file.plant, journal, names, path=source, selection=selection, on_pass=on_pass
                )
            else:
                span = _selected_period(plant_file.plant, journal, path=source, selection=selection)
                measurements = Measurements.of_run(
                    journal, run, span=span, plant_file=plant_file if config or run.is_sequence else None
                )
                calibration = calibrate_plant(plant_file, measurements, split=selection.split, keys=selection.keys)
        is_simulated = run.is_simulated
    else:
        plant_file = load_plant_file(config or Path("config.toml"))
        plant = plant_file.plant
        if _fits_portici_tank(plant_file, selection):
            log = Log(source, plant, [*plant.points(), *SIGNALS, *_TANK_SIGNALS], needs_date=False)
            names = _recorded_names(plant, log.names)
            calibration = _calibrate(plant, log, names, path=source, selection=selection, on_pass=on_pass)
        else:
            log = Log(source, plant, plant.sensor, needs_date=False)
            measurements = Measurements.of_log(
                log, _selected_period(plant, log, path=source, selection=selection), plant_file
            )
            calibration = calibrate_plant(plant_file, measurements, split=selection.split, keys=selection.keys)
        is_simulated = False
    return CalibratedPlant(plant_file=plant_file, source=source, is_simulated=is_simulated, calibration=calibration)


def _fits_portici_tank(plant_file: PlantFile, selection: CalibrationOptions) -> bool:
    """Return whether to fit the detailed tank model of `[twin]`, and not the components of the plant."""
    plant = plant_file.plant
    if plant.rig is None or any(key.startswith("twin.") for key in selection.keys) or has_portici_tank(plant):
        return True
    plant_file.require_rig()
    return False


def _with_tank_volume(plant: Plant) -> Plant:
    """Return the plant with the volume of its own tank in `[twin]`, unless that table gives one."""
    tanks = [tank.volume_l for tank in water_tanks(plant).values()]
    volumes_l = tanks or [store.water.volume_l for store in plant.storage.values() if store.water]
    if "tank_volume_l" in plant.twin.model_fields_set or not volumes_l:
        return plant
    return plant.model_copy(update={"twin": plant.twin.model_copy(update={"tank_volume_l": volumes_l[0]})})


def _recorded_names(plant: Plant, recorded: list[str]) -> dict[str, str]:
    """Return the name under which each of the twin's signals was recorded."""
    points = plant.points()
    names = {}
    for name in recorded:
        signal = points[name].twin if name in points else None
        names[signal or name] = name
    if plant.rig and not any(signal in names for signal in _TANK_SIGNALS):
        names |= {tank_signal(index): name for index, name in enumerate(tank_thermocouples(plant)) if name in recorded}
    return {signal: name for signal, name in names.items() if signal in SIGNALS or signal in _TANK_SIGNALS}


def _calibrate(
    plant: Plant,
    source: ReadingSource,
    names: Mapping[str, str],
    *,
    path: Path,
    selection: CalibrationOptions,
    on_pass: Callable[[], None],
) -> Calibration:
    """Read and check the selected measurements, and calibrate on them. `names` comes from `_recorded_names`."""
    plant = _with_tank_volume(_with_thermocouple_heights(plant, names, path))
    start, end = _selected_period(plant, source, path=path, selection=selection)
    for flow, inlet in FLOW_INLETS.items():
        if flow in names and inlet not in names and inlet != "mains_c":
            raise BadInputError(
                f"{path}: it has {flow}, so it also needs {inlet}, the temperature at which that water enters the tank"
            )
    readings = source.readings(list(names.values()), start, end)
    signals = Readings(readings.time, {signal: readings.values[name] for signal, name in names.items()})
    data = build_calibration_data(signals, plant.twin, where=str(path))
    fitted_steps = int(data.starts.searchsorted(start + selection.split * (end - start)))
    if min(fitted_steps, len(data.starts) - fitted_steps) < MIN_STEPS:
        purpose = "fit" if fitted_steps < MIN_STEPS else "score"
        raise BadInputError(f"{path}: --split {selection.split:g} leaves too few usable rows to {purpose}")
    return calibrate(
        plant,
        data,
        fitted_steps=fitted_steps,
        requested_keys=selection.keys,
        accuracies=_sensor_accuracies(plant, names),
        on_pass=on_pass,
    )


def _sensor_accuracies(plant: Plant, names: Mapping[str, str]) -> dict[str, Accuracy]:
    """Return the accuracy of each signal's sensor from [accuracy], or else the twin's default for its kind."""
    thermocouple = Accuracy(absolute=plant.twin.thermocouple_accuracy_k)
    flow_meter = Accuracy(share=plant.twin.flow_meter_accuracy)
    return {
        signal: accuracy_of(plant, name) or (flow_meter if signal in FLOW_INLETS else thermocouple)
        for signal, name in names.items()
        if signal != "fan_pct"
    }


def _with_thermocouple_heights(plant: Plant, names: Mapping[str, str], path: Path) -> Plant:
    """Return the plant with a height for each recorded thermocouple, evenly spaced unless the file gives them."""
    count = max((index + 1 for index, signal in enumerate(_TANK_SIGNALS) if signal in names), default=0)
    if not count:
        raise BadInputError(
            f"{path}: it has no readings for tank_1_c, the tank's lowest thermocouple; "
            'map it in [logger.columns], or set twin = "tank_1_c" on its sensor'
        )
    heights = plant.twin.thermocouple_heights
    if "thermocouple_heights" not in plant.twin.model_fields_set:
        heights = evenly_spaced(count)
    if len(heights) < count:
        raise BadInputError(
            f"{path}: it has {tank_signal(count - 1)}, but twin.thermocouple_heights lists only {len(heights)} of "
            f"the {count} heights; give one for each thermocouple"
        )
    return plant.model_copy(update={"twin": plant.twin.model_copy(update={"thermocouple_heights": heights})})


def _selected_period(
    plant: Plant, source: ReadingSource, path: Path, selection: CalibrationOptions
) -> tuple[float, float]:
    """Return the start and the end of the readings that --start and --days select."""
    zone = plant.site.zone
    span = source.span()
    if span is None:
        raise BadInputError(f"{path}: it has no readings")
    first_day = selection.start or local_date(span[0], zone)
    start = max(span[0], midnight(first_day, zone))
    end = span[1]
    if selection.days:
        end = min(end, midnight(first_day + timedelta(days=min(selection.days, 10_000)), zone))
    if start >= end:
        covered = " to ".join(str(local_date(instant, zone)) for instant in span)
        raise BadInputError(f"{path}: it has no readings from {first_day}; it covers {covered}")
    if end - start > (_MAX_DAYS * 24 + 1) * 3600:  # the extra hour is for a clock change
        raise BadInputError(
            f"{path}: a calibration can use {_MAX_DAYS} days at most; choose them with --start and --days"
        )
    return start, end
