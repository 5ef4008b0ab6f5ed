"""Takes the operator's actions from any thread, carries them out between two cycles, and records them."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from queue import SimpleQueue
from typing import Any, Protocol

from drivers.declared import format_duration
from drivers.journal import Event
from scheduler.control.clock import Instant, Stop
from scheduler.control.guards.interlocks import MAX_BLOCKED_START_S
from scheduler.control.law import Decision
from scheduler.control.operator.override_effect import OverrideEffect
from scheduler.control.operator.overrides import MAX_OVERRIDE_S, Override, apply_overrides, settables
from scheduler.control.recorder import Recorder
from scheduler.control.setpoints import Setpoints
from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant

# An action that could start equipment is refused after this time, because the person may have left.
_MAX_WAIT_S = 15.0
_MAY_START_EQUIPMENT = ("override", "release", "resume", "reset")

ReplyCallback = Callable[[bool, str], None]
"""Receives whether an action was done, and a message that says what happened or why it was refused."""


@dataclass(frozen=True)
class Action:
    """One request of an operator. Its `kind` decides which of `target`, `value` and `seconds` are used."""

    kind: str
    origin: str
    """Who asked, for the journal."""
    target: str = ""
    value: float = 0.0
    seconds: float = 0.0


class SimulationControls(Protocol):
    """What an operator can change in a simulated run. Each method returns its message for the journal."""

    def set_speed(self, speed: float) -> str:
        """Set how many times faster than real time the simulation runs."""

    def set_fault(self, name: str, *, is_active: bool) -> str:
        """Inject a fault, or clear it."""


class LoopControls(Protocol):
    """What an operator's action can ask of the control loop in the present cycle."""

    effect: OverrideEffect

    @property
    def is_settling(self) -> bool:
        """Whether the controller has just started, and releases the outputs within a short time."""

    def replan(self) -> str:
        """Ask the strategy for a new plan, and return the message for the journal."""

    def reset(self, name: str) -> str:
        """Reset an interlock or a unit, and return the message for the journal. Raise BadInputError to refuse."""

    def trial(self, overrides: Mapping[str, Override]) -> Decision:
        """Return what the control law would decide in this cycle with these overrides."""


class OperatorActions:
    """The operator's Stop and overrides, and the queue of actions that wait for the next cycle.

    A Stop survives a restart. An override does not, because nobody may be present any more.
    """

    def __init__(
        self,
        plant: Plant,
        recorder: Recorder,
        stop: Stop,
        stopped: dict[str, Any] | None = None,
        *,
        is_shadow: bool = False,
    ) -> None:
        self.is_shadow = is_shadow
        self._plant = plant
        self._recorder = recorder
        self._stop = stop
        self._settables = settables(plant)
        self._waiting: SimpleQueue[tuple[Action, ReplyCallback, float]] = SimpleQueue()
        self._replies: list[tuple[ReplyCallback, bool, str]] = []
        self.is_run_ending = False
        """Whether the rig already has its last commands. Only Stop and acknowledgements are then carried out."""
        self.stopped = stopped
        """When and by whom the rig was stopped, or None if it is not stopped."""
        self.overrides: dict[str, Override] = {}
        self.simulation: SimulationControls | None = None
        """The controls of the simulation. It is None on a real rig."""

    @property
    def is_in_control(self) -> bool:
        """Whether the operator has stopped the rig or overrides something."""
        return bool(self.stopped or self.overrides)

    @property
    def has_replies(self) -> bool:
        """Whether an action of this cycle waits for its reply."""
        return bool(self._replies)

    def memory(self) -> dict[str, Any]:
        """Return the journal's fact "operator"."""
        return {"stopped": self.stopped, "alarms": self._recorder.alarms.memory()}

    def submit(self, action: Action, reply: ReplyCallback) -> None:
        """Queue an action from any thread, and wake the control loop."""
        self._waiting.put((action, reply, time.monotonic()))
        self._stop.hurry = True

    def carry_out_waiting(self, now: Instant, loop: LoopControls | None = None) -> None:
        """End the overrides that have expired, and carry out the queued actions. `loop` is None before the start."""
        self._stop.hurry = False
        expired = [key for key, override in self.overrides.items() if now.monotonic_s >= override.expires_s]
        self._end_overrides(expired, now, how="expired")
        while not self._waiting.empty():
            action, reply, submitted_s = self._waiting.get()
            try:
                if action.kind in _MAY_START_EQUIPMENT and time.monotonic() - submitted_s > _MAX_WAIT_S:
                    raise BadInputError(f"the controller was busy for more than {_MAX_WAIT_S:g} s; repeat the action")
                message = self._carry_out(action, now, loop)
            except BadInputError as error:
                self._replies.append((reply, False, str(error)))
                continue
            self._recorder.event(Event(time=now.utc, kind="action", source=action.origin, message=message))
            self._replies.append((reply, True, message))

    def send_replies(self, write_failure: str | None = None) -> None:
        """Reply to the actions. Call it after the cycle is written and committed, so that "stopped" is true."""
        for reply, is_done, message in self._replies:
            is_unwritten = is_done and write_failure
            reply(
                is_done,
                f"{message}; but the commands could not be written: {write_failure}" if is_unwritten else message,
            )
        self._replies.clear()

    def apply_to(self, planned: Setpoints | None, overrides: Mapping[str, Override]) -> Setpoints | None:
        """Return the set-points after Stop and these overrides."""
        if self.stopped or planned is None:
            return None
        return apply_overrides(self._plant, planned, overrides) if overrides else planned

    def end_blocked_overrides(self, decision: Decision, effect: OverrideEffect, now: Instant) -> None:
        """End each override that no longer acts, so that it cannot start equipment later with nobody present.

        A trip ends them too, because one may have caused it. An override that keeps a unit off always remains.
        """
        has_tripped = any(event.kind == "trip" for event in decision.events)
        alarm_sources = {event.source for event in decision.events if event.kind == "alarm"}
        for key, override in list(self.overrides.items()):
            is_overdue = now.monotonic_s - override.set_s >= MAX_BLOCKED_START_S
            if effect.stops_unit(key, override.value):
                continue
            if has_tripped:
                self._end_overrides([key], now, how="ended with a trip")
            elif effect.unit_key(key) in alarm_sources:
                self._end_overrides([key], now, how="ended with a failure of the unit")
            elif is_overdue and (obstacle := effect.obstacle(key, override.value, decision)):
                self._end_overrides([key], now, how=f"ended, because {obstacle}")

    def _carry_out(self, action: Action, now: Instant, loop: LoopControls | None) -> str:
        """Return what the action did. If it is refused, raise BadInputError and change nothing."""
        match action.kind:
            case "stop" | "resume" | "override" if self.is_shadow:
                raise BadInputError("in shadow mode Portici writes nothing, so use the plant's own controls for this")
            case "stop":
                return self._latch_stop(action, now)
            case "acknowledge":
                return self._acknowledge(action)
            case _ if self.is_run_ending:
                raise BadInputError("the run is ending; repeat the action after the next start")
            case "resume":
                return self._resume()
            case "override" | "reset" | "replan" if loop is None:
                raise BadInputError("the run has not started yet")
            case "override" if loop:
                return self._override(action, now, loop)
            case "reset" if loop:
                return loop.reset(action.target)
            case "release":
                return self._release(action)
            case "replan" if loop:
                self._stop.hurry = True  # the strategy has already run in this cycle
                return loop.replan()
            case "speed" if self.simulation:
                return self.simulation.set_speed(action.value)
            case "fault" if self.simulation:
                return self.simulation.set_fault(action.target, is_active=bool(action.value))
        raise BadInputError(f"this run does not offer {action.kind} now")

    def _end_overrides(self, keys: list[str], now: Instant, how: str) -> None:
        for key in keys:
            del self.overrides[key]
            message = f"the override of {key} {how}"
            self._recorder.event(Event(time=now.utc, kind="action", source="controller", message=message))

    def _latch_stop(self, action: Action, now: Instant) -> str:
        self.stopped = self.stopped or {"time": now.utc, "origin": action.origin}
        self.overrides.clear()
        return "stop: every output goes to its safe value, until someone resumes"

    def _resume(self) -> str:
        if not self.stopped:
            raise BadInputError("the rig is not stopped, and resuming resets no interlock")
        self.stopped = None
        return "resume: the rig follows the plan again, as far as the interlocks allow"

    def _acknowledge(self, action: Action) -> str:
        alarm = self._recorder.alarms.acknowledge(int(action.value))
        if alarm is None:
            raise BadInputError(f"no alarm {int(action.value)} awaits acknowledgement")
        return f"acknowledge: {alarm.source}: {alarm.message}"

    def _override(self, action: Action, now: Instant, loop: LoopControls) -> str:
        settable = self._settables.get(action.target)
        if settable is None:
            raise BadInputError(f'"{action.target}" cannot be overridden; {suggest(action.target, self._settables)}')
        if refusal := settable.refusal(action.value):
            raise BadInputError(f"{action.target} {refusal}, not {action.value:g}")
        if not 0 < action.seconds <= MAX_OVERRIDE_S:
            raise BadInputError(f"an override lasts {MAX_OVERRIDE_S // 3600} hours at most")
        if self.stopped:
            raise BadInputError("the rig is stopped; resume it first")
        override = Override(value=action.value, expires_s=now.monotonic_s + action.seconds, set_s=now.monotonic_s)
        decision = loop.trial(self.overrides | {action.target: override})
        if refusal := loop.effect.refusal(action.target, value=action.value, seconds=action.seconds, decision=decision):
            raise BadInputError(f"{action.target} cannot be overridden now: {refusal}")
        self.overrides[action.target] = override
        value = f"{action.value:g} {settable.unit}".strip()
        message = f"override: {action.target} = {value} for {format_duration(timedelta(seconds=round(action.seconds)))}"
        obstacle = loop.effect.obstacle(action.target, action.value, decision)
        if loop.is_settling:
            obstacle = "the controller has just started, and waits for the readings to settle"
        if obstacle:
            message += f"; {obstacle}, and the override ends if that takes more than {MAX_BLOCKED_START_S:g} s"
        return message

    def _release(self, action: Action) -> str:
        if not self.overrides.pop(action.target, None):
            raise BadInputError(f'"{action.target}" is not overridden')
        return f"release: {action.target} follows the plan again"
