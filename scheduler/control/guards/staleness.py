"""Finds frozen sensors. An unchanged reading is stale only if there is evidence that it should have changed."""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from drivers.declared import format_duration
from drivers.points import Fault, Quality, Scan, Sensor
from scheduler.metering.levels import tank_thermocouples
from scheduler.plant.plant import Plant

_CHANGES_KEPT = 200
_MIN_CHANGES = 8
# A signal is noisy if it typically changes by several steps, and almost never rests for a large part of `stale_after`.
_MIN_NOISE_IN_STEPS = 2.5
_MAX_REST_SHARE = 0.25
_MIN_PROMPT_SHARE = 0.9
# A transient also changes by several steps. Unlike noise, it seldom reverses, and it slows down before it rests.
_MIN_REVERSAL_SHARE = 0.25
_LAST_CHANGES = 5
# Warm water rises, so no layer of a tank stays this much colder than the layer below it.
_MAX_INVERSION_K = 3.0


class _Change(NamedTuple):
    old: float
    new: float
    rest_s: float
    """How long the old value lasted."""


class StalenessCheck:
    """Marks the stale readings in each scan."""

    def __init__(self, plant: Plant) -> None:
        tank = tank_thermocouples(plant)
        below = {upper: lower for lower, upper in pairwise(tank)}
        above = dict(pairwise(tank))
        cycle_s = plant.the_rig().cycle.total_seconds()
        self._histories = {
            name: _SensorHistory(name, sensor, cycle_s=cycle_s, below=below.get(name), above=above.get(name))
            for name, sensor in plant.sensor.items()
            if sensor.stale_after
        }

    def applied_to(self, scan: Scan, monotonic_s: float) -> Scan:
        """Record the scan, and return it with a fault for each reading that is stale."""
        stale = {}
        for name, history in self._histories.items():
            if name not in scan.faults and (cause := history.observe(scan, monotonic_s)):
                stale[name] = Fault(Quality.STALE, cause)
        return Scan(values=scan.values, faults=scan.faults | stale) if stale else scan


class _SensorHistory:
    """The recent changes of one sensor. `below` and `above` are its neighbours, if it is in the tank."""

    def __init__(self, name: str, sensor: Sensor, *, cycle_s: float, below: str | None, above: str | None) -> None:
        assert sensor.stale_after
        self._name = name
        self._sensor = sensor
        self._limit = sensor.stale_after
        self._limit_s = sensor.stale_after.total_seconds()
        self._max_rest_s = max(_MAX_REST_SHARE * self._limit_s, 1.5 * cycle_s)
        self._below = below
        self._above = above
        self._value = math.nan
        self._since_s = math.inf
        self._changes: deque[_Change] = deque(maxlen=_CHANGES_KEPT)
        self._is_noisy: bool | None = None
        self._related_since_s = math.inf
        self._related_span = (math.inf, -math.inf)
        self._inverted_since_s = math.inf
        self._cause: str | None = None

    def observe(self, scan: Scan, now_s: float) -> str | None:
        """Record a good reading, and return why it is stale, if it is. It then stays stale until it changes."""
        value = scan.values[self._name]
        floor = -math.inf if self._sensor.stale_above is None else self._sensor.stale_above
        if value != self._value or value <= floor:
            if value > floor and self._value > floor:  # a flow that starts or ends is no noise
                self._changes.append(_Change(old=self._value, new=value, rest_s=now_s - self._since_s))
            self._value = value
            self._since_s = now_s
            self._is_noisy = None
            self._related_since_s = math.inf
            self._inverted_since_s = math.inf
            self._cause = None
        elif self._cause is None and (reason := self._reason_to_change(scan, now_s)):
            self._cause = f"{self._name} has not changed for {format_duration(self._limit)}, although {reason}"
        return self._cause

    def _reason_to_change(self, scan: Scan, now_s: float) -> str | None:
        reason = self._related_change(scan, now_s) or self._inversion(scan, now_s)
        if now_s - self._since_s < self._limit_s:
            return None
        if self._sensor.is_counter:
            return "it is a counter"
        if self._is_noisy is None:
            self._is_noisy = self._has_noise()
        return "its noise normally changes it" if self._is_noisy else reason

    def _has_noise(self) -> bool:
        """Return whether the signal's noise is so much larger than its resolution that it cannot rest."""
        if len(self._changes) <= _MIN_CHANGES:
            return False
        values = sorted({value for change in self._changes for value in (change.old, change.new)})
        step = self._sensor.step_size or min(high - low for low, high in pairwise(values))
        sizes = [(change.new - change.old) / (_MIN_NOISE_IN_STEPS * step) for change in self._changes]
        prompt_count = sum(change.rest_s <= self._max_rest_s for change in self._changes)
        if median(map(abs, sizes)) <= 1 or prompt_count < _MIN_PROMPT_SHARE * len(sizes):
            return False
        reversal_count = sum(earlier * later < -1 for earlier, later in pairwise(sizes))
        return reversal_count >= _MIN_REVERSAL_SHARE * len(sizes) or median(map(abs, sizes[-_LAST_CHANGES:])) > 1

    def _related_change(self, scan: Scan, now_s: float) -> str | None:
        """Return the change of the `moves_with` point, if it proves that this reading should have changed."""
        related = self._sensor.moves_with
        if related is None or related.point in scan.faults or related.only_if in scan.faults:
            return None
        if related.only_if and scan.values[related.only_if] <= related.above:
            self._related_since_s = math.inf
            return None
        if self._related_since_s == math.inf:
            self._related_since_s = now_s
        value = scan.values[related.point]
        # The change counts only from half of `stale_after` on, because the two readings may lag by different times.
        if now_s - self._related_since_s <= self._limit_s / 2:
            self._related_span = (value, value)
            return None
        self._related_span = (min(self._related_span[0], value), max(self._related_span[1], value))
        change = self._related_span[1] - self._related_span[0]
        return f"{related.point} has changed by {change:.3g}" if change > related.by else None

    def _inversion(self, scan: Scan, now_s: float) -> str | None:
        """Return which neighbour in the tank has contradicted this reading for the time `stale_after`, if one has."""
        margin_k = _MAX_INVERSION_K + (self._sensor.step_size or 0.0)
        for neighbour, sign, word in ((self._below, 1, "below it is warmer"), (self._above, -1, "above it is colder")):
            if neighbour in scan.faults:
                return None
            if neighbour and sign * (scan.values[neighbour] - self._value) > margin_k:
                self._inverted_since_s = min(self._inverted_since_s, now_s)
                return f"{neighbour} {word}" if now_s - self._inverted_since_s >= self._limit_s else None
        self._inverted_since_s = math.inf
        return None
