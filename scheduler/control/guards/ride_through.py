"""Sorts the bad readings of a scan: those that the rig can run without, those that it rides through, and the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.points import Fault, Quality, Scan
from scheduler.metering.levels import spare_thermocouples
from scheduler.plant.checks.rig import observables
from scheduler.plant.plant import Plant, matching

# A stale reading has already had its delay. After a mismatch, writing the held command again could restart a unit.
_NEVER_RIDDEN_THROUGH = (Quality.STALE, Quality.MISMATCH)
# A value that is outside its range by less than this share of the range may be true. An open circuit reads far more.
_CREDIBLE_OVERRANGE_SHARE = 0.5
_JITTER_CYCLES = 0.25


@dataclass(frozen=True)
class RideThroughState:
    """What the screening of the readings remembers between cycles. All times are monotonic."""

    last_good: Mapping[str, float] = field(default_factory=dict)
    bad_since_s: float | None = None
    """Since when every scan has had a bad critical reading."""
    tolerated_since_s: Mapping[str, float] = field(default_factory=dict)
    reported: frozenset[str] = frozenset()
    """The sensors that the rig can run without, and whose fault has lasted long enough for an alarm."""


@dataclass(frozen=True)
class ScreenedScan:
    """A scan as the interlocks and the loops use it."""

    state: RideThroughState
    scan: Scan
    """During a ride-through, it has the last good value in place of each bad one."""
    ridden_through: Mapping[str, Fault]
    """The bad readings during which the outputs keep their values."""


class RideThrough:
    """Tolerates bad readings for the time `rig.ride_through`."""

    def __init__(self, plant: Plant) -> None:
        rig = plant.the_rig()
        self._limit_s = (rig.effective_ride_through - _JITTER_CYCLES * rig.cycle).total_seconds()
        self._points = plant.points()
        self._non_critical = plant.non_critical()
        self._spare = spare_thermocouples(plant)
        self._has_upper_limit: set[str] = set()
        self._has_lower_limit: set[str] = set()
        for trip in (trip for interlock in plant.interlock.values() for trip in interlock.trip if not trip.lasting):
            watched = self._has_lower_limit if trip.above is None else self._has_upper_limit
            watched.update(matching(trip.sensors, observables(plant)))

    def screen(self, state: RideThroughState, scan: Scan, now_s: float) -> ScreenedScan:
        """Evaluate one scan."""
        if not scan.faults:
            return ScreenedScan(state=RideThroughState(last_good=scan.values), scan=scan, ridden_through={})
        critical = self.critical_faults(scan)
        tolerated_since_s = {
            name: state.tolerated_since_s.get(name, now_s) for name in scan.faults if name not in critical
        }
        good = {name: value for name, value in scan.values.items() if name not in scan.faults}
        bad_since_s = now_s if state.bad_since_s is None else state.bad_since_s
        new_state = RideThroughState(
            last_good={**state.last_good, **good},
            bad_since_s=bad_since_s if critical else None,
            tolerated_since_s=tolerated_since_s,
            reported=frozenset(name for name, since_s in tolerated_since_s.items() if now_s - since_s >= self._limit_s),
        )
        values = {name: value for name, value in scan.values.items() if name not in tolerated_since_s}
        rides_through = now_s - bad_since_s < self._limit_s and all(
            self._may_pass(name, fault, scan.values[name]) for name, fault in critical.items()
        )
        if not rides_through:
            return ScreenedScan(state=new_state, scan=Scan(values=values, faults=critical), ridden_through={})
        values |= {name: state.last_good[name] for name in critical if name in state.last_good}
        never_read = {name: fault for name, fault in critical.items() if name not in state.last_good}
        return ScreenedScan(state=new_state, scan=Scan(values=values, faults=never_read), ridden_through=critical)

    def critical_faults(self, scan: Scan) -> dict[str, Fault]:
        """Return the faults, apart from those of non-critical sensors and of a single spare thermocouple."""
        failed_spares = self._spare.intersection(scan.faults)
        tolerated = self._non_critical | failed_spares if len(failed_spares) == 1 else self._non_critical
        return {name: fault for name, fault in scan.faults.items() if name not in tolerated}

    def _may_pass(self, name: str, fault: Fault, value: float) -> bool:
        """Return whether a fault may be a glitch. A credible value beyond an interlock's limit is never one."""
        if fault.quality in _NEVER_RIDDEN_THROUGH:
            return False
        low, high = self._points[name].range
        margin = _CREDIBLE_OVERRANGE_SHARE * (high - low)
        is_too_high = name in self._has_upper_limit and high < value <= high + margin
        is_too_low = name in self._has_lower_limit and low - margin <= value < low
        return not (is_too_high or is_too_low)
