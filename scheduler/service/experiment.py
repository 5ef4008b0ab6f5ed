"""Runs a prepared experiment: plans each window, drives the rig or its twin, records, and compares."""

import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from drivers.journal import Event, Journal, JournalError
from scheduler.control.clock import Clock, LockstepClock, Stop, WallClock
from scheduler.control.cycle import ControlLoop, Surroundings
from scheduler.control.recorder import Observer, Recorder
from scheduler.control.replay import Replay
from scheduler.control.step import ControlLaw
from scheduler.errors import BadInputError, PorticiError, RigFaultError
from scheduler.planning.worker import Planner
from scheduler.report.comparison_report import write_comparison, write_run_tables
from scheduler.service.folders import new_folder, owned
from scheduler.service.hardware import configured_rig, read_once
from scheduler.service.preparation import Experiment
from scheduler.service.simulation import build_twin, simulated_rig
from scheduler.validation.comparison import Comparison, NothingRecordedError, compare
from scheduler.validation.record import JOURNAL_NAME, read_plans


@dataclass(frozen=True)
class Result:
    folder: Path
    comparison: Comparison | None
    """Of whatever was recorded, even if the run then failed."""
    failure: PorticiError | None


async def carry_out(experiment: Experiment, observer: Observer, stop: Stop) -> Result:
    run = experiment.run
    if run.simulation is None and not experiment.is_over:
        await read_once(run.plant)  # an unreachable device leaves no folder behind
    folder = experiment.folder or new_folder("run")
    failure = None
    with owned(folder):
        if not experiment.is_over:
            try:
                with _open_journal(experiment, folder / JOURNAL_NAME) as journal:
                    await _drive(experiment, journal, observer, stop)
            except PorticiError as error:
                failure = error
            except JournalError as error:
                failure = RigFaultError(f"the run ended because it could not be recorded: {error}")
        try:
            return Result(folder, _report(folder), failure)
        except (PorticiError, JournalError) as error:
            # What ended the run matters more than a report that then cannot be made.
            if failure or (stop and isinstance(error, NothingRecordedError)):
                return Result(folder, None, failure)
            raise


def _open_journal(experiment: Experiment, path: Path) -> Journal:
    run = experiment.run
    if experiment.resumes:
        return Journal.open(path, writable=True)
    if path.exists():
        raise BadInputError(f"{path.parent}: another run has just used this folder; choose another --out")
    return Journal.create(path, list(run.plant.points()), ControlLaw(run.plant).recorded_names(), run.to_facts())


async def _drive(experiment: Experiment, journal: Journal, observer: Observer, stop: Stop) -> None:
    run, plant = experiment.run, experiment.run.plant
    journal.set_fact("days", run.days)
    checkpoint = journal.facts().get("checkpoint")
    async with AsyncExitStack() as stack:
        planner = Planner()
        stack.push_async_callback(planner.close)
        await planner.start()
        surroundings = await _surround(experiment, journal, observer, stop, stack)
        if stop:
            return
        plans = read_plans(journal, plant)
        strategy = Replay(
            plant,
            experiment.series,
            experiment.slots,
            planner.solve,
            surroundings.recorder,
            plans[-1] if plans else None,
        )
        stack.push_async_callback(strategy.close)
        loop = ControlLoop(plant, strategy, surroundings, checkpoint["control"] if checkpoint else None)
        message = f"Portici {version('portici')} on {run.devices}"
        surroundings.recorder.event(
            Event(surroundings.clock.now().utc, "resume" if checkpoint else "start", "run", message)
        )
        await loop.run(run.span[1])
        if loop.unconfirmed:
            raise RigFaultError(f"the safe state could not be confirmed, so check the rig: {loop.unconfirmed}")


async def _surround(
    experiment: Experiment, journal: Journal, observer: Observer, stop: Stop, stack: AsyncExitStack
) -> Surroundings:
    run, begins = experiment.run, experiment.run.span[0]
    if run.simulation is None:
        clock: Clock = WallClock()
        while not stop and time.time() < begins:
            await clock.sleep_until(time.monotonic() + min(begins - time.time(), 1.0), stop)
        rig = configured_rig(run.plant)
        stack.callback(rig.close)
        return Surroundings(rig, clock, Recorder(journal, observer, None), stop)

    twin = build_twin(run.plant, run.simulation.seed, run.simulation.variation)
    if checkpoint := journal.facts().get("checkpoint"):
        twin.restore(checkpoint["twin"])
        begins = checkpoint["time"]
    rig = await stack.enter_async_context(simulated_rig(run.plant, twin, run.simulation.protocol))
    return Surroundings(rig, LockstepClock(begins, twin.advance), Recorder(journal, observer, twin.snapshot), stop)


def _report(folder: Path) -> Comparison:
    with Journal.open(folder / JOURNAL_NAME) as journal:
        comparison = compare(journal)
    write_run_tables(folder, comparison)
    write_comparison(folder, comparison)
    return comparison
