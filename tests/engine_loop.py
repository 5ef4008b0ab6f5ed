"""The real control loop, one cycle at a time, on a virtual clock and an engine that keeps its own log."""

import asyncio
import math
from dataclasses import dataclass
from functools import cache

from drivers.connection import LinkError
from drivers.link import Link
from drivers.points import Scan
from drivers.rig_io import RigIO
from scheduler.control.clock import Instant, Stop
from scheduler.control.cycle import ControlLoop, LoopContext
from scheduler.control.operator.actions import Action, OperatorActions
from scheduler.control.recorder import Recorder
from scheduler.control.setpoints import Setpoints
from scheduler.service.safety.keeper import SafetyKeeper
from tests.engine_room import plant_text
from tests.support import at, plant_file

CYCLE_S = 5
MIN_UP_S = 120
MIN_DOWN_S = 180
WATCHDOG_S = 30
_TIMES = {"rig.cycle": "5s", "rig.settle_for": "10s", "chp.engine.min_up": "2min", "chp.engine.min_down": "3min"}
_MIDNIGHT = at("2025-01-14")


@dataclass
class Run:
    began_s: float
    ended_s: float = math.inf


class Engine:
    """A `Connection` to an engine, whose PLC has a watchdog."""

    def __init__(self):
        self.now_s = 0.0
        self.registers = {"start": 0.0, "power_kw": 0.0, "heartbeat": 0.0}
        self.jacket_c = 70.0
        self.runs = []
        self.start_commands = []
        self.start_delay_s = 0
        self.trips_after_s = math.inf
        self.ignores_stop = False
        self.lost_polls = 0
        self.dropouts = 0
        self._has_tripped = False
        self._fed_s = 0.0

    @property
    def is_running(self):
        return bool(self.runs) and self.runs[-1].ended_s == math.inf

    def pass_time(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            if self.now_s - self._fed_s >= WATCHDOG_S:
                self.registers |= {"start": 0.0, "power_kw": 0.0}
            self._react()

    async def read(self):
        if self.lost_polls:
            self.lost_polls -= 1
            raise LinkError("no answer")
        shows_running = self.is_running and not self.dropouts
        self.dropouts = max(self.dropouts - 1, 0)
        return Scan(self.registers | {"running": float(shows_running), "jacket_c": self.jacket_c, "heat_kw": 0.0})

    async def write(self, values):
        if self.lost_polls:
            self.lost_polls -= 1
            raise LinkError("no answer")
        self.command(values)

    def command(self, values):
        if values.get("start", 0) > self.registers["start"]:
            self.start_commands.append(self.now_s)
        if "heartbeat" in values:
            self._fed_s = self.now_s
        self.registers |= values
        self._react()

    async def close(self):
        pass

    def _react(self):
        is_commanded = bool(self.registers["start"])
        self._has_tripped &= is_commanded
        if self.is_running:
            self._has_tripped = self.now_s - self.runs[-1].began_s >= self.trips_after_s
            if self._has_tripped or not (is_commanded or self.ignores_stop):
                self.runs[-1].ended_s = self.now_s
        elif is_commanded and not self._has_tripped and self.now_s - self.start_commands[-1] >= self.start_delay_s:
            self.runs.append(Run(began_s=self.now_s))


class KeeperWithoutThread(SafetyKeeper):
    is_disk_stalled = False

    def save(self, state):
        super().save(state)
        if self.is_saving and not self.is_disk_stalled:
            self.write_now()


class DiscardedJournal:
    delay_s = 0.0

    def __getattr__(self, name):
        return lambda *_, **__: 1


@cache
def _plant_file(text):
    return plant_file(text)


class EngineLoop:
    """A controller and its engine. It stands in for the strategy, the clock and the observer."""

    is_planning = False
    is_in_trouble = False
    is_finished = False

    def __init__(self, changes=None, *, engine=None, connect=None):
        """`connect` returns the connection for a plant. By default, the engine itself is the connection."""
        self.engine = engine or Engine()
        self._connect = connect or (lambda _: self.engine)
        self.events = []
        self.wanted_until_s = math.inf
        self.has_plan = True
        self.clock_error_s = 0.0
        self._runner = asyncio.Runner()
        self.restart(changes)

    def restart(self, changes=None):
        """Start a new controller with a new folder, without ending the last one."""
        self.plant_file = _plant_file(plant_text(_TIMES | (changes or {})))
        plant = self.plant_file.plant
        self.keeper = KeeperWithoutThread(self.plant_file, journal_facts={})
        self.recorder = Recorder(DiscardedJournal(), self)
        state = self.keeper.state
        self.operator = OperatorActions(plant, self.recorder, Stop(), stopped=state.stopped)
        self.connection = self._connect(plant)
        rig = RigIO([Link("plc", self.connection, plant.points(), heartbeat="heartbeat", waits=True)])
        context = LoopContext(
            rig=rig, clock=self, recorder=self.recorder, stop=Stop(), operator=self.operator, safety=self.keeper
        )
        memory = {"latched": state.latched, "units": state.units, "doses": {}}
        self.loop = ControlLoop(plant, self, context, memory=memory, is_service=True)

    def run(self, seconds):
        self._runner.run(self._cycles(seconds // CYCLE_S))
        return self

    def act(self, kind, target="", value=0.0, seconds=0.0):
        """Carry out an operator's action in one cycle. Return whether it was done, and the message."""
        replies = []
        action = Action(kind=kind, origin="test", target=target, value=value, seconds=seconds)
        self.operator.submit(action, lambda *reply: replies.append(reply))
        self.run(CYCLE_S)
        return replies[0]

    def shut_down(self):
        self._runner.run(self.loop._shut_down("finished", has_failed=False))

    def close(self):
        self._runner.run(self.connection.close())
        self._runner.close()

    @property
    def unit(self):
        (status,) = self.loop._units.values()
        return status

    def alarms(self):
        return [(event.source, event.message) for event in self.events if event.kind in ("trip", "alarm")]

    async def _cycles(self, count):
        for _ in range(count):
            await self.loop._cycle(self.now())
            self.engine.pass_time(CYCLE_S)

    def now(self):
        return Instant(utc=_MIDNIGHT + self.engine.now_s + self.clock_error_s, monotonic_s=self.engine.now_s)

    async def sleep_until(self, monotonic_s, stop):
        self.engine.pass_time(math.ceil(monotonic_s - self.engine.now_s))

    async def setpoints(self, scan, clock, stop, *, is_operated, units, faulty):
        if not self.has_plan:
            return None
        left_s = self.wanted_until_s - self.engine.now_s
        (name,) = units
        columns = {f"{name}.on": float(left_s > 0), f"{name}.electric_kw": 50.0 * (left_s > 0)}
        return Setpoints(until=math.inf, columns=columns, on_until={name: self.now().utc + left_s})

    def replan(self):
        return "replan"

    def memory(self):
        return {}

    def on_event(self, event):
        self.events.append(event)

    def on_progress(self, now_utc):
        pass
