"""Propagates the sensors' accuracy to the measured totals by Monte Carlo sampling.

A sensor's error is systematic. In each sample it is uniform within the sensor's accuracy and constant for the whole
run, so it never averages out.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from drivers.readings import Readings
from scheduler.metering.energy import Metered, integrate, meter_points
from scheduler.plant.plant import Plant
from scheduler.plant.settings.logger import Accuracy
from scheduler.series.timegrid import Floats, TimeGrid

DEFAULT_METER_ACCURACY = {"electric": 0.005, "fuel": 0.01, "heat": 0.02, "cooling": 0.02}
"""The relative error that the twin and a calibration assume for a meter that has no entry in [accuracy]."""
SAMPLE_COUNT = 2000
# Each sample of the costs repeats the whole accounting, so the costs get fewer samples.
_COST_SAMPLE_COUNT = 200
_UNCERTAIN_FIELDS = ("kwh", "run_hours")  # of `Metered`

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class MonteCarloSamples:
    """The value of each measured total in each sample. All days use the same sensor errors, so days can be added."""

    heat_kwh: dict[str, Floats]
    stored_gain_kwh: Floats
    totals: dict[str, Floats]
    """By the keys of `DayTotals.flattened`."""

    def __add__(self, other: "MonteCarloSamples") -> "MonteCarloSamples":
        return MonteCarloSamples(
            heat_kwh={
                name: kwh + other.heat_kwh[name] for name, kwh in self.heat_kwh.items() if name in other.heat_kwh
            },
            stored_gain_kwh=self.stored_gain_kwh + other.stored_gain_kwh,
            totals={name: values + other.totals[name] for name, values in self.totals.items()},
        )


def confidence_interval(samples: Floats) -> Interval:
    """Return the interval that holds the central 95 % of the samples."""
    low, high = np.quantile(samples, [0.025, 0.975], method="hazen").tolist()
    return low, high


def accuracy_of(plant: Plant, sensor: str) -> Accuracy | None:
    """Return a sensor's entry in [accuracy]: the one with its name, or else the last pattern that matches it."""
    matches = [accuracy for pattern, accuracy in plant.accuracy.items() if fnmatchcase(sensor, pattern)]
    return plant.accuracy.get(sensor) or (matches[-1] if matches else None)


def sensors_without_accuracy(plant: Plant) -> list[str]:
    """Return the meters' sensors that have no entry in [accuracy]. On/off signals need none."""
    on_off_signals = {meter.running for meter in plant.meter.values()}
    return [name for name in meter_points(plant) if name not in on_off_signals and not accuracy_of(plant, name)]


def uniform_samples(error_source: str) -> Floats:
    """Return `SAMPLE_COUNT` values between -1 and 1. The text `error_source` is the random seed.

    The samples that are used for costs are stratified on their own, and so are the others.
    """
    rng = np.random.default_rng(zlib.crc32(error_source.encode()))
    counts = (_COST_SAMPLE_COUNT, SAMPLE_COUNT - _COST_SAMPLE_COUNT)
    quantiles = [(rng.permutation(count) + 0.5) / count for count in counts]
    return np.asarray(2 * np.concatenate(quantiles) - 1)


def propagate_sensor_errors(
    plant: Plant,
    readings: Readings,
    grid: TimeGrid,
    *,
    heat_columns: dict[str, str],
    gain_samples_kwh: Floats,
    totals_of: Callable[[Metered, int], dict[str, float]],
) -> MonteCarloSamples:
    """Return samples of a day's totals. The metered energies are taken as linear in each source of error.

    `gain_samples_kwh` is the rise of the stored heat in each sample. `totals_of` does the accounting for one
    sample, from its metered energies and its index.
    """
    nominal = integrate(plant, readings, grid)
    perturbed = dict(_perturbations(plant, readings, grid, nominal=nominal))
    # A row for each sample, and a column for each source of error.
    errors = np.array([uniform_samples(source) for source in perturbed]).reshape(len(perturbed), SAMPLE_COUNT).T

    sampled: dict[str, dict[str, Floats]] = {field: {} for field in _UNCERTAIN_FIELDS}
    for field in _UNCERTAIN_FIELDS:
        for name, values in getattr(nominal, field).items():
            sensitivities = np.array([getattr(each, field).get(name, values) - values for each in perturbed.values()])
            sampled[field][name] = values + errors @ sensitivities.reshape(len(perturbed), len(grid))

    sample_totals = []
    for index in range(_COST_SAMPLE_COUNT):
        fields: dict[str, Any] = {
            field: {name: rows[index] for name, rows in by_name.items()} for field, by_name in sampled.items()
        }
        sample_totals.append(totals_of(replace(nominal, **fields), index))
    return MonteCarloSamples(
        heat_kwh={name: sampled["kwh"][column].sum(axis=1) for name, column in heat_columns.items()},
        stored_gain_kwh=gain_samples_kwh,
        totals={key: np.array([totals[key] for totals in sample_totals]) for key in sample_totals[0]},
    )


def _perturbations(plant: Plant, readings: Readings, grid: TimeGrid, nominal: Metered) -> Iterator[tuple[str, Metered]]:
    """Yield the name of each source of error, and the metered totals when that error alone is at its maximum."""
    for name in meter_points(plant):
        accuracy = accuracy_of(plant, name) or Accuracy()
        values = readings.values[name]
        for kind, error in (("absolute", accuracy.absolute), ("share", accuracy.share * values)):
            if getattr(accuracy, kind):
                biased = Readings(readings.time, readings.values | {name: values + error})
                yield f"{name} {kind}", integrate(plant, biased, grid)
    # An engine starts or stops at an unknown time between two readings.
    half_cycle_h = plant.the_rig().cycle.total_seconds() / 7200
    for name, starts in nominal.starts.items():
        error_h = half_cycle_h * np.sqrt(2 * starts.sum()) * starts / max(starts.sum(), 1)
        run_hours = nominal.run_hours | {name: nominal.run_hours[name] + error_h}
        yield f"{name} timing", replace(nominal, run_hours=run_hours)
