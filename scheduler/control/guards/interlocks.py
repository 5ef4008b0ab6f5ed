"""The interlocks, which take precedence over the plan, the PID loops and the operator's overrides.

1. The signal quality interlock. If a reading is bad (lost, flagged, stale, implausible, or a command that was not
   taken) and is not ridden through, every output goes to its safe value until all readings have been good for
   `settle_for`. No plant file can remove this interlock.
2. The interlocks that the plant file declares. Each holds its outputs at their safe values from the first reading that
   meets a `trip` condition. It releases them when no `trip` condition is met, its `reset` condition is met, and both
   have been so for `clear_for`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from drivers.journal import Event
from drivers.points import Fault, Scan
from scheduler.control.clock import Instant
from scheduler.control.guards.conditions import LimitCheck, TripCheck
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.interlock import Interlock

# Holding back a start, say until a pump has flow, is not a trip. Holding it back for this long is one.
MAX_BLOCKED_START_S = 60.0
_TIME_TOLERANCE_S = 1e-6
_MAX_CAUSES_SHOWN = 3


@dataclass(frozen=True)
class InterlockState:
    """What one interlock remembers between cycles. All times are monotonic."""

    acting: bool = False
    """It holds its outputs at their safe values."""
    latched: bool = False
    tripped_at_s: float | None = None
    """When it reported a trip. It is None while the interlock only holds back a start."""
    clear_since_s: float | None = None
    blocking_since_s: float | None = None
    met_since_s: tuple[float | None, ...] = ()
    """For each trip condition, since when it has been met."""


InterlockResult = tuple[InterlockState, Event | None]
"""The new state, and the trip or release that happened in this cycle."""


class SignalQualityInterlock:
    """Makes the whole rig safe while any reading is bad."""

    NAME = "readings"

    def __init__(self, plant: Plant) -> None:
        self._settle_s = plant.the_rig().settle_for.total_seconds()

    def step(
        self, state: InterlockState, scan: Scan, now: Instant, *, ridden_through: Mapping[str, Fault]
    ) -> InterlockResult:
        """Evaluate one scan. A ride-through delays a release. That is a trip only if it delays the start for long."""
        if ridden_through and state.acting and state.tripped_at_s is None:
            blocking_since_s = _since(state.blocking_since_s, now)
            if now.monotonic_s - blocking_since_s < self._settle_s + MAX_BLOCKED_START_S:
                return InterlockState(acting=True, blocking_since_s=blocking_since_s), None
            scan = Scan(values=scan.values, faults=dict(ridden_through))
        elif ridden_through:
            return replace(state, clear_since_s=None), None
        if not scan.faults:
            return _release_when_clear(self.NAME, state, clear_for_s=self._settle_s, now=now)
        if state.tripped_at_s is not None:
            return replace(state, clear_since_s=None), None
        trip = Event(time=now.utc, kind="trip", source=self.NAME, message=describe_faults(scan.faults))
        return InterlockState(acting=True, tripped_at_s=now.monotonic_s), trip


class DeclaredInterlock:
    """One `[interlock.NAME]` table of the plant file."""

    def __init__(self, plant: Plant, name: str, declared: Interlock) -> None:
        self.holds = frozenset(matching(declared.holds, plant.outputs()))
        """The outputs that it holds at their safe values."""
        self._name = name
        self._trips = [TripCheck(plant, trip) for trip in declared.trip]
        self._latches = declared.reset is not None or declared.ends_run
        self._ends_run = declared.ends_run
        self._reset = LimitCheck(plant, declared.reset) if declared.reset else None
        self._clear_for_s = declared.clear_for.total_seconds()

    def cause(self, scan: Scan) -> str | None:
        """Return the first trip condition that this scan meets, whatever its delay."""
        return next(filter(None, (trip.met_by(scan) for trip in self._trips)), None)

    def step(
        self,
        state: InterlockState,
        scan: Scan,
        now: Instant,
        *,
        were_on: bool,
        are_wanted: bool,
        is_riding_through: bool = False,
        ignored_meters: Collection[str] = (),
    ) -> InterlockResult:
        """Evaluate one scan.

        `were_on` says whether one of its outputs was away from its safe value in the last cycle, and `are_wanted`
        whether the set-points ask for one of them now. During a ride-through, the scan holds some old values. They
        keep a trip delay running, but they neither end that delay nor release the interlock.
        """
        causes = [trip.met_by(scan, ignored_meters) for trip in self._trips]
        earlier_s = state.met_since_s or (None,) * len(causes)
        met_since_s = tuple(_since(each_s, now) if met else None for met, each_s in zip(causes, earlier_s, strict=True))
        cause = self._debounced_cause(causes, met_since_s, now, is_riding_through=is_riding_through)
        if cause is not None:
            state, event = self._act(state, cause, now, were_on=were_on, are_wanted=are_wanted)
        elif is_riding_through:
            event = None
        elif self._must_keep_acting(state, scan):
            state = replace(state, clear_since_s=None)
            event = None
        else:
            state, event = _release_when_clear(self._name, state, clear_for_s=self._clear_for_s, now=now)
        if state.met_since_s != met_since_s:
            state = replace(state, met_since_s=met_since_s)
        return state, event

    def _debounced_cause(
        self, causes: list[str | None], met_since_s: tuple[float | None, ...], now: Instant, *, is_riding_through: bool
    ) -> str | None:
        """Return the first trip condition that has lasted long enough."""
        for trip, cause, since_s in zip(self._trips, causes, met_since_s, strict=True):
            if since_s is None or (is_riding_through and trip.debounce_s):
                continue
            if now.monotonic_s - since_s >= trip.debounce_s - _TIME_TOLERANCE_S:
                return cause
        return None

    def _must_keep_acting(self, state: InterlockState, scan: Scan) -> bool:
        """Return whether something prevents a release, although no trip condition is met."""
        if scan.faults:
            return True
        if not state.latched:
            return False
        return self._ends_run or (self._reset is not None and self._reset.met_by(scan) is None)

    def _act(
        self, state: InterlockState, cause: str, now: Instant, *, were_on: bool, are_wanted: bool
    ) -> InterlockResult:
        """Hold the outputs. That is a trip if it latches, switches something off, or blocks a start for long."""
        blocking_since_s = _since(state.blocking_since_s, now) if are_wanted else None
        blocks_for_long = blocking_since_s is not None and now.monotonic_s - blocking_since_s >= MAX_BLOCKED_START_S
        if state.tripped_at_s is None and (self._latches or were_on or blocks_for_long):
            trip = Event(time=now.utc, kind="trip", source=self._name, message=cause)
            return InterlockState(acting=True, latched=self._latches, tripped_at_s=now.monotonic_s), trip
        holding = InterlockState(
            acting=True, latched=self._latches, tripped_at_s=state.tripped_at_s, blocking_since_s=blocking_since_s
        )
        return holding, None


def describe_faults(faults: Mapping[str, Fault]) -> str:
    """Return the different causes of some bad readings as one short message."""
    causes = list(dict.fromkeys(fault.cause for fault in faults.values()))
    message = "; ".join(causes[:_MAX_CAUSES_SHOWN])
    if len(causes) > _MAX_CAUSES_SHOWN:
        message += f"; and {len(causes) - _MAX_CAUSES_SHOWN} more"
    return message


def _release_when_clear(name: str, state: InterlockState, *, clear_for_s: float, now: Instant) -> InterlockResult:
    """Release an interlock whose cause has been absent for long enough."""
    if not state.acting:
        return state, None
    clear_since_s = _since(state.clear_since_s, now)
    if now.monotonic_s - clear_since_s < clear_for_s - _TIME_TOLERANCE_S:
        return replace(state, clear_since_s=clear_since_s), None
    if state.tripped_at_s is None:
        return InterlockState(), None
    return InterlockState(), Event(time=now.utc, kind="release", source=name, message="its cause has cleared")


def _since(earlier_s: float | None, now: Instant) -> float:
    """Return when a timer started, and start it now if it was not running."""
    return now.monotonic_s if earlier_s is None else earlier_s
