"""Puts a simulator in the place of every configured device, with the same point map."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drivers.connection import Connection, LinkError, LinkSettings
from drivers.direct import DirectConnection
from drivers.link import Link
from drivers.points import Actuator, Point
from drivers.protocols import Connector
from drivers.rig_io import RigIO
from scheduler.control.clock import Stop, WallClock
from scheduler.errors import BadInputError
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.plant.shadow import as_sensor, watched_only
from scheduler.service.run.simulators import signal_by_point
from sim.servers.base import RunningServer, ServerRequest
from sim.servers.opcua_host import unencrypted_settings
from sim.servers.registry import DIRECT, HOSTS, stand_in_points, twin_protocol
from sim.simulator import SimulatedDevice, Simulator

_SCAN_PERIOD_S = 0.05

Rewire = Callable[[LinkSettings], Awaitable[LinkSettings]]
"""Receives the settings that reach the twin, and returns those that the controller is to use."""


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


@asynccontextmanager
async def simulated_rig(
    plant: Plant,
    simulator: Simulator,
    protocol: str | None,
    rewire: Rewire | None = None,
    *,
    is_shadow: bool = False,
) -> AsyncIterator[RigIO]:
    """Yield a rig whose connections all lead to the simulator. The configured hosts and ports are never used.

    If `protocol` is None, each connection keeps its own. With `is_shadow`, the devices still have their actuators,
    but the rig has none.
    """
    device = SimulatedDevice(simulator, signal_by_point(plant))
    controlled = watched_only(plant) if is_shadow else plant
    async with AsyncExitStack() as stack:
        links = []
        for name, configured in plant.connection.items():
            chosen = protocol or twin_protocol(configured.protocol)
            served = stand_in_points(plant.points_on(name), chosen)
            points = {
                key: as_sensor(point) if key in controlled.sensor and isinstance(point, Actuator) else point
                for key, point in served.items()
                if key in controlled.points()
            }
            connection: Connection = DirectConnection(device, points)
            if chosen != DIRECT:
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="portici-")))
                settings = HOSTS[chosen].stand_in_settings(configured, folder)
                request = ServerRequest(device=device, settings=settings, points=served, folder=folder)
                running = await _start_server(request, stack)
                settings = await rewire(running.settings) if rewire else running.settings
                connection = Connector(folder).connect(settings, points)
            links.append(Link(name, connection, points, heartbeat=controlled.connection[name].heartbeat, waits=True))
        rig = RigIO(links)
        stack.push_async_callback(rig.close)
        yield rig


async def serve_in_real_time(
    plant_file: PlantFile,
    simulator: Simulator,
    address: TwinAddress,
    announce: Callable[[ServedConnection], None],
    stop: Stop,
) -> None:
    """Serve the simulator to outside clients, and advance it with the wall clock until `stop` is set."""
    plant = plant_file.plant
    folder = plant_file.path.parent
    device = SimulatedDevice(simulator, signal_by_point(plant))
    plant_file.raise_if_any(
        [
            (f"connection.{name}.protocol", f'the twin has no server for "{settings.protocol}"; use `run --sim`')
            for name, settings in plant.connection.items()
            if settings.protocol not in HOSTS
        ]
    )
    async with AsyncExitStack() as stack:
        servers = []
        for name, settings, port in _wanted_servers(plant, address):
            host = HOSTS[settings.protocol]
            points = host.stand_in_points(plant.points_on(name))
            request = ServerRequest(
                device=device, settings=settings, points=points, folder=folder, host=address.host, port=port
            )
            running = await _start_server(request, stack)
            servers.append(running.server)
            notes = host.client_notes(running.settings, folder)
            announce(ServedConnection(name=name, settings=running.settings, points=points, client_notes=notes))
        clock = WallClock()
        last_scan_s = time.monotonic()
        while not stop:
            await clock.sleep_until(last_scan_s + _SCAN_PERIOD_S, stop)
            now_s = time.monotonic()
            simulator.advance(now_s - last_scan_s)
            last_scan_s = now_s
            for server in servers:
                await server.publish()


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


async def _start_server(request: ServerRequest[Any], stack: AsyncExitStack) -> RunningServer[Any]:
    try:
        return await stack.enter_async_context(HOSTS[request.settings.protocol].serve(request))
    except LinkError as error:
        raise BadInputError(f"{error}; choose another with --port") from None
