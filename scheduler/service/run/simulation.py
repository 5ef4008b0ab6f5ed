"""The twin, standing in for every connection with the same point map."""

import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drivers.connection import Connection, LinkError
from drivers.connections import AnySettings, Connector
from drivers.direct import DirectConnection
from drivers.link import Link
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point
from drivers.rig_io import RigIO
from scheduler.control.clock import Stop, WallClock
from scheduler.errors import BadInputError
from scheduler.plant.loading import PlantFile
from scheduler.plant.plant import Plant
from scheduler.plant.problems import Problem, unknown
from scheduler.service.stand_ins import LOOPBACK, TWIN_CERTIFICATE, TWIN_KEY, stand_in_points, stand_in_settings
from sim.modbus_server import ModbusTwinServer
from sim.parameters import Parameters
from sim.serial_pair import serial_pair
from sim.twin import ACTUATOR_SIGNALS, Terminals, Twin, sensor_signals

_SCAN_S = 0.05

Rewire = Callable[[AnySettings], Any]
"""Awaited with a stand-in's settings, for the settings that the controller is to use."""


def twin_problems(plant: Plant) -> Iterator[Problem]:
    signals, sensors = _signals(plant), sensor_signals(len(plant.twin.thermocouple_heights))
    for table, known in (("sensor", sensors), ("actuator", ACTUATOR_SIGNALS)):
        for name in getattr(plant, table):
            yield from unknown(f"{table}.{name}.twin", signals[name], f"{table} of the twin called", known)


def build_twin(plant: Plant, seed: int, variation: int | None) -> Twin:
    watchdog = min((each.watchdog for each in plant.connection.values() if each.heartbeat), default=None)
    has_relay = "main_supply" in _signals(plant).values()
    return Twin(Parameters(**dict(plant.twin)), watchdog, seed, variation, has_relay=has_relay)


@asynccontextmanager
async def simulated_rig(
    plant: Plant, twin: Twin, protocol: str | None, rewire: Rewire | None = None
) -> AsyncIterator[RigIO]:
    """With no protocol, each connection keeps its own. The configured hosts and ports are never used."""
    terminals = Terminals(twin, _signals(plant))
    async with AsyncExitStack() as stack:
        links = []
        for name, configured in plant.connection.items():
            chosen = protocol or configured.protocol
            points = stand_in_points(plant.points_on(name), chosen)
            connection: Connection = DirectConnection(terminals, points)
            if chosen != "direct":
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="portici-")))
                settings = stand_in_settings(configured, chosen, folder)
                settings, _ = await _serve(stack, terminals, settings, points, (LOOPBACK, 0), folder)
                connection = Connector(folder).connect(await rewire(settings) if rewire else settings, points)
            links.append(Link(name, connection, points, configured.heartbeat, waits=True))
        rig = RigIO(links)
        stack.push_async_callback(rig.close)
        yield rig


async def serve_in_real_time(
    plant_file: PlantFile,
    twin: Twin,
    listen: tuple[str, int | None, int | None],
    announce: Callable[[str, AnySettings, Mapping[str, Point]], None],
    stop: Stop,
) -> None:
    """`listen` is the host, the first connection's port if not the file's, and a port for OPC UA as well."""
    (host, port, opcua_port), plant, folder = listen, plant_file.plant, plant_file.path.parent
    terminals, clock = Terminals(twin, _signals(plant)), WallClock()
    wanted: list[tuple[str, AnySettings, int]] = [
        (name, each, getattr(each, "port", 0) if port is None else port and port + index)
        for index, (name, each) in enumerate(plant.connection.items())
    ]
    if opcua_port is not None:
        plain = OpcUaSettings(
            protocol="opcua", url=f"opc.tcp://{LOOPBACK}", namespace="urn:portici:twin", security="none"
        )
        wanted += [(name, plain, opcua_port and opcua_port + index) for index, name in enumerate(plant.connection)]
    async with AsyncExitStack() as stack:
        publishers = []
        for name, settings, wanted_port in wanted:
            points = stand_in_points(plant.points_on(name), settings.protocol)
            place = Path(stack.enter_context(TemporaryDirectory())) if settings.protocol == "modbus-rtu" else folder
            served, server = await _serve(stack, terminals, settings, points, (host, wanted_port), place)
            publishers += [server] if settings.protocol == "opcua" else []
            announce(name, served, points)
        last_s = time.monotonic()
        while not stop:
            await clock.sleep_until(last_s + _SCAN_S, stop)
            now_s = time.monotonic()
            twin.advance(now_s - last_s)
            last_s = now_s
            for server in publishers:
                await server.publish()


async def _serve(
    stack: AsyncExitStack,
    device: Terminals,
    settings: AnySettings,
    points: Mapping[str, Point],
    at: tuple[str, int],
    folder: Path,
) -> tuple[AnySettings, Any]:
    """Return the settings that reach it, and the server."""
    server: Any = (
        _opcua_server(device, settings, points, folder)
        if isinstance(settings, OpcUaSettings)
        else ModbusTwinServer(device, [(settings, points)])
    )
    if isinstance(settings, ModbusRtuSettings):
        ours, theirs = await stack.enter_async_context(serial_pair(folder))
        stack.push_async_callback(server.stop)
        await server.start_serial(ours)
        return settings.model_copy(update={"serial_port": theirs}), server
    stack.push_async_callback(server.stop)
    try:
        port = await server.start(*at)
    except LinkError as error:
        raise BadInputError(f"{error}; choose another with --port") from None
    place = (
        {"host": at[0], "port": port}
        if isinstance(settings, ModbusTcpSettings)
        else {"url": f"opc.tcp://{at[0]}:{port}"}
    )
    return settings.model_copy(update=place), server


def _opcua_server(device: Terminals, settings: OpcUaSettings, points: Mapping[str, Point], folder: Path) -> Any:
    from drivers.opcua.certificates import own_identity
    from sim.opcua_server import OpcUaTwinServer

    identity = (
        own_identity(folder / TWIN_CERTIFICATE, folder / TWIN_KEY, "portici-twin") if settings.is_secure else None
    )
    return OpcUaTwinServer(
        device, settings, points, identity, settings.password.reveal(folder) if settings.password else None
    )


def _signals(plant: Plant) -> dict[str, str]:
    heartbeats = dict.fromkeys(plant.actuator.keys() - plant.outputs().keys(), "heartbeat")
    return {name: point.twin or name for name, point in plant.points().items()} | heartbeats
