"""The control loop: the input and output around the control law. However it ends, it makes the rig safe."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from drivers.declared import format_duration
from drivers.journal import Event, JournalError
from drivers.points import Scan
from drivers.rig_io import RigIO
from scheduler.control.alarms import AlarmCause
from scheduler.control.clock import Clock, Instant, Stop
from scheduler.control.control_state import ControlState
from scheduler.control.guards.clock_jumps import ClockJumps
from scheduler.control.guards.component_alarms import ComponentAlarms
from scheduler.control.guards.fault_signals import FaultSignals
from scheduler.control.guards.interlocks import SignalQualityInterlock, describe_faults
from scheduler.control.guards.staleness import StalenessCheck
from scheduler.control.law import ControlLaw, Decision
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.operator.cycle_controls import CycleControls
from scheduler.control.operator.override_effect import OverrideEffect
from scheduler.control.overruling import OVERRULED_COLUMN, OverrulingWatch
from scheduler.control.recorder import Recorder
from scheduler.control.safety_state import SafetyState, SafetyStore
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.setpoints import Setpoints
from scheduler.control.shutdown import SafeShutdown
from scheduler.control.status import LiveStatus
from scheduler.control.strategies.base import Strategy
from scheduler.errors import RigFaultError
from scheduler.plant.plant import Plant

_MAX_DISK_WAIT_S = 1.0
_DISK_POLL_S = 0.002
END_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class LoopContext:
    """The things outside the control loop that it uses. They are the same for a twin and for real equipment."""

    rig: RigIO
    clock: Clock
    recorder: Recorder
    stop: Stop
    operator: OperatorActions
    safety: SafetyStore | None = None
    """It is None for a twin, whose whole state is in the journal."""
    records_overruling: bool = False


class ControlLoop:
    """Runs one control cycle in each `rig.cycle`, until the run ends."""

    def __init__(
        self,
        plant: Plant,
        strategy: Strategy,
        context: LoopContext,
        *,
        memory: Mapping[str, Any] | None,
        is_service: bool = False,
    ) -> None:
        self._plant = plant
        self._period_s = plant.the_rig().cycle.total_seconds()
        self._give_up_after = plant.the_rig().effective_give_up_after(is_service=is_service)
        self._law = ControlLaw(plant)
        self._staleness = StalenessCheck(plant)
        self._component_alarms = ComponentAlarms(plant)
        self._fault_signals = FaultSignals(plant)
        self._overruling = OverrulingWatch(plant, self._law, context.operator) if context.records_overruling else None
        self._override_effect = OverrideEffect(plant, self._law)
        self._clock_jumps = ClockJumps()
        self._strategy = strategy
        self._rig = context.rig
        self._clock = context.clock
        self._recorder = context.recorder
        self._stop = context.stop
        self._operator = context.operator
        self._safety = context.safety
        now = self._clock.now()
        self._state = self._law.initial_state(now, memory)
        self._units: Mapping[str, UnitStatus] = self._law.sequencer.initial_statuses(self._state.units, now)
        self._is_riding_through = False
        self._held: set[str] = set()
        self._write_only = {name for name, point in plant.points().items() if not point.is_readable}
        # The status is built only when a commit asks for it, which in a simulation is a small share of the cycles.
        self._status: Callable[[], LiveStatus] = partial(LiveStatus, time=now.utc, mode="starting")
        self._recorder.sources.strategy = strategy.memory
        self._recorder.sources.live = lambda: vars(self._status())
        self.unconfirmed: str | None = None
        """After the run: why the rig may not be safe, or None if its safe state is confirmed."""

    async def run(self, until_utc: float) -> None:
        """Control the rig until this time, a stop request or an error. Then write the safe state."""
        try:
            await self._cycle_until(until_utc)
        except BaseException as error:
            await self._shut_down(f"failed: {error or type(error).__name__}", has_failed=True)
            raise
        await self._shut_down("stopped on request" if self._stop else "finished", has_failed=False)

    async def _cycle_until(self, until_utc: float) -> None:
        period_s = self._period_s
        began_s = self._clock.now().monotonic_s
        while not self._stop and (now := self._clock.now()).utc < until_utc - END_TOLERANCE_S:
            await self._cycle(now)
            if self._strategy.is_finished:
                return
            now = self._clock.now()
            # After an overrun the missed cycles are skipped, and the next one starts at its regular time.
            next_cycle = math.floor((now.monotonic_s - began_s) / period_s + 1e-6) + 1
            end_s = now.monotonic_s + until_utc - now.utc
            await self._clock.sleep_until(min(began_s + next_cycle * period_s, end_s), self._stop)

    async def _cycle(self, now: Instant) -> None:
        scan = await self._rig.read(now.monotonic_s, is_riding_through=self._is_riding_through)
        scan = self._staleness.applied_to(scan, now.monotonic_s)
        for event in self._fault_signals.observe(scan, now):
            self._recorder.event(event)
        requested = await self._strategy.setpoints(
            scan,
            self._clock,
            self._stop,
            is_operated=self._operator.is_in_control,
            units=self._units,
            faulty=self._fault_signals.unusable,
        )
        planned = self._fault_signals.applied_to(requested)
        self._carry_out_actions(scan, planned, now)
        setpoints = None if self._stop else self._operator.apply_to(planned, self._operator.overrides)
        decision = await self._decide(scan, setpoints, now)
        # During a ride-through, a command changes only for Stop or a trip. It must then reach even a lost device.
        is_urgent = bool(decision.ridden_through) and decision.state.commands != self._state.commands
        forced = self._safe_values_to_force(decision)
        self._state = decision.state
        self._units = decision.units
        self._is_riding_through = bool(decision.ridden_through) and not self._state.signal_quality.acting
        self._save_safety_state(self._state)
        write_failures = await self._rig.write(self._state.commands, even_if_lost=is_urgent, forced=forced)
        write_failure = next(iter(write_failures), None)

        scan = self._measured_part(scan)
        self._record(scan, decision, requested=requested, now=now, written=not write_failures)
        if self._operator.overrides:
            self._operator.end_blocked_overrides(decision, self._override_effect, now)
        self._recorder.alarms.update(self._active_alarm_causes())
        self._status = partial(
            LiveStatus.after_cycle,
            plant=self._plant,
            now=now,
            scan=scan,
            decision=decision,
            operator=self._operator,
            has_plan=planned is not None,
            is_planning=self._strategy.is_planning,
            write_failure=write_failure,
        )
        self._recorder.commit(now.utc, self._state)
        if self._operator.has_replies:
            await self._wait_for_disk(lambda: self._recorder.is_writing or self._is_saving_safety_state())
            self._operator.send_replies(write_failure)
        self._raise_if_run_must_end(decision, scan, now)

    def _record(
        self, scan: Scan, decision: Decision, *, requested: Setpoints | None, now: Instant, written: bool
    ) -> None:
        commands = self._state.commands | decision.targets
        idle = [name for name, unit in decision.units.items() if unit.state != "running"]
        events = [*decision.events, *self._component_alarms.observe(scan, commands, idle=idle, now=now)]
        if self._overruling:
            faulty = self._fault_signals.unusable
            commands[OVERRULED_COLUMN], overruled = self._overruling.observe(
                requested, decision, faulty=faulty, now=now
            )
            events += overruled
        self._recorder.cycle(now.utc, scan, commands, written=written)
        for event in [*events, *self._clock_jumps.alarms(now)]:
            self._recorder.event(event)

    def _safe_values_to_force(self, decision: Decision) -> set[str]:
        """Return the outputs that must be written whatever their `refresh` says, because they are to become safe."""
        is_stop = self._operator.stopped and self._operator.has_replies
        is_trip = any(event.kind == "trip" for event in decision.events)
        forced = decision.held if is_stop or is_trip else decision.held - self._held
        self._held = decision.held
        for name, unit in decision.units.items():
            if unit.state == "stopping" and self._units[name].state != "stopping":  # it may have started by itself
                forced = forced | set(self._law.sequencer.signals[name].switches)
        return forced

    def _measured_part(self, scan: Scan) -> Scan:
        """Return the scan without the actuators that cannot be read, whose values are only their last commands."""
        if not self._write_only:
            return scan
        values = {name: value for name, value in scan.values.items() if name not in self._write_only}
        return Scan(values=values, faults=scan.faults)

    def _carry_out_actions(self, scan: Scan, planned: Setpoints | None, now: Instant) -> None:
        controls = CycleControls(
            plant=self._plant,
            law=self._law,
            effect=self._override_effect,
            operator=self._operator,
            request_plan=self._strategy.replan,
            state=self._state,
            scan=scan,
            planned=planned,
            now=now,
        )
        self._operator.carry_out_waiting(now, controls)
        self._state = controls.state

    async def _decide(self, scan: Scan, setpoints: Setpoints | None, now: Instant) -> Decision:
        """Run the control law. A start is stored before it is commanded, so that a crash cannot hide it."""
        decision = self._law.step(self._state, scan, setpoints=setpoints, now=now)
        if self._safety is None:
            return decision
        starting = [
            name
            for name, unit in decision.state.units.items()
            if unit.is_commanded > self._state.units[name].is_commanded
        ]
        if not starting:
            return decision
        self._save_safety_state(decision.state)
        await self._wait_for_disk(self._is_saving_safety_state)
        if not self._is_saving_safety_state():
            return decision
        delayed = self._law.step(self._state, scan, setpoints=setpoints, now=now, delayed_units=starting)
        return replace(delayed, state=delayed.state.with_pending_starts(starting))

    def _save_safety_state(self, state: ControlState) -> None:
        if self._safety:
            latched = tuple(state.latched())
            self._safety.save(SafetyState(stopped=self._operator.stopped, latched=latched, units=state.unit_memory()))

    def _is_saving_safety_state(self) -> bool:
        return self._safety is not None and self._safety.is_saving

    async def _wait_for_disk(self, is_busy: Callable[[], bool]) -> None:
        """Wait for a writer in the background, but never for more than half a cycle."""
        deadline_s = time.monotonic() + min(self._period_s / 2, _MAX_DISK_WAIT_S)
        while is_busy() and time.monotonic() < deadline_s:  # noqa: ASYNC110 (the writers are threads)
            await asyncio.sleep(_DISK_POLL_S)

    def _raise_if_run_must_end(self, decision: Decision, scan: Scan, now: Instant) -> None:
        for event in decision.events:
            interlock = self._plant.interlock.get(event.source)
            if event.kind == "trip" and interlock and interlock.ends_run:
                raise RigFaultError(f"interlock.{event.source} tripped: {event.message}")
        bad_since_s = self._state.signal_quality.tripped_at_s
        limit = self._give_up_after
        if limit is None or bad_since_s is None or now.monotonic_s - bad_since_s < limit.total_seconds():
            return
        if faults := self._law.bad_readings(scan):
            raise RigFaultError(f"readings were bad for {format_duration(limit)}: {describe_faults(faults)}")

    def _active_alarm_causes(self) -> list[AlarmCause]:
        causes = [("trip", name) for name in self._state.tripped()]
        causes += [("alarm", key) for key in self._law.sequencer.alarm_sources(self._state.units)]
        causes += [("alarm", key) for key in self._component_alarms.active_sources()]
        causes += [("alarm", key) for key in self._fault_signals.active_sources()]
        if self._state.ride_through.reported or self._state.glitch_rate.is_too_high:
            causes.append(("alarm", SignalQualityInterlock.NAME))
        if self._strategy.is_in_trouble:
            causes.append(("alarm", "planner"))
        return causes

    def _attend_while_ending(self, now: Instant, *, write_failure: str | None) -> None:
        """Store a Stop that is pressed during the shutdown, so that the next start keeps it."""
        self._recorder.keep_alive(now.utc)
        self._operator.is_run_ending = True
        with suppress(JournalError):
            self._operator.carry_out_waiting(now)
            if self._operator.has_replies:
                self._recorder.commit(now.utc, state=None)
        self._save_safety_state(self._state)
        self._operator.send_replies(write_failure)

    async def _shut_down(self, reason: str, *, has_failed: bool) -> None:
        """Make the rig safe, and only then record the end, because the journal may be what has failed."""
        shutdown = SafeShutdown(self._plant, self._law, rig=self._rig, clock=self._clock)
        scan, written = await shutdown.write_safe_values(
            on_poll=partial(self._recorder.keep_alive, self._clock.now().utc)
        )
        now = self._clock.now()
        self._status = partial(LiveStatus, time=now.utc, mode="stopping")
        with suppress(JournalError):  # a lasting failure is raised again below
            self._recorder.cycle(now.utc, self._measured_part(scan), self._law.safe, written=written)
            self._recorder.commit(now.utc, self._state, is_urgent=True)
        attend = partial(self._attend_while_ending, now, write_failure=None if written else shutdown.unconfirmed)
        await shutdown.wait_for_units(scan, on_poll=attend)
        attend()
        self.unconfirmed = shutdown.unconfirmed
        stopping = self._law.after_safe_values(
            self._state, now, never_running=shutdown.stopped_units - shutdown.seen_running
        )
        self._save_safety_state(stopping.with_units_stopped(shutdown.stopped_units, self._clock.now()))

        safety = "is in its safe state" if self.unconfirmed is None else f"may not be safe: {self.unconfirmed}"
        message = f"{reason}; " + (
            "nothing was written to any device" if self._operator.is_shadow else f"the rig {safety}"
        )
        self._status = partial(LiveStatus, time=now.utc, mode="ended", ending=message)
        kind = "alarm" if has_failed or self.unconfirmed else "stop"
        try:
            self._recorder.event(Event(time=now.utc, kind=kind, source="run", message=message))
            self._recorder.commit(now.utc, state=None)
        except JournalError:
            if not has_failed:
                raise
