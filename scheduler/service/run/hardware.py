"""Connects to the real devices that the plant file names, and checks that they can be reached."""

import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import ExitStack, asynccontextmanager, contextmanager

from drivers.connection import Connection
from drivers.device_lock import DeviceLockedError, lock_device
from drivers.link import Link
from drivers.points import Quality, Scan
from drivers.protocols import Connector, protocol_of
from drivers.rig_io import RigIO
from scheduler.control.clock import Stop
from scheduler.errors import BusyError, RigFaultError
from scheduler.plant.loader import PlantFile
from scheduler.service.run.simulator_clock import SimulatorClock


def configured_connections(plant_file: PlantFile) -> dict[str, Connection]:
    """Return a connection to each real device that has points. Each opens when it is first used."""
    plant = plant_file.plant
    connector = Connector(plant_file.path.parent)
    return {
        name: connector.connect(settings, points)
        for name, settings in plant.connection.items()
        if (points := plant.points_on(name))
    }


@asynccontextmanager
async def configured_rig(
    plant_file: PlantFile, connections: Mapping[str, Connection] | None = None
) -> AsyncIterator[RigIO]:
    """Yield the rig of the real devices, and close its connections afterwards."""
    plant = plant_file.plant
    rig = RigIO(
        [
            Link(name, connection, plant.points_on(name), heartbeat=plant.connection[name].heartbeat)
            for name, connection in (connections or configured_connections(plant_file)).items()
        ]
    )
    try:
        yield rig
    finally:
        await rig.close()


@asynccontextmanager
async def lockstep_rig(
    plant_file: PlantFile, *, begins: float, stop: Stop
) -> AsyncIterator[tuple[RigIO, SimulatorClock]]:
    """Yield the rig of the user's simulator, and the clock that advances the device which has `rig.clock`."""
    plant = plant_file.plant
    connections = configured_connections(plant_file)
    clocked = next(name for name in connections if plant.the_rig().clock in plant.points_on(name))
    links = {
        name: Link(
            name,
            connection,
            plant.points_on(name),
            heartbeat=plant.connection[name].heartbeat,
            waits=True,
            is_lockstep=name == clocked,
        )
        for name, connection in connections.items()
    }
    rig = RigIO(list(links.values()))
    try:
        yield rig, SimulatorClock(plant, links[clocked], begins=begins, stop=stop)
    finally:
        await rig.close()


@contextmanager
def claim_devices(plant_file: PlantFile) -> Iterator[None]:
    """Keep other Portici processes from driving these devices.

    A device that is only read can be shared, unless its protocol is exclusive, as a serial line is.
    """
    plant = plant_file.plant
    identities = {
        settings.identity(plant_file.path.parent)
        for name, settings in plant.connection.items()
        if protocol_of(settings).is_exclusive or plant.points_on(name).keys() & plant.actuator.keys()
    }
    with ExitStack() as stack:
        try:
            for identity in sorted(identities):
                stack.enter_context(lock_device(identity))
        except DeviceLockedError as error:
            raise BusyError(f"another Portici on this host is driving {error}; stop it first") from None
        yield


async def read_once(plant_file: PlantFile) -> Scan:
    """Read every point once, and write nothing."""
    async with configured_rig(plant_file) as rig:
        return await rig.read(time.monotonic())


def require_reachable(scan: Scan, ignored: frozenset[str] = frozenset()) -> None:
    """Raise RigFaultError if a point is lost or bad, apart from the ignored points."""
    faults = (fault for name, fault in scan.faults.items() if name not in ignored)
    if causes := {fault.cause for fault in faults if fault.quality in (Quality.LOST, Quality.BAD)}:
        advice = "Check the device, and its address and points in the plant file. `portici sim` serves a twin."
        raise RigFaultError("\n".join([*sorted(causes)[:8], advice]))
