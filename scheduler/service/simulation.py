"""The twin, standing in for every connection with the same point map."""

import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta

from drivers.connection import Connection, LinkError
from drivers.direct import DirectConnection
from drivers.link import Link
from drivers.modbus.client import ModbusTcpConnection
from drivers.rig_io import RigIO
from scheduler.control.clock import Stop, WallClock
from scheduler.errors import BadInputError
from scheduler.plant.plant import Plant
from scheduler.plant.problems import Problem, unknown
from sim.modbus_server import ModbusTwinServer
from sim.parameters import Parameters
from sim.twin import ACTUATOR_SIGNALS, SENSOR_SIGNALS, Terminals, Twin

LOOPBACK = "127.0.0.1"
_SCAN_S = 0.05
_PATIENT = timedelta(seconds=30)


def twin_problems(plant: Plant) -> Iterator[Problem]:
    signals = _signals(plant)
    for table, known in (("sensor", SENSOR_SIGNALS), ("actuator", ACTUATOR_SIGNALS)):
        for name in getattr(plant, table):
            yield from unknown(f"{table}.{name}.twin", signals[name], f"{table} of the twin called", known)


def build_twin(plant: Plant, seed: int, variation: int | None) -> Twin:
    watchdog = min((each.watchdog for each in plant.connection.values() if each.heartbeat), default=None)
    return Twin(Parameters(**dict(plant.twin)), watchdog, seed, variation)


@asynccontextmanager
async def simulated_rig(plant: Plant, twin: Twin, protocol: str) -> AsyncIterator[RigIO]:
    """The configured hosts and ports are never used."""
    terminals = Terminals(twin, _signals(plant))
    async with AsyncExitStack() as stack:
        links = []
        for name, settings in plant.connection.items():
            points = plant.points_on(name)
            connection: Connection = DirectConnection(terminals, points)
            if protocol != "direct":
                port = await _serve(stack, plant, name, terminals, LOOPBACK, 0)
                # Virtual time stands still during a request, so a busy machine must not look like a lost link.
                local = settings.model_copy(update={"host": LOOPBACK, "port": port, "timeout": _PATIENT})
                connection = ModbusTcpConnection(local, points)
            links.append(Link(name, connection, points, settings.heartbeat))
        rig = RigIO(links)
        stack.callback(rig.close)
        yield rig


async def serve_in_real_time(
    plant: Plant, twin: Twin, host: str, port: int | None, announce: Callable[[str, int], None], stop: Stop
) -> None:
    """A given port is the first connection's, and any others count on from it."""
    terminals, clock = Terminals(twin, _signals(plant)), WallClock()
    async with AsyncExitStack() as stack:
        for index, (name, settings) in enumerate(plant.connection.items()):
            wanted = settings.port if port is None else port and port + index
            announce(name, await _serve(stack, plant, name, terminals, host, wanted))
        last_s = time.monotonic()
        while not stop:
            await clock.sleep_until(last_s + _SCAN_S, stop)
            now_s = time.monotonic()
            twin.advance(now_s - last_s)
            last_s = now_s


async def _serve(stack: AsyncExitStack, plant: Plant, name: str, terminals: Terminals, host: str, port: int) -> int:
    server = ModbusTwinServer(terminals, plant.connection[name], plant.points_on(name))
    stack.push_async_callback(server.stop)
    try:
        return await server.start(host, port)
    except LinkError as error:
        raise BadInputError(f"{error}; choose another with --port") from None


def _signals(plant: Plant) -> dict[str, str]:
    heartbeats = dict.fromkeys(plant.actuator.keys() - plant.outputs().keys(), "heartbeat")
    return {name: point.twin or name for name, point in plant.points().items()} | heartbeats
