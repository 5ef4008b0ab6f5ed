"""The state machine of one switched unit. Its methods change nothing, and return the new state.

    off --start command--> starting --feedback on--> running
     ^                        | timeout                 | stop command, or feedback off
     +----feedback off---- stopping <-------------------+

A unit in the phase "off" is reported as resting until its pause has passed. After too many failures it is failed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from drivers.declared import format_duration
from drivers.journal import Event
from scheduler.control.clock import Instant
from scheduler.control.sequencer.state import RunRequest, SequencerState
from scheduler.plant.rig.sequencer import SequencerSettings
from scheduler.plant.rig_units import DrivenUnit

# A start that comes a little late is made, and the run is then extended to the minimum up time.
_MIN_REMAINING_SHARE = 0.8
_FAILURES_COUNT_FOR_S = 24 * 3600.0
_JITTER_CYCLES = 0.25

Transition = tuple[SequencerState, Event | None]


@dataclass(frozen=True)
class Permission:
    """What the sequencer lets a unit do in one cycle."""

    request: RunRequest | None
    """The request that is carried out, or None if the unit must be off."""
    waiting_for: str | None = None
    until_s: float | None = None


class UnitStateMachine:
    """The transitions of one unit. `settings` must have a value for every key."""

    def __init__(
        self,
        name: str,
        unit: DrivenUnit,
        settings: SequencerSettings,
        *,
        cycle: timedelta,
        min_loss_time: timedelta = timedelta(0),
    ) -> None:
        """`min_loss_time` is how long the feedback of a running unit must be absent before it counts as stopped."""
        assert settings.start_timeout
        assert settings.debounce is not None
        self.key = unit.key
        self._name = name
        self._settings = settings
        self._min_up = unit.declared.effective_min_up
        self._min_up_s = self._min_up.total_seconds()
        self._min_down_s = unit.declared.min_down.total_seconds()
        self._retry_s = settings.retry_after.total_seconds()
        self._start_timeout = settings.start_timeout
        self._min_loss_s = min_loss_time.total_seconds()
        self._cycle_s = cycle.total_seconds()
        self._debounce_s = (settings.debounce - _JITTER_CYCLES * cycle).total_seconds()

    def restored(self, memory: Mapping[str, Any], now: Instant) -> SequencerState:
        """Return the state after a restart. A unit that may have been running counts as stopping from now."""

        def monotonic(utc: float) -> float:
            return now.monotonic_s - max(now.utc - utc, 0.0)  # the clock may have been set back

        state = SequencerState(failures_s=tuple(map(monotonic, memory["failures"])), is_failed=memory["failed"])
        if memory["off_since"] is None:
            rest_s = max(memory["rest_s"], self._min_down_s)
            return self._stopping(replace(state, may_have_run=True, reads_running=True), now, rest_s=rest_s)
        since_s = monotonic(memory["off_since"])
        has_run = memory["has_run"]
        rest_s = max(memory["rest_s"], self._min_down_s * has_run)  # an edit may have made the minimum longer
        return replace(state, since_s=since_s, stopped_s=since_s, rest_s=rest_s, may_have_run=has_run)

    def observe(
        self, state: SequencerState, *, feedback: bool | None, read_back: bool | None, now: Instant
    ) -> Transition:
        """Compare the feedback and the read-back of the start command with the phase. None means unknown."""
        changed_s = now.monotonic_s if state.differs_since_s is None else state.differs_since_s
        state = self._debounced(state, feedback, now)
        if state.failures_s and now.monotonic_s - state.failures_s[0] >= _FAILURES_COUNT_FOR_S:
            state = replace(state, failures_s=state.failures_s[1:])
        match state.phase:
            case "off" if state.reads_running or read_back:
                state = replace(state, may_have_run=True, reads_running=True, differs_since_s=None)
                return self._stopping(state, now, rest_s=self._min_down_s), None
            case "starting":
                return self._observe_start(state, feedback=feedback, changed_s=changed_s, now=now)
            case "running" if not state.reads_running:
                ran_for = format_duration(timedelta(seconds=round(changed_s - state.since_s)))
                state = self._stopping(state, now, rest_s=self._min_down_s or self._retry_s)
                return self._failure(state, f"stopped by itself after it had run for {ran_for}", now)
            case "stopping":
                return self._observe_stop(state, feedback=feedback, read_back=read_back, changed_s=changed_s, now=now)
        return state, None

    def miss_sample(self, state: SequencerState) -> SequencerState:
        """Note a cycle with no trusted feedback, in which a starting unit may have run."""
        if state.differs_since_s is not None:  # a cycle with no sample does not confirm a change
            state = replace(state, differs_since_s=state.differs_since_s + self._cycle_s)
        return replace(state, may_have_run=True) if state.phase == "starting" else state

    def assume_run(self, state: SequencerState) -> SequencerState:
        """Note that a stopping unit may have run, so that it owes its whole pause."""
        if state.phase != "stopping":
            return state
        return replace(state, may_have_run=True, rest_s=max(state.rest_s, self._min_down_s))

    def permit(self, state: SequencerState, request: RunRequest | None, *, on_until: float, now: Instant) -> Permission:
        """Decide on a request. `on_until` is the UTC time until which the unit is wanted."""
        if state.is_failed:
            return Permission(request=None, waiting_for="a reset")
        if state.is_commanded:
            return self._permit_while_commanded(state, request, now)
        if state.phase == "stopping" and (request is None or state.rest_s):
            return Permission(request=None, waiting_for="its running signal to end")
        rest_ends_s = state.since_s + state.rest_s
        if now.monotonic_s < rest_ends_s:
            return Permission(request=None, waiting_for="the end of its pause", until_s=rest_ends_s)
        if request and on_until - now.utc < _MIN_REMAINING_SHARE * self._min_up_s:
            return Permission(request=None, waiting_for=f"a planned run of at least {format_duration(self._min_up)}")
        return Permission(request=request)

    def record(
        self, state: SequencerState, *, is_commanded: bool, request: RunRequest | None, is_cut: bool, now: Instant
    ) -> SequencerState:
        """Note this cycle's command. `is_cut` says that an interlock or Stop, and no request, has removed it."""
        if is_commanded and state.is_commanded:
            return state if request == state.last_request else replace(state, last_request=request)
        if is_commanded:
            return replace(
                state,
                phase="starting",
                since_s=now.monotonic_s,
                may_have_run=state.phase == "stopping" and state.may_have_run,
                does_not_stop=False,
                last_request=request,
            )
        if not state.is_commanded:
            return state
        if not self._may_have_run(state, now):
            return self._stopping(state, now, rest_s=self._retry_s)
        has_ended_normally = state.phase == "running" and not is_cut
        state = replace(
            state, may_have_run=True, reads_running=True, failures_s=() if has_ended_normally else state.failures_s
        )
        return self._stopping(state, now, rest_s=self._min_down_s)

    def _debounced(self, state: SequencerState, feedback: bool | None, now: Instant) -> SequencerState:
        if feedback is None or feedback == state.reads_running:
            return state if state.differs_since_s is None else replace(state, differs_since_s=None)
        since_s = now.monotonic_s if state.differs_since_s is None else state.differs_since_s
        delay_s = max(self._debounce_s, self._min_loss_s) if state.phase == "running" else self._debounce_s
        if now.monotonic_s - since_s < delay_s:
            return replace(state, differs_since_s=since_s)
        return replace(state, reads_running=feedback, differs_since_s=None)

    def _observe_start(
        self, state: SequencerState, *, feedback: bool | None, changed_s: float, now: Instant
    ) -> Transition:
        if state.reads_running and feedback:
            return replace(state, phase="running", since_s=changed_s, may_have_run=True), None
        if feedback is not False:
            state = replace(state, may_have_run=True)
        is_overdue = now.monotonic_s - state.since_s >= self._start_timeout.total_seconds()
        if not is_overdue or feedback is not False:
            return state, None
        state = self._stopping(state, now, rest_s=max(self._retry_s, self._min_down_s * state.may_have_run))
        return self._failure(state, f"did not start within {format_duration(self._start_timeout)}", now)

    def _observe_stop(
        self, state: SequencerState, *, feedback: bool | None, read_back: bool | None, changed_s: float, now: Instant
    ) -> Transition:
        if feedback is None or read_back is None:  # the stop command may not have arrived
            return replace(state, since_s=now.monotonic_s), None
        if feedback and not state.may_have_run:
            state = replace(state, may_have_run=True, reads_running=True, rest_s=max(state.rest_s, self._min_down_s))
        if not (feedback or read_back or state.reads_running):
            stopped_s = changed_s if state.may_have_run else state.stopped_s
            event = self._event("release", "has stopped", now) if state.does_not_stop else None
            return replace(state, phase="off", since_s=now.monotonic_s, stopped_s=stopped_s, does_not_stop=False), event
        timeout = self._settings.stop_timeout
        if state.does_not_stop or now.monotonic_s - state.since_s < timeout.total_seconds() or not feedback:
            return state, None
        message = f"does not stop: it has been running with no start command for {format_duration(timeout)}"
        return replace(state, does_not_stop=True), self._event("alarm", message, now)

    def _permit_while_commanded(self, state: SequencerState, request: RunRequest | None, now: Instant) -> Permission:
        if request is None:
            # A unit that may just have started keeps its command until the feedback is certain.
            ends_s = state.since_s + self._min_up_s if state.phase == "running" else math.inf
            if not (self._min_up_s and self._may_have_run(state, now) and now.monotonic_s < ends_s):
                return Permission(request=None)
            if state.phase == "running":
                return Permission(request=state.last_request, waiting_for="its minimum up time", until_s=ends_s)
        if state.phase == "running":
            return Permission(request=request)
        timeout_s = state.since_s + self._start_timeout.total_seconds()
        return Permission(request=request or state.last_request, waiting_for="its running signal", until_s=timeout_s)

    def _may_have_run(self, state: SequencerState, now: Instant) -> bool:
        return state.may_have_run or now.monotonic_s - state.since_s < self._debounce_s

    def _stopping(self, state: SequencerState, now: Instant, *, rest_s: float) -> SequencerState:
        stopped_s = now.monotonic_s if state.may_have_run else state.stopped_s
        return replace(
            state, phase="stopping", since_s=now.monotonic_s, stopped_s=stopped_s, rest_s=rest_s, last_request=None
        )

    def _failure(self, state: SequencerState, cause: str, now: Instant) -> Transition:
        failures_s = (*state.failures_s, now.monotonic_s)
        limit = self._settings.max_failures
        is_failed = len(failures_s) >= limit
        message = f"{cause}; this is failure {len(failures_s)} of {limit}"
        if is_failed:
            message += ", so it stays off until a person resets it"
        return replace(state, failures_s=failures_s, is_failed=is_failed), self._event("alarm", message, now)

    def _event(self, kind: str, text: str, now: Instant) -> Event:
        return Event(time=now.utc, kind=kind, source=self.key, message=f"{self._name} {text}")
