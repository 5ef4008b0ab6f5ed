"""Calibrates the units and the stores of any plant on a journal or a logger's file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from drivers.journal import Journal
from drivers.readings import Readings
from scheduler.control.run_record import RunRecord, read_plans
from scheduler.errors import BadInputError
from scheduler.planning.schedule import join_plans
from scheduler.plant.loader import PlantFile, parse_plant
from scheduler.plant.writer import rewrite_plant_text
from scheduler.series.inputs import Inputs
from scheduler.series.logs.log import Log
from scheduler.series.timegrid import TimeGrid
from scheduler.service.twin.inputs import physical_series
from scheduler.validation.calibration.components.observations import observe, with_recorded_meters
from scheduler.validation.calibration.components.result import ComponentCalibration, calibrate_components


@dataclass(frozen=True)
class Measurements:
    """The readings to calibrate on."""

    path: Path
    readings: Readings
    step_s: float
    inputs_on: Callable[[TimeGrid], Inputs]
    """Gives the profiles of the plant file, such as a COP that depends on the weather."""

    @classmethod
    def of_run(
        cls, journal: Journal, run: RunRecord, span: tuple[float, float], plant_file: PlantFile | None
    ) -> "Measurements":
        """Return a run's readings. Without another plant file, the profiles come from the run's own plans."""
        return cls(
            path=journal.path,
            readings=journal.readings(list(run.plant.sensor), *span),
            step_s=run.plant.the_rig().cycle.total_seconds(),
            inputs_on=partial(_inputs_of_file, plant_file) if plant_file else partial(_inputs_of_plans, journal, run),
        )

    @classmethod
    def of_log(cls, log: Log, span: tuple[float, float], plant_file: PlantFile) -> "Measurements":
        """Return the readings of a logger's file."""
        inputs_on = partial(_inputs_of_file, plant_file)
        return cls(path=log.path, readings=log.readings(log.names, *span), step_s=log.step_s, inputs_on=inputs_on)


def calibrate_plant(
    plant_file: PlantFile, measurements: Measurements, *, split: float, keys: Sequence[str]
) -> ComponentCalibration:
    """Fit what the measurements determine. Raise BadInputError if they say nothing about any component."""
    readings = measurements.readings
    if len(readings.time) < 2:
        raise BadInputError(f"{measurements.path}: it has too few readings")
    recorded = [name for name, values in readings.values.items() if np.isfinite(values).any()]
    metered = with_recorded_meters(plant_file.plant, recorded, measurements.step_s)
    calibration = calibrate_components(
        metered, observe(metered, readings), inputs_on=measurements.inputs_on, split=split, requested_keys=keys
    )
    if not calibration.fits:
        causes = [f"{name}: {cause}" for name, cause in calibration.not_observed.items()]
        raise BadInputError("\n  ".join([f"{measurements.path}: no component can be calibrated on it", *causes]))
    calibration = replace(calibration, plant=plant_file.plant)
    for name, fit in calibration.fits.items():
        try:
            parse_plant(rewrite_plant_text(plant_file.text, calibration.changes([name])), "with its values")
        except BadInputError as error:
            calibration.fits[name] = fit.rejected(str(error))
    return calibration


def _inputs_of_file(plant_file: PlantFile, grid: TimeGrid) -> Inputs:
    series = physical_series(plant_file)
    return series.actual_on(grid) or series.on(grid)


def _inputs_of_plans(journal: Journal, run: RunRecord, grid: TimeGrid) -> Inputs:
    plans = read_plans(journal, run.plant, since=grid.start, until=grid.end, ids=run.comparable_plan_ids)
    followed = join_plans(plans, grid.start, grid.end)
    if followed is None:
        raise BadInputError("the run has no plan that gives its COP; pass the plant file with --config")
    steps = [followed.grid.step_at(instant) for instant in grid.edges[:-1]]
    return {key: np.maximum(values[steps], 1e-9) for key, values in followed.actual.items()}
