"""Puts a simulator in the place of every configured device, with the same point map."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drivers.connection import Connection, LinkError, LinkSettings
from drivers.direct import DirectConnection
from drivers.link import Link
from drivers.points import Actuator
from drivers.protocols import Connector
from drivers.rig_io import RigIO
from scheduler.errors import BadInputError
from scheduler.plant.plant import Plant
from scheduler.plant.shadow import as_sensor, watched_only
from scheduler.service.run.simulators import signal_by_point
from sim.servers.base import RunningServer, ServerRequest
from sim.servers.registry import DIRECT, HOSTS, stand_in_points, twin_protocol
from sim.simulator import SimulatedDevice, Simulator

Rewire = Callable[[LinkSettings], Awaitable[LinkSettings]]
"""Receives the settings that reach the twin, and returns those that the controller is to use."""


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
                running = await start_server(request, stack)
                settings = await rewire(running.settings) if rewire else running.settings
                connection = Connector(folder).connect(settings, points)
            links.append(Link(name, connection, points, heartbeat=controlled.connection[name].heartbeat, waits=True))
        rig = RigIO(links)
        stack.push_async_callback(rig.close)
        yield rig


async def start_server(request: ServerRequest[Any], stack: AsyncExitStack) -> RunningServer[Any]:
    """Start a server of the twin, which ends with the stack."""
    try:
        return await stack.enter_async_context(HOSTS[request.settings.protocol].serve(request))
    except LinkError as error:
        raise BadInputError(f"{error}; choose another with --port") from None
