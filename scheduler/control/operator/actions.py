"""The operator's desk: it takes actions from any thread, carries them out between two cycles, and journals them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from queue import SimpleQueue
from typing import Any

from drivers.declared import format_duration
from drivers.journal import Event
from scheduler.control.clock import Instant, Stop
from scheduler.control.orders import Orders
from scheduler.control.overrides import LONGEST_S, Override, overridden, settables
from scheduler.control.recorder import Recorder
from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant

Answer = Callable[[bool, str], None]
"""Is told whether an action was done, and what happened or why not."""


@dataclass(frozen=True)
class Action:
    kind: str
    origin: str
    target: str = ""
    value: float = 0.0
    seconds: float = 0.0


class Desk:
    def __init__(self, plant: Plant, recorder: Recorder, stop: Stop, memory: Mapping[str, Any] | None = None) -> None:
        """A stop outlives a restart. An override does not, for nobody may be there any more."""
        self._plant, self._recorder, self._stop, self._settables = plant, recorder, stop, settables(plant)
        self._waiting: SimpleQueue[tuple[Action, Answer]] = SimpleQueue()
        self._answers: list[tuple[Answer, bool, str]] = []
        self.stopped: dict[str, Any] | None = memory["stopped"] if memory else None
        self.overrides: dict[str, Override] = {}
        self.handlers: dict[str, Callable[[Action, Instant], str]] = {
            "stop": self._latch,
            "resume": self._resume,
            "acknowledge": self._acknowledge,
            "override": self._override,
            "release": self._release,
        }
        """Each says what it did, or raises BadInputError and changes nothing."""

    def memory(self) -> dict[str, Any]:
        return {"stopped": self.stopped, "alarms": self._recorder.alarms.memory()}

    def submit(self, action: Action, answer: Answer) -> None:
        self._waiting.put((action, answer))
        self._stop.hurry = True

    def attend(self, now: Instant) -> None:
        self._stop.hurry = False
        self._end([key for key, each in self.overrides.items() if now.monotonic_s >= each.expires_s], now, "expired")
        while not self._waiting.empty():
            action, answer = self._waiting.get()
            try:
                if action.kind not in self.handlers:
                    raise BadInputError(f"this run does not offer {action.kind} now")
                message = self.handlers[action.kind](action, now)
            except BadInputError as error:
                self._answers.append((answer, False, str(error)))
                continue
            self._recorder.event(Event(now.utc, "action", action.origin, message))
            self._answers.append((answer, True, message))

    def answer(self, write_failure: str | None = None) -> None:
        """Only once the cycle is written and committed, so that "stopped" means it."""
        for answer, is_done, message in self._answers:
            is_unwritten = is_done and write_failure
            answer(is_done, f"{message}; but the rig could not be told: {write_failure}" if is_unwritten else message)
        self._answers.clear()

    def applied(self, orders: Orders | None, resting: Callable[[], list[str]]) -> Orders | None:
        if self.stopped or orders is None:
            return None
        return overridden(self._plant, orders, self.overrides, resting()) if self.overrides else orders

    def after_trip(self, now: Instant) -> None:
        """An override may be its cause, or keep a pump from carrying the heat away."""
        self._end(list(self.overrides), now, "ended with a trip")

    def _end(self, keys: list[str], now: Instant, how: str) -> None:
        for key in keys:
            del self.overrides[key]
            self._recorder.event(Event(now.utc, "action", "controller", f"the override of {key} {how}"))

    def _latch(self, action: Action, now: Instant) -> str:
        self.stopped = self.stopped or {"time": now.utc, "origin": action.origin}
        self.overrides.clear()
        return "stop: every output goes to its safe value, until someone resumes"

    def _resume(self, action: Action, now: Instant) -> str:
        if not self.stopped:
            raise BadInputError("the rig is not stopped, and resuming resets no interlock")
        self.stopped = None
        return "resume: the rig follows the plan again, as far as the interlocks allow"

    def _acknowledge(self, action: Action, now: Instant) -> str:
        if not (alarm := self._recorder.alarms.acknowledge(int(action.value))):
            raise BadInputError(f"no alarm {int(action.value)} awaits acknowledgement")
        return f"acknowledge: {alarm.source}: {alarm.message}"

    def _override(self, action: Action, now: Instant) -> str:
        if not (settable := self._settables.get(action.target)):
            raise BadInputError(f'"{action.target}" cannot be overridden; {suggest(action.target, self._settables)}')
        if refusal := settable.refusal(action.value):
            raise BadInputError(f"{action.target} {refusal}, not {action.value:g}")
        if not 0 < action.seconds <= LONGEST_S:
            raise BadInputError(f"an override lasts {LONGEST_S // 3600} hours at most")
        if self.stopped:
            raise BadInputError("the rig is stopped; resume it first")
        self.overrides[action.target] = Override(action.value, now.monotonic_s + action.seconds)
        value = f"{action.value:g} {settable.unit}".strip()
        return f"override: {action.target} = {value} for {format_duration(timedelta(seconds=round(action.seconds)))}"

    def _release(self, action: Action, now: Instant) -> str:
        if not self.overrides.pop(action.target, None):
            raise BadInputError(f'"{action.target}" is not overridden')
        return f"release: {action.target} follows the plan again"
