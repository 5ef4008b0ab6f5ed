"""Assembles the control loop of a run: the planner, the rig or its simulator, the strategy and the checkpoint."""

import time
from contextlib import AsyncExitStack
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from drivers.journal import ALL_IDS, Event, Journal
from drivers.rig_io import RigIO
from scheduler.control.checkpoint import Checkpoint
from scheduler.control.clock import Clock, LockstepClock, Stop, WallClock
from scheduler.control.cycle import ControlLoop, LoopContext
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.planner.process import Planner
from scheduler.control.recorder import Recorder
from scheduler.control.run_record import SimulationOptions, read_plans
from scheduler.control.status import LiveStatus
from scheduler.control.strategies.base import Strategy, StrategyContext
from scheduler.control.strategies.plan_calendar import PlanCalendar
from scheduler.control.strategies.plan_follower import PLANS_KEPT
from scheduler.control.strategies.registry import STRATEGIES
from scheduler.errors import RigFaultError
from scheduler.metering.energy import longest_interval_s
from scheduler.plant.rig_units import driven_units
from scheduler.series.timegrid import iso_time
from scheduler.service.lab.timed_faults import FaultTimetable
from scheduler.service.run.fault_injection import Training
from scheduler.service.run.hardware import configured_rig, lockstep_rig
from scheduler.service.run.plan_simulation import PlanSimulation
from scheduler.service.run.preflight import Experiment
from scheduler.service.run.restart_state import RestartState
from scheduler.service.run.resumption import inherited_state
from scheduler.service.run.simulation import simulated_rig
from scheduler.service.run.simulators import running_simulator
from scheduler.service.twin.inputs import TwinSetting


class LoopSetup:
    """Starts the control loop of a run, or resumes it from the journal's checkpoint."""

    def __init__(
        self,
        experiment: Experiment,
        *,
        journal: Journal,
        recorder: Recorder,
        operator: OperatorActions,
        stop: Stop,
        restart: RestartState,
    ) -> None:
        self._experiment = experiment
        self._run = experiment.run
        self._plant = experiment.run.driven_plant
        self._journal = journal
        self._recorder = recorder
        self._operator = operator
        self._stop = stop
        self._restart = restart
        self._checkpoint: Checkpoint = journal.facts().get("checkpoint", {})

    async def drive(self) -> None:
        """Run the loop to its end. Raise RigFaultError if the safe state cannot be confirmed afterwards."""
        async with AsyncExitStack() as stack:
            planner = Planner(self._experiment.plant_file, self._plant.service.plan_timeout)
            stack.push_async_callback(planner.close)
            if self._experiment.control.needs_planner:
                await planner.start()
            if self._run.simulation:
                rig, clock = await self._connect_simulator(self._run.simulation, stack)
            elif self._run.is_simulated:
                rig, clock = await self._connect_in_lockstep(stack)
            else:
                rig, clock = await self._connect_hardware(stack)
            if self._stop:
                return
            now = clock.now().utc
            strategy = self._make_strategy(planner, now)
            stack.push_async_callback(strategy.close)
            self._record_start(now)
            self._record_safety_state(now)
            context = LoopContext(
                rig=rig,
                clock=clock,
                recorder=self._recorder,
                stop=self._stop,
                operator=self._operator,
                safety=self._restart.keeper,
                records_overruling=self._run.is_under_test,
            )
            loop = ControlLoop(
                self._plant, strategy, context, memory=self._control_memory(), is_service=self._run.is_service
            )
            await loop.run(until_utc=self._experiment.ends)
            if loop.unconfirmed:
                raise RigFaultError(f"the safe state could not be confirmed, so check the rig: {loop.unconfirmed}")

    async def _connect_hardware(self, stack: AsyncExitStack) -> tuple[RigIO, Clock]:
        """Wait for the start of the run. The rig is not touched until then, but an operator can already stop it."""
        clock = WallClock()
        begins = self._run.span[0]
        self._recorder.sources.live = lambda: vars(LiveStatus(time=time.time(), mode="waiting"))
        while not self._stop and (now := clock.now()).utc < begins:
            self._operator.carry_out_waiting(now)
            if keeper := self._restart.keeper:
                keeper.save(replace(keeper.state, stopped=self._operator.stopped))
            self._recorder.commit(now.utc, state=None)
            self._operator.send_replies()
            await clock.sleep_until(now.monotonic_s + min(begins - now.utc, 1.0), self._stop)
        return await stack.enter_async_context(configured_rig(self._experiment.device_file)), clock

    async def _connect_in_lockstep(self, stack: AsyncExitStack) -> tuple[RigIO, Clock]:
        rig, clock = await stack.enter_async_context(
            lockstep_rig(self._experiment.device_file, begins=self._run.span[0], stop=self._stop)
        )
        await clock.start(self._checkpoint.get("time"))
        if clock.now().utc >= self._experiment.ends:
            raise RigFaultError(
                f"the simulator's time, {clock.now().monotonic_s:.10g} s, is past the end of the run; start it again"
            )
        return rig, clock

    async def _connect_simulator(self, options: SimulationOptions, stack: AsyncExitStack) -> tuple[RigIO, Clock]:
        setting = TwinSetting(
            plant_file=self._experiment.plant_file,
            start_utc=self._checkpoint.get("time", self._experiment.virtual_start),
            is_local=self._run.is_shadow,
            run_begins=self._run.span[0],
            history=self._journal.commands,
        )
        simulator = stack.enter_context(
            running_simulator(self._run.plant, seed=options.seed, variation=options.variation, setting=setting)
        )
        if self._checkpoint:
            simulator.restore(self._checkpoint["twin"])
        self._recorder.sources.twin = simulator.snapshot
        rig = await stack.enter_async_context(
            simulated_rig(self._run.plant, simulator, options.protocol, is_shadow=self._run.is_shadow)
        )

        def inject_faults(now: float) -> None:
            for event in timetable.apply(now):
                self._recorder.event(event)

        def advance(seconds: float) -> None:
            simulator.advance(seconds)
            inject_faults(clock.now().utc + seconds)

        clock = LockstepClock(
            start_utc=setting.start_utc,
            advance=advance if options.faults else simulator.advance,
            speed=self._experiment.speed,
        )
        training = Training(simulator, clock)
        timetable = FaultTimetable(options.faults, begins=self._run.span[0], set_fault=training.set_fault)
        inject_faults(setting.start_utc)
        self._operator.simulation = training
        self._recorder.sources.training = training.status
        return rig, clock

    def _make_strategy(self, planner: Planner, now: float) -> Strategy:
        first_plan_id = self._run.versions[-1].first_plan_id if self._run.versions else 0
        begins, ends = self._run.span
        context = StrategyContext(
            calendar=PlanCalendar(plant=self._plant, begins=begins, plans_ahead=self._run.is_service, ends=ends),
            solve=planner.solve,
            recorder=self._recorder,
            plans=read_plans(self._journal, self._plant, last=PLANS_KEPT, ids=ALL_IDS[first_plan_id:]),
            memory=self._checkpoint,
            check_plan=PlanSimulation.of(self._plant),
            inherited_state=inherited_state(self._journal, self._run, now),
            drives_hardware=not self._run.is_simulated,
            is_shadow=self._run.is_shadow,
            journal=self._journal.path,
        )
        return self._experiment.control.strategy(context, STRATEGIES[self._run.strategy])

    def _record_start(self, now: float) -> None:
        """Record the start, any gap since the checkpoint, and the safety state that is still in force."""
        zone = self._plant.site.zone

        def record(kind: str, message: str) -> None:
            self._recorder.event(Event(time=now, kind=kind, source="run", message=message))

        mode = ", in shadow mode" if self._run.is_shadow else ""
        if file := self._run.user_file:
            mode += f", under {file} with SHA-256 {file.sha256}"
        record("resume" if self._checkpoint else "start", f"Portici {version('portici')} on {self._run.devices}{mode}")
        last_recorded = self._checkpoint.get("time", now)
        if now - last_recorded > longest_interval_s(self._plant):
            record(
                "gap", f"nothing was recorded for {now - last_recorded:.0f} s, since {iso_time(last_recorded, zone)}"
            )
        if stopped := self._operator.stopped:
            record("hold", f"it was stopped at {iso_time(stopped['time'], zone)}, and waits for Resume in the console")

    def _record_safety_state(self, now: float) -> None:
        """Record each reset, and raise the alarms again that a new folder does not know."""
        restart = self._restart
        known = {(alarm["kind"], alarm["source"]) for alarm in self._recorder.alarms.memory()}
        keys = {name: unit.key for name, unit in driven_units(self._plant).items()}
        events = [("release", key.removeprefix("interlock."), "reset by the operator") for key in restart.reset_keys]
        remaining = [
            *(("trip", name, "it is still latched from an earlier run") for name in restart.state.latched),
            *(
                ("alarm", keys[name], f"{name} has failed in an earlier run, and stays off until a person resets it")
                for name, unit in restart.state.units.items()
                if unit["failed"] and name in keys
            ),
        ]
        events += [(kind, source, message) for kind, source, message in remaining if (kind, source) not in known]
        if restart.keeper:
            events += [("alarm", "safety state", f"{doubt}, so the rig is stopped") for doubt in restart.keeper.doubts]
        for kind, source, message in events:
            self._recorder.event(Event(time=now, kind=kind, source=source, message=message))

    def _control_memory(self) -> dict[str, Any]:
        """Return the stored state of the control law, with the safety state that applies now."""
        state = self._restart.state
        stored: dict[str, Any] = self._checkpoint.get("control", {"doses": {}})
        memory = stored | {"latched": state.latched, "units": state.units}
        if self._run.simulation is None:  # a twin has stood still, but a real rig must start from its safe values
            return memory | {"loops": None}
        # The first release stored how long an engine has run only for the strategy.
        running = {
            name: self._checkpoint["time"] - since
            for name, (on, since) in self._checkpoint.get("engines", {}).items()
            if on
        }
        return {"running_for_s": running} | memory
