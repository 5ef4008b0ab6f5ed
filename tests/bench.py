"""The real control loop on the twin, in this process, with a hook for injecting faults."""

import asyncio
from dataclasses import dataclass, field, replace

from drivers.journal import Journal
from scheduler.control.clock import LockstepClock, Stop
from scheduler.control.cycle import ControlLoop, LoopContext
from scheduler.control.law import ControlLaw
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.recorder import Recorder
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.plan_calendar import PlanCalendar
from scheduler.control.strategies.registry import STRATEGIES
from scheduler.planning.solve import Optimiser
from scheduler.service.run.exporters import forwarding
from scheduler.service.run.plan_simulation import PlanSimulation
from scheduler.service.run.simulation import simulated_rig
from scheduler.service.run.simulators import build_simulator
from tests.support import at, shipped


@dataclass
class Moment:
    seconds: float
    heater_on: bool
    drives: object
    outlet_c: float
    layers_c: list


@dataclass
class Bench:
    folder: object
    changes: dict = field(default_factory=dict)
    protocol: str = "direct"
    variation: int | None = None
    is_service: bool = False
    seed: int = 0

    def __post_init__(self):
        self.plant_file = shipped(self.changes)
        self.plant = self.plant_file.plant.for_run(is_in_service=self.is_service)
        self.twin = build_simulator(self.plant, seed=self.seed, variation=self.variation)
        self.events = []
        self.history = []
        self.stop = Stop()
        self.forced = self.twin.faults.readings
        self._actions = []
        self._seconds = 0.0
        self.optimiser = Optimiser()
        self.sinks = []
        self.rewire = None
        self.requests = []

    def after(self, seconds, action):
        self._actions.append((seconds, action))

    def force(self, seconds, until=None, **readings):
        self.after(seconds, lambda: self.forced.update(readings))
        if until:
            self.after(until, self.forced.clear)

    def run(self, start, minutes):
        """The engine is planned on from 07:00."""
        self.begins = at(f"2014-01-15T{start}")
        self.after(60 * minutes + 60, lambda: setattr(self.stop, "signal", 0))  # in case the clock is set back
        asyncio.run(self._run(self.begins + 60 * minutes))
        return self

    def heated_between(self, first_s, last_s):
        return {moment.heater_on for moment in self.history if first_s <= moment.seconds < last_s}

    def trips(self):
        return [
            (event.time - self.begins, event.source, event.message) for event in self.events if event.kind == "trip"
        ]

    def on_event(self, event):
        self.events.append(event)

    def on_progress(self, now_utc):
        pass

    def _advance(self, seconds):
        twin = self.twin
        state = self.twin.physics.state
        if seconds >= 1:  # the short polls at the end of a run are left out
            self.history.append(
                Moment(self._seconds, twin.heater_on, replace(twin.drives), state.heater_c, state.layers_c)
            )
        twin.advance(seconds)
        self._seconds += seconds
        for due in [each for each in self._actions if each[0] <= self._seconds]:
            self._actions.remove(due)
            due[1]()

    async def solve(self, request):
        self.requests.append(request)
        return request.solve(self.optimiser, self.plant_file)

    async def _run(self, ends):
        plant = self.plant
        path = self.folder / "journal.sqlite"
        with Journal.create(path, list(plant.points()), ControlLaw(plant).recorded_names(), facts={}) as self.journal:
            self.recorder = recorder = Recorder(self.journal, self)
            self.operator = OperatorActions(plant, recorder, self.stop)
            context = StrategyContext(
                calendar=PlanCalendar(plant, at("2014-01-15"), plans_ahead=self.is_service),
                solve=lambda request: self.solve(request),  # a test may replace `solve` during the run
                recorder=recorder,
                check_plan=PlanSimulation.of(plant),
            )
            self.strategy = strategy = STRATEGIES[plant.rig.strategy](context)
            self.clock = LockstepClock(self.begins, self._advance)
            with forwarding(path, self.sinks, recorder.alarm_soon):
                async with simulated_rig(plant, self.twin, self.protocol, rewire=self.rewire) as rig:
                    loop_context = LoopContext(
                        rig=rig, clock=self.clock, recorder=recorder, stop=self.stop, operator=self.operator
                    )
                    await ControlLoop(plant, strategy, loop_context, memory=None, is_service=self.is_service).run(ends)
