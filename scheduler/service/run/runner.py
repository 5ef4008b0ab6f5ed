"""Carries out a prepared experiment or service: it opens the journal, drives the rig, and writes the report."""

import time
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from socket import socket
from typing import Protocol

from drivers.background_journal import BackgroundJournal
from drivers.forwarding import Forwarder, Sink
from drivers.journal import Event, Journal, JournalError, JournalWriter
from scheduler.console.token import ensure_token
from scheduler.control.alarms import AlarmList
from scheduler.control.clock import Stop
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.recorder import Observer, Recorder
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import BadInputError, PorticiError, RigFaultError
from scheduler.report.comparison.outputs import write_comparison, write_run_tables
from scheduler.report.lab.sequence import write_sequence_outputs
from scheduler.service.folders import lock_folder, new_folder
from scheduler.service.run.console_process import hosted_console
from scheduler.service.run.exporters import forwarding, post_unrecorded, sinks_for
from scheduler.service.run.hardware import claim_devices, read_once, require_reachable
from scheduler.service.run.housekeeping import Housekeeper
from scheduler.service.run.loop_setup import LoopSetup
from scheduler.service.run.preflight import Experiment
from scheduler.service.run.restart_state import RestartState, restart_state
from scheduler.service.run.resumption import record_edit
from scheduler.service.safety.reset_requests import serving_reset_requests
from scheduler.validation.comparison import Comparison, NothingRecordedError, compare
from scheduler.validation.sequence_result import SequenceResult, read_sequence_result

_DAYS_REPORTED_BY_SERVICE = 14  # a service must stop promptly, and `portici compare` reports every day


@dataclass(frozen=True)
class RunResult:
    """How a run ended."""

    folder: Path
    comparison: Comparison | None
    """The comparison of whatever was recorded, even if the run then failed."""
    failure: PorticiError | None
    unsent: list[str]
    """A message for each destination, such as InfluxDB, that has not received all records."""
    sequence: SequenceResult | None = None
    """The steps of a test sequence, which has no comparison."""


class RunObserver(Observer, Protocol):
    """Shows the progress of a run, and the address of its console."""

    def on_console(self, url: str, token_path: Path) -> None:
        """Receive the console's address, and the file that holds its token."""


async def run_experiment(
    experiment: Experiment, observer: RunObserver, stop: Stop, *, is_person_present: bool = False
) -> RunResult:
    """Claim the devices, the console's port and the folder. Then run until the end or a stop, and write the report."""
    async with nullcontext() if experiment.is_over else experiment.control.running_user_code(stop):
        return await _claim_and_run(experiment, observer, stop, is_person_present=is_person_present)


async def _claim_and_run(
    experiment: Experiment, observer: RunObserver, stop: Stop, *, is_person_present: bool
) -> RunResult:
    run = experiment.run
    plant_file = experiment.plant_file
    drives_hardware = run.simulation is None and not experiment.is_over
    sinks = sinks_for(plant_file, run)
    listening = None if experiment.is_over else experiment.listening
    with (
        claim_devices(experiment.device_file) if drives_hardware else nullcontext(),
        listening.bound() if listening else nullcontext() as listener,
    ):
        restart = restart_state(experiment, is_person_present=is_person_present)
        # A service or a resumed run raises an alarm and keeps trying. A new run fails, and leaves no folder behind.
        if drives_hardware and not (run.is_service or experiment.resumes):
            try:
                require_reachable(await read_once(experiment.device_file), run.driven_plant.non_critical())
            except RigFaultError as error:
                _post_failure(sinks, f"it could not start: {error}")
                raise
        folder = experiment.folder or new_folder("serve" if run.is_service else "run")
        with lock_folder(folder):
            if listening and listener:
                observer.on_console(listening.url(listener), ensure_token(folder))
            failure, unsent = await _drive_and_record(
                experiment,
                folder / JOURNAL_NAME,
                restart=restart,
                sinks=sinks,
                listener=listener,
                observer=observer,
                stop=stop,
            )
            comparison = None
            sequence = None
            try:
                if run.is_sequence:
                    sequence = _write_sequence_report(folder)
                else:
                    comparison = _write_report(folder, is_service=run.is_service)
            except (PorticiError, JournalError) as error:
                # What ended the run matters more than a report that then cannot be made.
                ended_before_any_record = (stop or run.is_service) and isinstance(error, NothingRecordedError)
                if not (failure or ended_before_any_record):
                    raise
            return RunResult(folder=folder, comparison=comparison, failure=failure, unsent=unsent, sequence=sequence)


async def _drive_and_record(
    experiment: Experiment,
    path: Path,
    *,
    restart: RestartState,
    sinks: list[Sink],
    listener: socket | None,
    observer: Observer,
    stop: Stop,
) -> tuple[PorticiError | None, list[str]]:
    """Return the error that ended the run, if any, and the messages about records that were not forwarded."""
    failure = None
    forwarders: list[Forwarder] = []
    try:
        with _open_journal(experiment, path) as journal, ExitStack() as stack:
            edit = None
            if experiment.resumes and not experiment.is_over:
                now = (
                    journal.facts().get("checkpoint", {}).get("time", 0.0)
                    if experiment.run.is_simulated
                    else time.time()
                )
                run, edit = record_edit(journal, experiment.run, now)
                experiment = replace(experiment, run=run)
            # The forwarders come first, so that they end last and find every row.
            alarms_from_threads: SimpleQueue[tuple[str, str]] = SimpleQueue()
            forwarders = stack.enter_context(forwarding(path, sinks, lambda *alarm: alarms_from_threads.put(alarm)))
            is_on_wall_clock = not (experiment.run.is_simulated or experiment.is_over)
            writer: JournalWriter = stack.enter_context(BackgroundJournal(journal)) if is_on_wall_clock else journal
            alarms = AlarmList((journal.fact("operator") or {}).get("alarms", ()))
            recorder = Recorder(writer, observer, alarms, pending_alarms=alarms_from_threads)
            recorder.on_delayed_alarm = partial(post_unrecorded, sinks)
            if edit:
                recorder.event(edit)
            operator = OperatorActions(
                experiment.run.driven_plant,
                recorder,
                stop,
                stopped=restart.state.stopped,
                is_shadow=experiment.run.is_shadow,
            )
            recorder.sources.operator = operator.memory
            if keeper := restart.keeper:
                recorder.sources.safety = keeper.memory
                stack.enter_context(keeper.writing(on_failure=partial(recorder.alarm_soon, "safety state")))
                if keeper.files.request_stem:
                    stack.enter_context(serving_reset_requests(keeper.files.request_stem, operator))
            if experiment.listening and listener:
                stack.enter_context(
                    hosted_console(
                        experiment.listening, listener, journal_path=path, operator=operator, recorder=recorder
                    )
                )
            if not experiment.is_over:
                stack.enter_context(Housekeeper(path, experiment.run, on_alarm=recorder.alarm_soon).in_background())
                setup = LoopSetup(
                    experiment, journal=journal, recorder=recorder, operator=operator, stop=stop, restart=restart
                )
                await setup.drive()
    except PorticiError as error:
        failure = error
    except JournalError as error:
        failure = RigFaultError(f"the run ended because it could not be recorded: {error}")
        _post_failure(sinks, str(failure))
    return failure, [forwarder.unsent for forwarder in forwarders if forwarder.unsent]


def _post_failure(sinks: list[Sink], message: str) -> None:
    post_unrecorded(sinks, row_id=None, event=Event(time=time.time(), kind="alarm", source="run", message=message))


def _open_journal(experiment: Experiment, path: Path) -> Journal:
    run = experiment.run
    if experiment.resumes:
        return Journal.open(path, writable=not experiment.is_over)
    if path.exists():
        raise BadInputError(f"{path.parent}: another run has just used this folder; choose another --out")
    return Journal.create(path, list(run.plant.points()), run.command_names, facts=run.to_facts())


def _write_sequence_report(folder: Path) -> SequenceResult:
    with Journal.open(folder / JOURNAL_NAME) as journal:
        result = read_sequence_result(journal)
    write_sequence_outputs(folder, result)
    return result


def _write_report(folder: Path, *, is_service: bool) -> Comparison:
    with Journal.open(folder / JOURNAL_NAME) as journal:
        comparison = compare(journal, last_days=_DAYS_REPORTED_BY_SERVICE if is_service else None)
    write_run_tables(folder, comparison)
    write_comparison(folder, comparison)
    return comparison
