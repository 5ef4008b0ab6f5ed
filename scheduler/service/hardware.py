"""The configured devices."""

import time

from drivers.link import Link
from drivers.modbus.client import ModbusTcpConnection
from drivers.points import Quality, Scan
from drivers.rig_io import RigIO
from scheduler.errors import RigFaultError
from scheduler.plant.plant import Plant


def configured_rig(plant: Plant) -> RigIO:
    links = []
    for name, settings in plant.connection.items():
        points = plant.points_on(name)
        links.append(Link(name, ModbusTcpConnection(settings, points), points, settings.heartbeat))
    return RigIO(links)


async def read_once(plant: Plant) -> Scan:
    """Read every point, and write none."""
    rig = configured_rig(plant)
    try:
        scan = await rig.read(time.monotonic())
    finally:
        rig.close()
    if causes := {fault.cause for fault in scan.faults.values() if fault.quality == Quality.LOST}:
        advice = "Check the device, and its host, port and addresses in the plant file. `portici sim` serves a twin."
        raise RigFaultError("\n".join([*sorted(causes), advice]))
    return scan
