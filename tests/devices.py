"""A small device with a point of every kind, a way to serve it over any protocol, and a relay that injects faults."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from drivers.connection import RefusedError
from drivers.direct import DirectConnection
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Actuator, Sensor
from drivers.protocols import Connector
from sim.servers.base import ServerRequest
from sim.servers.registry import DIRECT, HOSTS

# The contract test needs a host for every protocol. Add one here for a protocol that has no entry in HOSTS.
TEST_HOSTS = {**HOSTS}
POINTS = {
    "outlet_c": Sensor(table="input", address=0, type="float32", range=(0, 100)),
    "energy": Sensor(table="input", address=2, type="uint64", scale=1, range=(0, 1e15)),
    "frost_c": Sensor(table="input", address=40, type="int16", scale=0.1, range=(-50, 50)),
    "door": Sensor(table="discrete", address=17, range=(0, 1)),
    "ready": Sensor(table="holding", address=20, bit=0, range=(0, 1)),
    "pump": Actuator(table="holding", address=0, type="float64", range=(0, 100), safe=0),
    "heater": Actuator(table="holding", address=10, type="uint16", scale=1, range=(0, 1), safe=0),
    "lamp": Actuator(table="holding", address=20, bit=9, range=(0, 1), safe=0),
    "valve": Actuator(table="coil", address=3, range=(0, 1), safe=0),
}


class MemoryDevice(dict):
    """A `Device` for POINTS. It refuses to read the sensors, and to write the actuators, that are in `refused`."""

    def __init__(self):
        super().__init__(dict.fromkeys(POINTS, 0.0), outlet_c=65.25, energy=2.0**40 + 1, frost_c=-12.5, door=1, ready=1)
        self.refused = set()

    def get(self, name):
        if name in self.refused and isinstance(POINTS[name], Sensor):
            raise RefusedError(name)
        return self[name]

    def set(self, name, value):
        if name in self.refused:
            raise RefusedError(name)
        self[name] = value


def tcp_settings(port=502, **changes):
    keys = {"host": "127.0.0.1", "port": port, "device_id": 7, "byte_order": "big", "word_order": "little"}
    return ModbusTcpSettings(protocol="modbus-tcp", **keys | {"timeout": "30s"} | changes)


@asynccontextmanager
async def served(protocol, device, folder):
    """Serve the device, and yield a connection to it with the `RunningServer`, which is None for DIRECT."""
    if protocol == DIRECT:
        yield DirectConnection(device, POINTS), None
        return
    async with AsyncExitStack() as stack:
        host = TEST_HOSTS[protocol]
        points = host.stand_in_points(POINTS)
        settings = host.stand_in_settings(tcp_settings(), folder)
        request = ServerRequest(device=device, settings=settings, points=points, folder=folder)
        running = await stack.enter_async_context(host.serve(request))
        connection = Connector(folder).connect(running.settings, points)
        stack.push_async_callback(connection.close)
        yield connection, running


class FaultyRelay:
    """A TCP relay on loopback to one of our own servers. Set `fault` to None, "dropped", "mute" or "late"."""

    def __init__(self, late_s=0.0):
        self.fault = None
        self._late_s = late_s

    async def to(self, port):
        """Start relaying to a port, and return the port on which the relay listens."""

        async def relay(reader, writer):
            with suppress(OSError, asyncio.CancelledError):
                server_reader, server_writer = await asyncio.open_connection("127.0.0.1", port)
                await asyncio.gather(
                    self._copy(reader, server_writer, is_reply=False), self._copy(server_reader, writer, is_reply=True)
                )
            writer.close()

        self._server = await asyncio.start_server(relay, "127.0.0.1", 0)
        return self._server.sockets[0].getsockname()[1]

    def close(self):
        self._server.close()

    async def _copy(self, reader, writer, *, is_reply):
        try:
            while (data := await reader.read(65536)) and self.fault != "dropped":
                if self.fault == "late" and is_reply:
                    await asyncio.sleep(self._late_s)
                if self.fault != "mute":
                    writer.write(data)
        finally:
            writer.close()
