"""The configured devices."""

import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager

from drivers.connections import Connector
from drivers.link import Link
from drivers.modbus.hints import hints, looks_right
from drivers.opcua.settings import OpcUaSettings
from drivers.ownership import OwnedError, owning
from drivers.points import Quality, Scan
from drivers.rig_io import RigIO
from scheduler.errors import BadInputError, RigFaultError
from scheduler.plant.loading import PlantFile

_MOST_HINTED = 12


@asynccontextmanager
async def configured_rig(plant_file: PlantFile) -> AsyncIterator[RigIO]:
    plant, connector = plant_file.plant, Connector(plant_file.path.parent)
    rig = RigIO(
        [
            Link(name, connector.connect(settings, points), points, settings.heartbeat)
            for name, settings in plant.connection.items()
            if (points := plant.points_on(name))
        ]
    )
    try:
        yield rig
    finally:
        await rig.close()


@contextmanager
def owned_devices(plant_file: PlantFile) -> Iterator[None]:
    """Those that are only read can be shared, unless they are on a serial line."""
    plant = plant_file.plant
    identities = {
        settings.identity(plant_file.path.parent)
        for name, settings in plant.connection.items()
        if settings.protocol == "modbus-rtu" or plant.points_on(name).keys() & plant.actuator.keys()
    }
    with ExitStack() as stack:
        try:
            for identity in sorted(identities):
                stack.enter_context(owning(identity))
        except OwnedError as error:
            raise BadInputError(f"another Portici on this host is driving {error}; stop it first") from None
        yield


async def read_once(plant_file: PlantFile) -> Scan:
    """Read every point, and write none."""
    async with configured_rig(plant_file) as rig:
        return await rig.read(time.monotonic())


def require_reachable(scan: Scan, ignored: frozenset[str] = frozenset()) -> None:
    faults = (fault for name, fault in scan.faults.items() if name not in ignored)
    if causes := {fault.cause for fault in faults if fault.quality in (Quality.LOST, Quality.BAD)}:
        advice = "Check the device, and its address and points in the plant file. `portici sim` serves a twin."
        raise RigFaultError("\n".join([*sorted(causes)[:8], advice]))


async def commissioning_hints(plant_file: PlantFile, scan: Scan) -> dict[str, list[str]]:
    plant, found = plant_file.plant, {}
    for connection, settings in plant.connection.items():
        if isinstance(settings, OpcUaSettings):
            continue
        points = plant.points_on(connection)
        reached = [name for name in points if name not in scan.faults or scan.faults[name].quality != Quality.LOST]
        for name in [name for name in reached if not looks_right(points[name], scan.values[name])][:_MOST_HINTED]:
            found[name] = await hints(settings, points[name], Connector(plant_file.path.parent).connect)
    return {name: texts for name, texts in found.items() if texts}
