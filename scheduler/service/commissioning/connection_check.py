"""Reads every point once, with its raw content and with hints for the values that look wrong."""

import time
from dataclasses import dataclass

from drivers.connection import RawReader
from drivers.field_protocol import ConnectionContext
from drivers.points import Quality, Scan
from drivers.protocols import protocol_of
from scheduler.plant.loader import PlantFile
from scheduler.service.run.hardware import configured_connections, configured_rig


@dataclass(frozen=True)
class ConnectionCheck:
    """What one reading of the rig has shown."""

    scan: Scan
    raw: dict[str, str]
    """What the device sent for each point, if its protocol can show that."""
    hints: dict[str, list[str]]
    """By point, other settings under which a strange reading would be plausible."""


async def check_connections(plant_file: PlantFile) -> ConnectionCheck:
    """Read every readable point of the real devices."""
    connections = configured_connections(plant_file)
    async with configured_rig(plant_file, connections) as rig:
        scan = await rig.read(time.monotonic())
    raw: dict[str, str] = {}
    for connection in connections.values():
        if isinstance(connection, RawReader):
            raw |= connection.raw_readings()
    return ConnectionCheck(scan=scan, raw=raw, hints=await _hints(plant_file, scan))


async def _hints(plant_file: PlantFile, scan: Scan) -> dict[str, list[str]]:
    plant = plant_file.plant
    lost = {name for name, fault in scan.faults.items() if fault.quality == Quality.LOST}
    found: dict[str, list[str]] = {}
    for connection, settings in plant.connection.items():
        readings = {
            name: (point, scan.values[name])
            for name, point in plant.points_on(connection).items()
            if name not in lost and point.is_readable
        }
        context = ConnectionContext(plant_file.path.parent)
        found |= await protocol_of(settings).commissioning_hints(settings, readings, context)
    return {name: texts for name, texts in found.items() if texts}
