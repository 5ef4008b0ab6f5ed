"""The measured levels of stores, from one scan or from recorded readings."""

import math
from functools import lru_cache
from statistics import fmean

import numpy as np

from drivers.points import Scan
from drivers.readings import Readings
from scheduler.plant.checks.rig import used_by_control
from scheduler.plant.metered import MeteredLevel, first_tank
from scheduler.plant.plant import Plant, matching
from scheduler.series.timegrid import Floats


def tank_thermocouples(plant: Plant) -> list[str]:
    """Return the names of the first tank's thermocouples from the bottom up, or an empty list if there is no tank."""
    tank = first_tank(plant)
    return list(_cached_matching(tank.thermocouples, tuple(plant.sensor))) if tank else []


@lru_cache
def _cached_matching(patterns: tuple[str, ...], names: tuple[str, ...]) -> list[str]:
    return matching(patterns, names)


def spare_thermocouples(plant: Plant) -> frozenset[str]:
    """Return the tank thermocouples of which any one may fail without stopping the rig.

    The top thermocouple is never among them, because it reaches the trip limit first.
    """
    rig = plant.the_rig()
    names = tank_thermocouples(plant)
    is_allowed = rig.strategy == "adaptive" and rig.adaptive.spare_thermocouple and len(names) >= 3
    used_elsewhere = used_by_control(plant)
    return frozenset(name for name in names[:-1] if is_allowed and name not in used_elsewhere)


def profile_of(level: MeteredLevel, scan: Scan) -> list[float]:
    """Return the readings of a store's sensors, from the bottom up. A single failed thermocouple is interpolated."""
    profile = [math.nan if name in scan.faults else scan.values[name] for name in level.sensors]
    if not scan.faults:
        return profile
    filled: list[float] = fill_failed_thermocouple(np.array(profile)[:, None])[:, 0].tolist()
    return filled


def level_kwh(level: MeteredLevel, scan: Scan) -> float:
    """Return a store's level in one scan, or NaN if it cannot be read. A tank's level is negative below `empty_c`."""
    return (fmean(profile_of(level, scan)) - level.empty_reading) * level.kwh_per_unit


def resolution_kwh(level: MeteredLevel, scan: Scan) -> float:
    """Return how wrong a stratified tank's level can be, because no thermocouple sees where the hot water ends."""
    profile = profile_of(level, scan)
    return (max(profile) - min(profile)) / (2 * len(profile)) * level.kwh_per_unit


def levels_at(level: MeteredLevel, readings: Readings, instants: Floats, *, max_distance_s: float) -> Floats:
    """Interpolate a store's level at each instant. It is NaN if no good reading is near enough."""
    means = fill_failed_thermocouple(np.array([readings.values[name] for name in level.sensors])).mean(axis=0)
    is_good = np.isfinite(means)
    time = readings.time[is_good]
    if not len(time):
        return np.full(len(instants), np.nan)
    after = time.searchsorted(instants).clip(max=len(time) - 1)
    before = (after - 1).clip(min=0)
    distance_s = np.minimum(np.abs(time[after] - instants), np.abs(time[before] - instants))
    levels_kwh = (np.interp(instants, time, means[is_good]) - level.empty_reading) * level.kwh_per_unit
    return np.where(distance_s <= max_distance_s, levels_kwh, np.nan)


def fill_failed_thermocouple(temperatures_c: Floats) -> Floats:
    """Replace a failed (NaN) reading by the mean of its neighbours, at the times when exactly one has failed.

    `temperatures_c` has a row for each thermocouple and a column for each time.
    """
    if len(temperatures_c) < 3:
        return temperatures_c
    padded_c = np.pad(temperatures_c, ((1, 1), (0, 0)), mode="reflect")
    has_failed = np.isnan(temperatures_c)
    is_only_failure = has_failed & (has_failed.sum(axis=0) == 1)
    return np.where(is_only_failure, (padded_c[:-2] + padded_c[2:]) / 2, temperatures_c)
