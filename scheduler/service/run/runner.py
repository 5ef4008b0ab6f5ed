"""Runs a prepared experiment or service: plans each window, drives the rig or its twin, records, and compares."""

import time
from contextlib import AsyncExitStack, ExitStack, nullcontext
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from socket import socket
from typing import Any, Protocol

from drivers.forwarding import Sink
from drivers.journal import Event, Journal, JournalError
from scheduler.console.token import ensure_token
from scheduler.control.adaptive import Adaptive
from scheduler.control.alarms import AlarmList
from scheduler.control.calendar import Slots
from scheduler.control.clock import LockstepClock, Stop, WallClock
from scheduler.control.cycle import ControlLoop, Surroundings
from scheduler.control.desk import Desk
from scheduler.control.following import PLANS_KEPT, Following
from scheduler.control.live import Live
from scheduler.control.recorder import Observer, Recorder
from scheduler.control.replay import Replay
from scheduler.control.step import ControlLaw
from scheduler.errors import BadInputError, PorticiError, RigFaultError
from scheduler.metering.energy import longest_interval_s
from scheduler.planning.worker import Planner
from scheduler.report.comparison_report import write_comparison, write_run_tables
from scheduler.series.timegrid import iso_time
from scheduler.service.folders import new_folder, owned
from scheduler.service.hardware import configured_rig, owned_devices, read_once, require_reachable
from scheduler.service.hosting import hosted_console
from scheduler.service.outlets import forwarding, sinks_for
from scheduler.service.preparation import Experiment
from scheduler.service.rehearsal import Rehearsal
from scheduler.service.simulation import build_twin, simulated_rig
from scheduler.service.training import Training
from scheduler.validation.comparison import Comparison, NothingRecordedError, compare
from scheduler.validation.record import JOURNAL_NAME, RunRecord, read_plans

_DAYS_REPORTED_BY_SERVICE = 14  # a service must stop promptly; `portici compare` reports every day


@dataclass(frozen=True)
class Result:
    folder: Path
    comparison: Comparison | None
    """Of whatever was recorded, even if the run then failed."""
    failure: PorticiError | None
    unsent: list[str]


class RunObserver(Observer, Protocol):
    def on_console(self, url: str, token_path: Path) -> None: ...


async def carry_out(experiment: Experiment, observer: RunObserver, stop: Stop) -> Result:
    run, plant_file = experiment.run, experiment.plant_file
    drives_hardware, sinks = run.simulation is None and not experiment.is_over, sinks_for(plant_file, run)
    listening = None if experiment.is_over else experiment.listening
    with (
        owned_devices(plant_file) if drives_hardware else nullcontext(),
        listening.bound() if listening else nullcontext() as listener,
    ):
        if drives_hardware:  # an unreachable device leaves no folder behind
            require_reachable(await read_once(plant_file), run.plant.non_critical())
        folder = experiment.folder or new_folder("serve" if run.is_service else "run")
        with owned(folder):
            if listening and listener:
                observer.on_console(listening.url(listener), ensure_token(folder))
            failure, unsent = await _record(experiment, folder / JOURNAL_NAME, (sinks, listener), observer, stop)
            try:
                return Result(folder, _report(folder, run.is_service), failure, unsent)
            except (PorticiError, JournalError) as error:
                # What ended the run matters more than a report that then cannot be made.
                if failure or ((stop or run.is_service) and isinstance(error, NothingRecordedError)):
                    return Result(folder, None, failure, unsent)
                raise


async def _record(
    experiment: Experiment, path: Path, outlets: tuple[list[Sink], socket | None], observer: Observer, stop: Stop
) -> tuple[PorticiError | None, list[str]]:
    failure, forwarders, (sinks, listener) = None, [], outlets
    try:
        with _open_journal(experiment, path) as journal, ExitStack() as stack:
            memory = journal.fact("operator")
            recorder = Recorder(journal, observer, AlarmList(memory["alarms"] if memory else ()))
            desk = Desk(experiment.run.driven_plant, recorder, stop, memory)
            recorder.facts["operator"] = desk.memory
            forwarders = stack.enter_context(forwarding(path, sinks, recorder.alarm_soon))
            if experiment.listening and listener:
                stack.enter_context(hosted_console(experiment.listening, listener, path, desk, recorder))
            if not experiment.is_over:
                await _drive(experiment, journal, recorder, desk, stop)
    except PorticiError as error:
        failure = error
    except JournalError as error:
        failure = RigFaultError(f"the run ended because it could not be recorded: {error}")
    return failure, [each.unsent for each in forwarders if each.unsent]


def _open_journal(experiment: Experiment, path: Path) -> Journal:
    run = experiment.run
    if experiment.resumes:
        return Journal.open(path, writable=not experiment.is_over)
    if path.exists():
        raise BadInputError(f"{path.parent}: another run has just used this folder; choose another --out")
    return Journal.create(path, list(run.plant.points()), ControlLaw(run.plant).recorded_names(), run.to_facts())


async def _drive(experiment: Experiment, journal: Journal, recorder: Recorder, desk: Desk, stop: Stop) -> None:
    run, plant = experiment.run, experiment.run.driven_plant
    journal.set_fact("days", run.days)
    checkpoint = journal.facts().get("checkpoint", {})
    async with AsyncExitStack() as stack:
        planner = Planner(experiment.plant_file, plant.service.plan_timeout)
        stack.push_async_callback(planner.close)
        await planner.start()
        surroundings = await _surround(experiment, checkpoint, (recorder, stop, desk), stack)
        if stop:
            return
        strategy = _strategy(run, planner, journal, recorder, checkpoint)
        stack.push_async_callback(strategy.close)
        now = surroundings.clock.now().utc
        recorder.event(
            Event(now, "resume" if checkpoint else "start", "run", f"Portici {version('portici')} on {run.devices}")
        )
        if checkpoint and now - checkpoint["time"] > longest_interval_s(plant):
            since = iso_time(checkpoint["time"], plant.site.zone)
            recorder.event(
                Event(now, "gap", "run", f"nothing was recorded for {now - checkpoint['time']:.0f} s, since {since}")
            )
        if desk.stopped:
            since = iso_time(desk.stopped["time"], plant.site.zone)
            recorder.event(Event(now, "hold", "run", f"it was stopped at {since}, and waits for Resume in the console"))
        loop = ControlLoop(plant, strategy, surroundings, _control_memory(experiment, checkpoint, recorder, now))
        await loop.run(run.span[1])
        if loop.unconfirmed:
            raise RigFaultError(f"the safe state could not be confirmed, so check the rig: {loop.unconfirmed}")


def _strategy(
    run: RunRecord, planner: Planner, journal: Journal, recorder: Recorder, checkpoint: dict[str, Any]
) -> Following:
    plant = run.driven_plant
    slots, plans = Slots(plant, run.span[0], run.is_service, run.span[1]), read_plans(journal, plant, last=PLANS_KEPT)
    kind = Adaptive if run.strategy == "adaptive" else Replay
    strategy = kind(slots, planner.solve, recorder, plans, checkpoint.get("engines"))
    recorder.remembered["engines"] = strategy.memory
    if isinstance(strategy, Adaptive):
        recorder.remembered["learnt"] = strategy.equip(Rehearsal.of(plant), checkpoint.get("learnt")).learner.memory
    return strategy


def _control_memory(experiment: Experiment, checkpoint: dict[str, Any], recorder: Recorder, now: float) -> Any:
    if not (memory := checkpoint.get("control")):
        return None
    for name in set(experiment.resets) & set(memory["latched"]):
        recorder.event(Event(now, "release", name, "reset by the operator"))
    if experiment.run.simulation is None:  # the twin stood still meanwhile, but a rig must start from its safe values
        memory = memory | {"loops": None}
    return memory | {"latched": [name for name in memory["latched"] if name not in experiment.resets]}


async def _surround(
    experiment: Experiment, checkpoint: dict[str, Any], parts: tuple[Recorder, Stop, Desk], stack: AsyncExitStack
) -> Surroundings:
    run, (recorder, _, desk) = experiment.run, parts
    if run.simulation is None:
        await _wait_until(run.span[0], *parts)
        return Surroundings(await stack.enter_async_context(configured_rig(experiment.plant_file)), WallClock(), *parts)

    twin = build_twin(run.plant, run.simulation.seed, run.simulation.variation)
    if checkpoint:
        twin.restore(checkpoint["twin"])
    recorder.remembered["twin"] = twin.snapshot
    rig = await stack.enter_async_context(simulated_rig(run.plant, twin, run.simulation.protocol))
    clock = LockstepClock(checkpoint.get("time", experiment.virtual_start), twin.advance, experiment.speed)
    recorder.facts["training"] = Training(twin, clock, desk).shown
    return Surroundings(rig, clock, *parts)


async def _wait_until(begins: float, recorder: Recorder, stop: Stop, desk: Desk) -> None:
    """The rig is not touched yet, but an operator can already stop it."""
    clock = WallClock()
    recorder.facts["live"] = lambda: vars(Live(time.time(), "waiting"))
    while not stop and (now := clock.now()).utc < begins:
        desk.attend(now)
        recorder.commit(now.utc, None)
        desk.answer()
        await clock.sleep_until(now.monotonic_s + min(begins - now.utc, 1.0), stop)


def _report(folder: Path, is_service: bool) -> Comparison:
    with Journal.open(folder / JOURNAL_NAME) as journal:
        comparison = compare(journal, last_days=_DAYS_REPORTED_BY_SERVICE if is_service else None)
    write_run_tables(folder, comparison)
    write_comparison(folder, comparison)
    return comparison
