"""Runs `portici sim` from the start of its servers until it is stopped."""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Protocol

from drivers.connection import Device
from drivers.journal import Event, Journal, JournalError
from scheduler.control.clock import Stop, WallClock
from scheduler.control.planner.process import Planner
from scheduler.control.run_record import JOURNAL_NAME, RunRecord, SimulationOptions
from scheduler.plant.loader import PlantFile
from scheduler.series.timegrid import local_date, midnight
from scheduler.service.fmu.factory import fmu_identity
from scheduler.service.folders import lock_folder, refuse_run_folder, require_writable
from scheduler.service.initial_state import today
from scheduler.service.run.simulators import running_simulator, signal_by_point, simulator_issues
from scheduler.service.serving.pacing import LockstepDevice, TwinTime
from scheduler.service.serving.recording import TwinRecording
from scheduler.service.serving.servers import ServedConnection, TwinAddress, require_servers, start_servers
from scheduler.service.serving.time_sensor import stepping_heartbeat, with_time_sensor
from scheduler.service.twin.inputs import TwinSetting
from sim.servers.base import TwinServer
from sim.simulator import SimulatedDevice

_SCAN_PERIOD_S = 0.05
_MAX_BACKLOG_S = 0.25  # a twin that cannot keep its speed must still answer its clients


@dataclass(frozen=True)
class ServingOptions:
    """The flags of `portici sim`."""

    address: TwinAddress
    seed: int
    variation: int | None
    is_lockstep: bool = False
    speed: float | None = None
    start: date | None = None
    folder: Path | None = None


class ServingObserver(Protocol):
    """Shows what a served twin does."""

    def on_listening(self, served: ServedConnection) -> None:
        """Receive the address and the points of a server that is ready."""

    def on_event(self, event: Event) -> None:
        """Receive an event of the recording."""


def prepare_serving(plant_file: PlantFile, options: ServingOptions) -> PlantFile:
    """Check the plant file and the folder. Return the file that is served, which may have a sensor of the time."""
    plant_file.require_rig()
    require_servers(plant_file)
    if options.is_lockstep or options.speed:
        plant_file = with_time_sensor(plant_file)
    plant_file.raise_if_any(simulator_issues(plant_file.plant, plant_file.path.parent))
    if options.folder:
        refuse_run_folder(options.folder)
        require_writable(options.folder)
    return plant_file


async def serve_twin(plant_file: PlantFile, options: ServingOptions, observer: ServingObserver, *, stop: Stop) -> None:
    """Serve the twin to outside clients until `stop` is set."""
    plant = plant_file.plant
    heartbeat = stepping_heartbeat(plant) if options.is_lockstep else None
    start = options.start or (today(plant) + timedelta(days=1) if options.is_lockstep else None)
    setting = TwinSetting(plant_file=plant_file, start_utc=midnight(start, plant.site.zone) if start else time.time())
    async with AsyncExitStack() as stack:
        simulator = stack.enter_context(
            running_simulator(plant, seed=options.seed, variation=options.variation, setting=setting)
        )
        twin_time = TwinTime(simulator, start_utc=setting.start_utc, cycle_s=plant.the_rig().cycle.total_seconds())
        device = SimulatedDevice(simulator, signal_by_point(plant))
        lockstep = LockstepDevice(device, twin_time, heartbeat=heartbeat) if heartbeat else None
        # The servers are started first, so that a port in use leaves no journal. They are also ended first.
        recording_stack = await stack.enter_async_context(AsyncExitStack())
        servers = await start_servers(plant_file, lockstep or device, options.address, stack=stack)
        if options.folder:
            await recording_stack.enter_async_context(
                _recorded(plant_file, options, twin_time, device=device, observer=observer)
            )
        for _, served in servers:
            observer.on_listening(served)
        await _keep_pace(twin_time, [server for server, _ in servers], lockstep, speed=options.speed or 1.0, stop=stop)


async def _keep_pace(
    twin_time: TwinTime, servers: list[TwinServer], lockstep: LockstepDevice | None, *, speed: float, stop: Stop
) -> None:
    period_s = _SCAN_PERIOD_S if lockstep else min(_SCAN_PERIOD_S, twin_time.cycle_s / speed)
    last_scan_s = time.monotonic()
    while not stop:
        await WallClock().sleep_until(last_scan_s + period_s, stop)
        elapsed_s = time.monotonic() - last_scan_s
        last_scan_s += elapsed_s
        if lockstep is None:
            twin_time.advance(speed * (min(elapsed_s, _MAX_BACKLOG_S) if speed > 1 else elapsed_s))
        elif lockstep.failure:
            raise lockstep.failure
        if twin_time.recording:
            twin_time.recording.commit()
        for server in servers:
            await server.publish()


@asynccontextmanager
async def _recorded(
    plant_file: PlantFile, options: ServingOptions, twin_time: TwinTime, *, device: Device, observer: ServingObserver
) -> AsyncIterator[None]:
    assert options.folder
    plant = plant_file.plant
    run = _run_record(plant_file, options, start=local_date(twin_time.cycle_start, plant.site.zone))
    async with AsyncExitStack() as stack:
        stack.enter_context(lock_folder(options.folder))
        refuse_run_folder(options.folder)
        journal = stack.enter_context(
            Journal.create(
                options.folder / JOURNAL_NAME, list(plant.points()), list(plant.outputs()), facts=run.to_facts()
            )
        )
        recording = TwinRecording(journal, run, device, on_event=observer.on_event)

        def record(kind: str, message: str) -> None:
            journal.add_event(Event(time=twin_time.cycle_start, kind=kind, source="run", message=message))
            journal.commit()

        record("start", f"Portici {run.software} serves {run.devices} to an outside controller")
        recording.add_readings(twin_time.cycle_start)
        twin_time.recording = recording
        planner = Planner(plant_file, plant.service.plan_timeout)
        stack.push_async_callback(planner.close)
        planning = asyncio.create_task(recording.plan_for_ever(planner))
        try:
            yield
        finally:
            twin_time.recording = None
            waiting = asyncio.create_task(recording.wait_for_plans())
            with suppress(JournalError):
                record("stop", "the twin has ended")
                await asyncio.wait([planning, waiting], return_when=asyncio.FIRST_COMPLETED)
                journal.commit()
            for task in (planning, waiting):
                task.cancel()
            await asyncio.gather(planning, waiting, return_exceptions=True)


def _run_record(plant_file: PlantFile, options: ServingOptions, *, start: date) -> RunRecord:
    fmu = fmu_identity(plant_file) if plant_file.plant.twin.fmu else ""
    return RunRecord(
        software=version("portici"),
        plant_text=plant_file.text,
        plant=plant_file.plant,
        start=start,
        days=None,
        simulation=SimulationOptions(protocol=None, seed=options.seed, variation=options.variation, fmu=fmu),
        id=uuid.uuid4().hex[:12],
        has_outside_controller=True,
    )
