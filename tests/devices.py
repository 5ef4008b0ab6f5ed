"""A small device with a point of every kind, served over any protocol, and a wire that can misbehave."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from drivers.connection import RefusedError
from drivers.connections import Connector
from drivers.direct import DirectConnection
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Actuator, Sensor
from scheduler.service.simulation import _serve
from scheduler.service.stand_ins import stand_in_points, stand_in_settings

PROTOCOLS = ["direct", "modbus-tcp", "modbus-rtu", "opcua"]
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


class Memory(dict):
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
    """Gives a connection, and the server with the settings that reach it."""
    if protocol == "direct":
        yield DirectConnection(device, POINTS), None
        return
    async with AsyncExitStack() as stack:
        points, settings = stand_in_points(POINTS, protocol), stand_in_settings(tcp_settings(), protocol, folder)
        settings, server = await _serve(stack, device, settings, points, ("127.0.0.1", 0), folder)
        connection = Connector(folder).connect(settings, points)
        stack.push_async_callback(connection.close)
        yield connection, (server, settings)


class Wire:
    """A loopback relay to one of our own servers. Its `fault` is None, "dropped", "mute" or "late"."""

    def __init__(self, late_s=0.0):
        self.fault, self._late_s = None, late_s

    async def to(self, port):
        async def relay(reader, writer):
            with suppress(OSError, asyncio.CancelledError):
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
                await asyncio.gather(self._carry(reader, far_writer, False), self._carry(far_reader, writer, True))
            writer.close()

        self._server = await asyncio.start_server(relay, "127.0.0.1", 0)
        return self._server.sockets[0].getsockname()[1]

    def close(self):
        self._server.close()

    async def _carry(self, reader, writer, is_reply):
        try:
            while (data := await reader.read(65536)) and self.fault != "dropped":
                if self.fault == "late" and is_reply:
                    await asyncio.sleep(self._late_s)
                if self.fault != "mute":
                    writer.write(data)
        finally:
            writer.close()
