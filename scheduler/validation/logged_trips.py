"""Finds the trips in readings that were recorded without the control loop, by running the interlocks over them."""

import math
from collections.abc import Iterable

from drivers.journal import Event
from drivers.points import Fault, Quality, Scan
from scheduler.control.clock import Instant
from scheduler.control.guards.interlocks import DeclaredInterlock, InterlockState
from scheduler.plant.checks.rig import observables
from scheduler.plant.plant import Plant, matching
from scheduler.series.logs.log import Log

_BLANK_CELL = Fault(Quality.LOST, "blank")


class InterlockWatch:
    """Reports the trips that readings would have caused, on a plant that Portici does not drive.

    Only latching interlocks whose sensors are all available are evaluated. A peak between two scans is not detected.
    """

    def __init__(self, plant: Plant, sensors: Iterable[str]) -> None:
        available = {*sensors, *plant.meter}
        self._interlocks = {}
        for name, settings in plant.interlock.items():
            patterns = [pattern for _, condition in settings.conditions() for pattern in condition.sensors]
            if settings.reset is not None and available.issuperset(matching(patterns, observables(plant))):
                self._interlocks[name] = DeclaredInterlock(plant, name, settings)
        self._states = dict.fromkeys(self._interlocks, InterlockState())

    def trips(self, scan: Scan, time: float) -> list[Event]:
        """Return the trips that the next scan causes."""
        events = []
        for name, interlock in self._interlocks.items():
            self._states[name], event = interlock.step(
                self._states[name], scan, Instant(time, time), were_on=True, are_wanted=True
            )
            if event and event.kind == "trip":
                events.append(event)
        return events


def logged_trips(plant: Plant, log: Log) -> list[Event]:
    """Return the trips that the logged readings would have caused, in order of time."""
    watch = InterlockWatch(plant, log.names)
    readings = log.readings(log.names, *log.span())
    rows = zip(*(values.tolist() for values in readings.values.values()), strict=True)
    trips = []
    for time, row in zip(readings.time.tolist(), rows, strict=True):
        values = dict(zip(log.names, row, strict=True))
        faults = {point: _BLANK_CELL for point, value in values.items() if math.isnan(value)}
        trips += watch.trips(Scan(values, faults), time)
    return trips
