"""Runs the state machines of all switched units, in the three stages of a control step.

`observe` comes first. `gate` then changes the set-points, the interlocks hold outputs, and `record` notes the result.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.sequencer.signals import UnitSignals
from scheduler.control.sequencer.state import ReportedState, RunRequest, SequencerState, UnitStatus
from scheduler.control.sequencer.state_machine import Permission, UnitStateMachine
from scheduler.control.setpoints import Setpoints
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.sequencer import SequencerSettings
from scheduler.plant.rig_units import driven_units

_DEFAULT_START_TIMEOUT = timedelta(minutes=5)
_DEFAULT_DEBOUNCE_CYCLES = 2
_THERMAL_LOSS_TIME = timedelta(minutes=15)

UnitStates = Mapping[str, SequencerState]


@dataclass(frozen=True)
class GatedSetpoints:
    """The set-points that the sequencer permits."""

    setpoints: Setpoints | None
    permissions: Mapping[str, Permission]
    wanted: Collection[str]
    """The units that the plan or an override asks for."""


class Sequencer:
    """The sequencer of every switched unit that the rig drives. It holds only what the plant file says."""

    def __init__(self, plant: Plant) -> None:
        units = driven_units(plant)
        self.signals = {name: UnitSignals(plant, name, unit) for name, unit in units.items()}
        self._machines = {
            name: UnitStateMachine(
                name,
                unit,
                _complete_settings(plant, name, self.signals[name]),
                cycle=plant.the_rig().cycle,
                min_loss_time=_min_loss_time(plant, name, self.signals[name]),
            )
            for name, unit in units.items()
        }

    def initial_states(self, memory: Mapping[str, Any], now: Instant) -> UnitStates:
        """Return the states before the first cycle. `memory` has what `SequencerState.memory` returned, by unit."""
        return {
            name: machine.restored(memory[name], now) if name in memory else SequencerState()
            for name, machine in self._machines.items()
        }

    def initial_statuses(self, states: UnitStates, now: Instant) -> dict[str, UnitStatus]:
        """Return what the units do before the first cycle."""
        return self.statuses(states, self.gate(states, setpoints=None, now=now), holders={}, now=now)

    def alarm_sources(self, states: UnitStates) -> list[str]:
        """Return the key of each unit whose alarm is active."""
        return [self._machines[name].key for name, state in states.items() if state.has_alarm]

    def observe(self, states: UnitStates, scan: Scan | None, now: Instant) -> tuple[UnitStates, list[Event]]:
        """Compare each unit with its feedback. `scan` is None during a ride-through."""
        if scan is None:
            return {name: machine.miss_sample(states[name]) for name, machine in self._machines.items()}, []
        new_states = {}
        events = []
        for name, machine in self._machines.items():
            signals = self.signals[name]
            new_states[name], event = machine.observe(
                states[name],
                feedback=signals.feedback(scan, is_commanded=states[name].is_commanded),
                read_back=signals.read_back(scan),
                now=now,
            )
            if event:
                events.append(event)
        return new_states, events

    def gate(self, states: UnitStates, setpoints: Setpoints | None, now: Instant) -> GatedSetpoints:
        """Switch off each unit that may not start, and keep on each that may not stop. No set-points stop all."""
        permissions = {}
        wanted = []
        for name, machine in self._machines.items():
            signals = self.signals[name]
            request = signals.request(setpoints) if setpoints else None
            is_planned = setpoints and request and not request.manual
            on_until = setpoints.on_until.get(name, math.inf) if setpoints and is_planned else math.inf
            permission = machine.permit(states[name], request, on_until=on_until, now=now)
            if setpoints is None and permission.request:
                permission = Permission(request=None)
            if setpoints and (permission.request is not request or setpoints.manual):
                setpoints = signals.with_request(setpoints, permission.request)
            permissions[name] = permission
            if request:
                wanted.append(name)
        return GatedSetpoints(setpoints=setpoints, permissions=permissions, wanted=wanted)

    def unchanged(self, states: UnitStates, gated: GatedSetpoints) -> GatedSetpoints:
        """Return permissions that neither start nor stop a unit, for a cycle in which the outputs keep their values."""
        permissions = dict(gated.permissions)
        for name, state in states.items():
            if gated.setpoints and state.is_commanded != bool(permissions[name].request):
                request = (state.last_request or RunRequest(columns={}, manual={})) if state.is_commanded else None
                permissions[name] = Permission(request=request, waiting_for="good readings")
        return replace(gated, permissions=permissions)

    def record(self, states: UnitStates, gated: GatedSetpoints, *, held: Collection[str], now: Instant) -> UnitStates:
        """Note which units have their start command, after the interlocks have held some outputs."""
        new_states = {}
        for name, machine in self._machines.items():
            signals = self.signals[name]
            request = gated.permissions[name].request
            state = replace(states[name], is_start_pending=False) if states[name].is_start_pending else states[name]
            new_states[name] = machine.record(
                state,
                is_commanded=signals.is_commanded(is_permitted=request is not None, held=held),
                request=request,
                is_cut=any(switch in held for switch in signals.switches),
                now=now,
            )
        return new_states

    def stop_all(
        self, states: UnitStates, *, held: Collection[str], never_running: Collection[str], now: Instant
    ) -> UnitStates:
        """Return the states at the end of a run, when the outputs in `held` have their safe values.

        `never_running` names the units that stood still in every scan since then.
        """
        stopping = dict(self.record(states, self.gate(states, setpoints=None, now=now), held=held, now=now))
        for name, machine in self._machines.items():
            if states[name].is_commanded or name not in never_running:
                stopping[name] = machine.assume_run(stopping[name])
        return stopping

    def statuses(
        self, states: UnitStates, gated: GatedSetpoints, *, holders: Mapping[str, str], now: Instant
    ) -> dict[str, UnitStatus]:
        """Return what each unit does and waits for. `holders` says, by output, what holds it at its safe value."""
        utc_offset_s = now.utc - now.monotonic_s
        statuses = {}
        for name, state in states.items():
            permission = gated.permissions[name]
            if permission.request and not state.is_commanded:
                holder = next((holders[each] for each in self.signals[name].switches if each in holders), None)
                permission = Permission(request=None, waiting_for=holder)
            elif permission.waiting_for is None and state.phase in ("starting", "stopping"):
                permission = self._machines[name].permit(state, permission.request, on_until=math.inf, now=now)
            statuses[name] = UnitStatus(
                state=_reported_state(state, now),
                since=(state.since_s if state.phase == "running" else state.stopped_s) + utc_offset_s,
                is_commanded=state.is_commanded,
                is_wanted=name in gated.wanted,
                waiting_for=permission.waiting_for,
                until=None if permission.until_s is None else permission.until_s + utc_offset_s,
            )
        return statuses


def _reported_state(state: SequencerState, now: Instant) -> ReportedState:
    if state.is_failed:
        return "failed"
    is_resting = state.phase == "off" and now.monotonic_s < state.since_s + state.rest_s
    return "resting" if is_resting else state.phase


def _min_loss_time(plant: Plant, name: str, signals: UnitSignals) -> timedelta:
    """Return how long a running unit's feedback may be absent. A heat pump gives no heat while it defrosts."""
    is_thermal = signals.power_signal is not None and signals.power_signal.key in ("heat", "cooling")
    has_debounce = plant.the_rig().unit.get(name, SequencerSettings()).debounce is not None
    return _THERMAL_LOSS_TIME if is_thermal and not has_debounce else timedelta(0)


def _complete_settings(plant: Plant, name: str, signals: UnitSignals) -> SequencerSettings:
    """Return a unit's settings, with the defaults that depend on the rest of the plant file."""
    rig = plant.the_rig()
    running_sensor = signals.running_sensor
    settings = rig.unit.get(name, SequencerSettings())
    debounce = _DEFAULT_DEBOUNCE_CYCLES * rig.cycle if settings.debounce is None else settings.debounce
    # An interlock that watches the start must get the time that its author gave it.
    interlock_delays = [
        trip.lasting + 2 * rig.cycle
        for interlock in plant.interlock.values()
        for trip in interlock.trip
        if running_sensor and trip.below is not None and matching(trip.sensors, [running_sensor])
    ]
    # Power comes later than a start, so its absence does not prove that the unit never ran.
    least_pause = plant.switched()[name].min_down if signals.power_signal else timedelta(0)
    return settings.model_copy(
        update={
            "retry_after": max(settings.retry_after, least_pause),
            "start_timeout": settings.start_timeout or max([_DEFAULT_START_TIMEOUT, *interlock_delays]),
            "debounce": debounce if running_sensor or signals.power_signal else timedelta(0),
        }
    )
