"""One contract for every connection, then what is particular to Modbus."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers.connection import LinkError
from drivers.direct import DirectConnection
from drivers.modbus.client import ModbusTcpConnection
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Actuator, Sensor
from sim.modbus_server import ModbusTwinServer
from tests.support import closed_port

POINTS = {
    "outlet_c": Sensor(table="input", address=0, type="float32", range=(0, 100)),
    "frost_c": Sensor(table="input", address=40, type="int16", scale=0.1, range=(-50, 50)),
    "pump": Actuator(table="holding", address=0, type="float32", range=(0, 100), safe=0),
    "heater": Actuator(table="holding", address=10, type="uint16", scale=1, range=(0, 1), safe=0),
}


class Memory(dict):
    set = dict.__setitem__


def memory():
    return Memory(outlet_c=65.25, frost_c=-12.5, pump=0.0, heater=0.0)


def settings(port, **changes):
    keys = {"host": "127.0.0.1", "port": port, "device_id": 7, "byte_order": "big", "word_order": "little"}
    return ModbusTcpSettings(protocol="modbus-tcp", **keys | {"timeout": "30s"} | changes)


@asynccontextmanager
async def modbus(device, client_points=POINTS, **changes):
    server = ModbusTwinServer(device, settings(502), POINTS)
    connection = ModbusTcpConnection(settings(await server.start("127.0.0.1", 0), **changes), client_points)
    try:
        yield connection
    finally:
        connection.close()
        await server.stop()


@asynccontextmanager
async def direct(device):
    yield DirectConnection(device, POINTS)


@pytest.mark.parametrize("connect", [direct, modbus])
def test_it_reads_every_point_writes_only_those_given_and_reopens(connect):
    async def scenario():
        device = memory()
        async with connect(device) as connection:
            assert await connection.read() == memory()
            await connection.write({"pump": 40.5})
            assert device == memory() | {"pump": 40.5}
            connection.close()
            device["outlet_c"] = 70.0
            await connection.write({"heater": 1, "pump": 10.0})
            assert await connection.read() == memory() | {"outlet_c": 70.0, "pump": 10.0, "heater": 1}

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("points", "changes", "cause"),
    [
        (
            {"x": POINTS["outlet_c"].model_copy(update={"address": 20})},
            {},
            r"registers 20 to 21 \(x\): illegal address",
        ),
        (POINTS, {"device_id": 8}, "nothing answers to that device_id"),
    ],
)
def test_a_refusal_gives_its_cause(points, changes, cause):
    async def scenario():
        async with modbus(memory(), points, **changes) as connection:
            await connection.read()

    with pytest.raises(LinkError, match=cause):
        asyncio.run(scenario())


def test_a_refused_write_does_not_keep_back_the_next_block():
    device = memory() | {"heater": 1.0}

    async def scenario():
        async with modbus(served := Memory(device)) as connection:
            with pytest.raises(LinkError, match="illegal value"):
                await connection.write({"pump": 500.0, "heater": 0})
        return served

    assert asyncio.run(scenario()) == memory()


def test_an_unreachable_device_gives_its_cause():
    with closed_port() as port, pytest.raises(LinkError, match=f"cannot reach 127.0.0.1:{port}: connection refused"):
        asyncio.run(ModbusTcpConnection(settings(port), POINTS).read())


def test_a_mute_device_is_sent_a_write_once_only():
    async def scenario():
        received = asyncio.get_running_loop().create_future()

        async def swallow(reader, writer):
            received.set_result(await reader.read())
            writer.close()

        async with await asyncio.start_server(swallow, "127.0.0.1", 0) as server:
            connection = ModbusTcpConnection(settings(server.sockets[0].getsockname()[1], timeout="500ms"), POINTS)
            with pytest.raises(LinkError, match=r"did not answer within 0.5s"):
                await connection.write({"heater": 1})
            return await received

    # After the transaction number: protocol 0, length 9, device 7, function 16, one register at 10, value 1.
    assert asyncio.run(scenario())[2:] == bytes.fromhex("0000 0009 07 10 000a 0001 02 0001")


def test_it_finds_a_restarted_device_at_once():
    async def scenario():
        server = ModbusTwinServer(memory(), settings(502), POINTS)
        port = await server.start("127.0.0.1", 0)
        connection = ModbusTcpConnection(settings(port, timeout="2s"), POINTS)
        await connection.read()
        await server.stop()
        for _ in range(3):
            with pytest.raises(LinkError):
                await connection.read()
        await server.start("127.0.0.1", port)
        assert await connection.read() == memory()
        connection.close()
        await server.stop()

    asyncio.run(scenario())
