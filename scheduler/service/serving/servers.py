"""Starts a server of the twin for each connection of a plant file."""

from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass

from drivers.connection import Device, LinkSettings
from drivers.points import Point
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.service.run.simulation import start_server
from sim.servers.base import ServerRequest, TwinServer
from sim.servers.opcua_host import unencrypted_settings
from sim.servers.registry import HOSTS


@dataclass(frozen=True)
class TwinAddress:
    """Where `portici sim` listens. Further connections take the following ports, and port 0 means any free one."""

    host: str
    port: int | None
    """The port of the first connection. With None, each connection has its port from the plant file."""
    opcua_port: int | None
    """If it is given, every connection is also served over unencrypted OPC UA, from this port on."""


@dataclass(frozen=True)
class ServedConnection:
    """A connection of the plant file that the twin now serves."""

    name: str
    settings: LinkSettings
    points: Mapping[str, Point]
    client_notes: str


def require_servers(plant_file: PlantFile) -> None:
    """Raise BadInputError unless the twin has a server for the protocol of each connection."""
    plant_file.raise_if_any(
        [
            (f"connection.{name}.protocol", f'the twin has no server for "{settings.protocol}"; use `run --sim`')
            for name, settings in plant_file.plant.connection.items()
            if settings.protocol not in HOSTS
        ]
    )


async def start_servers(
    plant_file: PlantFile, device: Device, address: TwinAddress, *, stack: AsyncExitStack
) -> list[tuple[TwinServer, ServedConnection]]:
    """Return the servers, which end with the stack."""
    plant = plant_file.plant
    folder = plant_file.path.parent
    servers = []
    for name, settings, port in _wanted_servers(plant, address):
        host = HOSTS[settings.protocol]
        points = host.stand_in_points(plant.points_on(name))
        request = ServerRequest(
            device=device, settings=settings, points=points, folder=folder, host=address.host, port=port
        )
        running = await start_server(request, stack)
        notes = host.client_notes(running.settings, folder)
        servers.append(
            (running.server, ServedConnection(name=name, settings=running.settings, points=points, client_notes=notes))
        )
    return servers


def _wanted_servers(plant: Plant, address: TwinAddress) -> list[tuple[str, LinkSettings, int]]:
    """Return the connection's name, the settings and the port of each server."""
    wanted = []
    for index, (name, settings) in enumerate(plant.connection.items()):
        port = getattr(settings, "port", 0) if address.port is None else _nth_port(address.port, index)
        wanted.append((name, settings, port))
    if address.opcua_port is not None:
        for index, name in enumerate(plant.connection):
            wanted.append((name, unencrypted_settings(), _nth_port(address.opcua_port, index)))
    return wanted


def _nth_port(first_port: int, index: int) -> int:
    return first_port + index if first_port else 0
