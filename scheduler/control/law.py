"""The control law: a pure function from the state, the readings and the time to the new state and the commands.

The order of authority is: the interlocks, Stop, the unit sequencer, the overrides, the strategy. Stop and the overrides
are already in the set-points that the law receives.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from drivers.journal import Event
from drivers.points import Fault, Scan
from scheduler.control.clock import Instant
from scheduler.control.control_state import ControlState
from scheduler.control.dose import DoseState
from scheduler.control.guards.glitch_rate import GlitchRate
from scheduler.control.guards.interlocks import (
    DeclaredInterlock,
    InterlockState,
    SignalQualityInterlock,
    describe_faults,
)
from scheduler.control.guards.meter_settling import MeterSettling
from scheduler.control.guards.ride_through import RideThrough, ScreenedScan
from scheduler.control.loops import LoopState
from scheduler.control.outputs import OutputStage, OutputState
from scheduler.control.pid import PidState
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.sequencer.units import Sequencer
from scheduler.control.setpoints import Setpoints
from scheduler.plant.plant import Plant

_CLOCK_JITTER_S = 0.1


@dataclass(frozen=True)
class Decision:
    """The result of one control step. The commands are in `state`."""

    state: ControlState
    events: list[Event]
    held: set[str]
    """The outputs that are kept at their safe values."""
    units: dict[str, UnitStatus]
    ridden_through: Mapping[str, Fault]
    """The bad readings during which the outputs keep their values."""

    @property
    def targets(self) -> dict[str, float]:
        """The set-point of each running PID loop, under the name `LOOP.target`."""
        return self.state.outputs.targets


class ControlLaw:
    """Decides the commands of one cycle. It holds only what the plant file says, and `step` changes nothing."""

    def __init__(self, plant: Plant) -> None:
        self._outputs = OutputStage(plant)
        self._ride_through = RideThrough(plant)
        self._meter_settling = MeterSettling(plant)
        self._signal_quality = SignalQualityInterlock(plant)
        self.interlocks = {name: DeclaredInterlock(plant, name, each) for name, each in plant.interlock.items()}
        self.sequencer = Sequencer(plant)
        self.safe = self._outputs.safe
        """The safe value of every output."""

    def recorded_names(self) -> list[str]:
        """Return the names of the commands and the loop targets that the journal records."""
        return [*self.safe, *(f"{name}.target" for name in self._outputs.loops)]

    def initial_state(self, now: Instant, memory: Mapping[str, Any] | None = None) -> ControlState:
        """Return the state before the first cycle. `memory` comes from `ControlState.memory` if the run resumes."""
        memory = memory or {"latched": [], "doses": {}}
        loops = {name: LoopState(dose=DoseState(**memory["doses"].get(name, {}))) for name in self._outputs.loops}
        units = dict(self.sequencer.initial_states(memory.get("units", {}), now))
        stored_loops = memory.get("loops")
        if stored_loops is not None:
            for name, (integral, run_on_s) in stored_loops.items():
                if name not in loops:  # an edit has removed it
                    continue
                loops[name] = LoopState(
                    pid=PidState(integral=integral), dose=loops[name].dose, run_until_s=now.monotonic_s + run_on_s
                )
            for name in units.keys() & memory.get("running_for_s", {}).keys():
                units[name] = replace(
                    units[name], phase="running", since_s=now.monotonic_s - memory["running_for_s"][name]
                )
            for name in units.keys() & memory.get("starting_for_s", {}).keys():
                since_s = now.monotonic_s - memory["starting_for_s"][name]
                units[name] = replace(units[name], phase="starting", since_s=since_s, reads_running=False)
        latched = InterlockState(acting=True, latched=True, tripped_at_s=now.monotonic_s)
        return ControlState(
            monotonic_s=now.monotonic_s,
            utc_offset_s=now.utc - now.monotonic_s,
            outputs=OutputState(commands=self.safe, loops=loops, targets={}, computed_s=now.monotonic_s),
            signal_quality=InterlockState(acting=stored_loops is None),  # it acts until new readings prove good
            interlocks={name: latched if name in memory["latched"] else InterlockState() for name in self.interlocks},
            units=units,
        )

    def bad_readings(self, scan: Scan) -> dict[str, Fault]:
        """Return the faults that make the rig go to its safe state, if they last."""
        return self._ride_through.critical_faults(scan)

    def step(
        self,
        state: ControlState,
        scan: Scan,
        *,
        setpoints: Setpoints | None,
        now: Instant,
        delayed_units: Collection[str] = (),
    ) -> Decision:
        """Decide one cycle. With no set-points, every output takes its safe value. `delayed_units` must not start."""
        screened = self._ride_through.screen(state.ride_through, scan, now.monotonic_s)
        is_riding_through = bool(screened.ridden_through)
        signal_quality, event = self._signal_quality.step(
            state.signal_quality, screened.scan, now, ridden_through=screened.ridden_through
        )
        glitch_rate = state.glitch_rate.after_cycle(is_riding_through=is_riding_through)
        events = [event] if event else []
        events += _reading_alarms(state, scan, screened=screened, glitch_rate=glitch_rate, now=now)

        units, unit_events = self.sequencer.observe(state.units, None if is_riding_through else screened.scan, now)
        gated = self.sequencer.gate(units, None if signal_quality.acting else setpoints, now)
        flowing_since_s = self._meter_settling.flowing_since(
            state.flowing_since_s, screened.scan.values, now.monotonic_s
        )
        interlocks, interlock_events = self._step_interlocks(
            state,
            screened,
            wanted=self._outputs.wanted(gated.setpoints) if gated.setpoints else set(),
            ignored_meters=self._meter_settling.unsettled(flowing_since_s, now.monotonic_s),
            now=now,
        )
        holders = self._holders(interlocks, delayed_units)
        held = set(self.safe if gated.setpoints is None else holders)

        if is_riding_through:
            outputs = self._outputs.keep(state.outputs, held=held, now=now)
            gated = self.sequencer.unchanged(units, gated)
        else:
            outputs = self._outputs.drive(
                state.outputs, screened.scan.values, setpoints=gated.setpoints, held=held, now=now
            )
        units = self.sequencer.record(units, gated, held=held, now=now)
        utc_offset_s = now.utc - now.monotonic_s
        has_clock_moved = abs(utc_offset_s - state.utc_offset_s) > _CLOCK_JITTER_S
        new_state = ControlState(
            monotonic_s=now.monotonic_s,
            utc_offset_s=utc_offset_s if has_clock_moved else state.utc_offset_s,
            outputs=outputs,
            signal_quality=signal_quality,
            interlocks=interlocks,
            units=units,
            ride_through=screened.state,
            glitch_rate=glitch_rate,
            flowing_since_s=flowing_since_s,
        )
        return Decision(
            state=new_state,
            events=[*events, *interlock_events, *unit_events],
            held=held,
            units=self.sequencer.statuses(units, gated, holders=holders, now=now),
            ridden_through=screened.ridden_through,
        )

    def after_safe_values(self, state: ControlState, now: Instant, *, never_running: Collection[str]) -> ControlState:
        """Return the state of the units once every output has its safe value, at the end of a run."""
        units = self.sequencer.stop_all(state.units, held=self.safe, never_running=never_running, now=now)
        return replace(state, units=units)

    def _step_interlocks(
        self,
        state: ControlState,
        screened: ScreenedScan,
        *,
        wanted: set[str],
        ignored_meters: Collection[str],
        now: Instant,
    ) -> tuple[dict[str, InterlockState], list[Event]]:
        were_on = {name for name, value in state.commands.items() if value != self.safe[name]}
        interlocks = {}
        events = []
        for name, interlock in self.interlocks.items():
            interlocks[name], event = interlock.step(
                state.interlocks[name],
                screened.scan,
                now,
                were_on=bool(interlock.holds & were_on),
                are_wanted=bool(interlock.holds & wanted),
                is_riding_through=bool(screened.ridden_through),
                ignored_meters=ignored_meters,
            )
            if event:
                events.append(event)
        return interlocks, events

    def _holders(self, interlocks: Mapping[str, InterlockState], delayed_units: Collection[str]) -> dict[str, str]:
        """Return, for each output that must keep its safe value, what it waits for. A trip is named first."""
        holders: dict[str, str] = {}
        for name in delayed_units:
            holders |= dict.fromkeys(self.sequencer.signals[name].switches, "the disk to store its start")
        acting = [name for name, state in interlocks.items() if state.acting]
        for name in sorted(acting, key=lambda name: interlocks[name].tripped_at_s is not None):
            holders |= dict.fromkeys(self.interlocks[name].holds, f"the interlock {name} to release")
        return holders


def _reading_alarms(
    earlier: ControlState, scan: Scan, *, screened: ScreenedScan, glitch_rate: GlitchRate, now: Instant
) -> list[Event]:
    """Return the new alarms about bad readings that do not stop the rig."""
    messages = []
    if newly_reported := screened.state.reported - earlier.ride_through.reported:
        messages.append(describe_faults({name: scan.faults[name] for name in sorted(newly_reported)}))
    if glitch_rate.is_too_high and not earlier.glitch_rate.is_too_high:
        messages.append(f"more than one scan in ten fails; the latest: {describe_faults(screened.ridden_through)}")
    return [Event(time=now.utc, kind="alarm", source=SignalQualityInterlock.NAME, message=each) for each in messages]
