"""Finds the trips in a logger's file by running the plant file's interlocks over its readings."""

import math

from drivers.journal import Event
from drivers.points import Fault, Quality, Scan
from scheduler.control.clock import Instant
from scheduler.control.guards.interlocks import DeclaredInterlock, InterlockState
from scheduler.plant.checks.rig import observables
from scheduler.plant.plant import Plant, matching
from scheduler.series.logs.log import Log

_BLANK_CELL = Fault(Quality.LOST, "blank")


def logged_trips(plant: Plant, log: Log) -> list[Event]:
    """Return the trips that the logged readings would have caused, in order of time.

    Only latching interlocks whose sensors were all logged are evaluated. A peak between two rows is not detected.
    """
    available = {*log.names, *plant.meter}
    readings = log.readings(log.names, *log.span())
    rows = list(zip(*(values.tolist() for values in readings.values.values()), strict=True))
    trips = []
    for name, settings in plant.interlock.items():
        patterns = [pattern for _, condition in settings.conditions() for pattern in condition.sensors]
        if settings.reset is None or not available.issuperset(matching(patterns, observables(plant))):
            continue
        interlock = DeclaredInterlock(plant, name, settings)
        state = InterlockState()
        for time, row in zip(readings.time.tolist(), rows, strict=True):
            values = dict(zip(log.names, row, strict=True))
            faults = {point: _BLANK_CELL for point, value in values.items() if math.isnan(value)}
            scan = Scan(values, faults)
            state, event = interlock.step(state, scan, Instant(time, time), were_on=True, are_wanted=True)
            if event and event.kind == "trip":
                trips.append(event)
    return sorted(trips, key=lambda trip: trip.time)
