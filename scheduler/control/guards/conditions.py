"""Evaluates the conditions of an interlock on one scan of readings."""

from collections.abc import Collection, Mapping
from statistics import fmean

from drivers.points import Scan
from scheduler.metering.water import meter_kw
from scheduler.plant.checks.rig import observables
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.interlock import Condition, Trip


class LimitCheck:
    """Compares the readings that one condition names with its limit. Bad readings are left out."""

    def __init__(self, plant: Plant, condition: Condition) -> None:
        self._condition = condition
        names = matching(condition.sensors, observables(plant))
        self._sensors = [name for name in names if name not in plant.meter]
        self._meters = {name: plant.meter[name] for name in names if name in plant.meter}
        self._units = {name: "kW" if name in plant.meter else plant.points()[name].unit for name in names}

    def met_by(self, scan: Scan, ignored_meters: Collection[str] = ()) -> str | None:
        """Return which reading is beyond the limit, as a message, or None if the condition is not met."""
        values = self._good_values(scan, ignored_meters)
        if not values:
            return None
        name, value = self._deciding_value(values)
        is_upper_limit = self._condition.above is not None
        limit = self._condition.above if is_upper_limit else self._condition.below
        assert limit is not None
        is_beyond = value > limit if is_upper_limit else value < limit
        if not is_beyond:
            return None
        first_unit = next(iter(self._units.values()))
        unit = f" {self._units.get(name, first_unit)}".rstrip()
        return f"{name} reads {value:.2f}{unit}, {'above' if is_upper_limit else 'below'} {limit:g}{unit}"

    def _good_values(self, scan: Scan, ignored_meters: Collection[str]) -> dict[str, float]:
        values = {name: scan.values[name] for name in self._sensors if name in scan.values and name not in scan.faults}
        for name, meter in self._meters.items():
            if name not in ignored_meters and scan.faults.keys().isdisjoint(meter.sensors):
                values[name] = meter_kw(meter, scan.values)
        return values

    def _deciding_value(self, values: Mapping[str, float]) -> tuple[str, float]:
        """Return the name and the value that is compared with the limit."""
        if self._condition.mean:
            return f"the mean of {', '.join(self._condition.mean)}", fmean(values.values())
        # "Any above" and "all below" depend on the highest reading, and the other two on the lowest.
        highest_decides = (self._condition.any is not None) == (self._condition.above is not None)
        name = (max if highest_decides else min)(values, key=values.__getitem__)
        return name, values[name]


class TripCheck:
    """Evaluates one trip condition, together with its `only_if` condition."""

    def __init__(self, plant: Plant, trip: Trip) -> None:
        self.debounce_s = trip.lasting.total_seconds()
        self._limit = LimitCheck(plant, trip)
        self._only_if = LimitCheck(plant, trip.only_if) if trip.only_if else None

    def met_by(self, scan: Scan, ignored_meters: Collection[str] = ()) -> str | None:
        """Return the cause as a message if both conditions are met, and otherwise None."""
        cause = self._limit.met_by(scan, ignored_meters)
        if cause is None or self._only_if is None:
            return cause
        second_cause = self._only_if.met_by(scan, ignored_meters)
        return f"{cause}, while {second_cause}" if second_cause else None
