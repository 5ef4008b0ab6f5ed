"""What is particular to Modbus."""

import asyncio
import time
from contextlib import asynccontextmanager

import pytest
from pymodbus.client import AsyncModbusSerialClient

from drivers.connection import LinkError
from drivers.connections import Connector
from drivers.link import Link
from drivers.modbus.hints import hints
from drivers.modbus.settings import ModbusRtuSettings
from drivers.points import Quality, Sensor
from drivers.rig_io import RigIO
from sim.modbus_server import ModbusTwinServer
from sim.serial_pair import serial_pair
from tests.devices import POINTS, Memory, served, tcp_settings
from tests.support import ROOT, closed_port, peer

connect = Connector(ROOT).connect


def rtu_settings(port, device_id, timeout="30s"):
    line = {"serial_port": port, "baud": 19200, "parity": "none", "byte_order": "big", "word_order": "big"}
    return ModbusRtuSettings(protocol="modbus-rtu", device_id=device_id, timeout=timeout, **line)


def test_a_refusal_gives_its_cause_and_a_missing_device_is_a_lost_one(tmp_path):
    async def scenario():
        async with served("modbus-tcp", Memory(), tmp_path) as (_, (_, settings)):
            scan = await connect(settings, {"x": POINTS["outlet_c"].model_copy(update={"address": 20})}).read()
            assert "registers 20 to 21 (x): illegal address" in scan.faults["x"].cause
            with pytest.raises(LinkError, match="nothing answers to that device_id"):
                await connect(settings.model_copy(update={"device_id": 8}), POINTS).read()

    asyncio.run(scenario())


def test_an_unreachable_device_gives_its_cause(tmp_path):
    with closed_port() as port, pytest.raises(LinkError, match=f"cannot reach 127.0.0.1:{port}: connection refused"):
        asyncio.run(connect(tcp_settings(port), POINTS).read())
    with pytest.raises(LinkError, match=r"cannot open .*ttyUSB9: no such file"):
        asyncio.run(connect(rtu_settings(str(tmp_path / "ttyUSB9"), 1), POINTS).read())


def test_a_mute_device_is_sent_a_write_once_only():
    async def scenario():
        received = asyncio.get_running_loop().create_future()

        async def swallow(reader, writer):
            received.set_result(await reader.read())
            writer.close()

        async with await asyncio.start_server(swallow, "127.0.0.1", 0) as server:
            connection = connect(tcp_settings(server.sockets[0].getsockname()[1], timeout="500ms"), POINTS)
            with pytest.raises(LinkError, match=r"did not answer within 0.5s"):
                await connection.write({"heater": 1})
            return await received

    # After the transaction number: protocol 0, length 9, device 7, function 16, one register at 10, value 1.
    assert asyncio.run(scenario())[2:] == bytes.fromhex("0000 0009 07 10 000a 0001 02 0001")


class Counters:
    """Each register holds its own address. Only a write could tell two replies apart."""

    def __init__(self):
        self.points = {
            f"r{n}": Sensor(table="holding", address=n, type="uint16", scale=1, range=(0, 99)) for n in (11, 22, 33)
        }

    def get(self, name):
        return float(name[1:])


@asynccontextmanager
async def slow_line(folder):
    """A device that answers in order, and holds its first reply back until the next request has come."""
    peer("socat")
    device = Counters()
    async with serial_pair(folder) as (ours, theirs):
        server = ModbusTwinServer(device, [(rtu_settings(ours, 1), device.points)])
        await server.start_serial(ours)
        (handler,) = server._server.active_connections.values()
        send, replies = handler.low_level_send, []

        def send_late(packet, addr=None):
            replies.append(packet)
            if len(replies) == 2:
                send(replies[0])
                asyncio.get_running_loop().call_later(0.02, send, packet)
            elif len(replies) > 2:
                send(packet)

        handler.low_level_send = send_late
        yield theirs, device.points
        await server.stop()


def test_a_late_rtu_reply_fools_the_bare_library(tmp_path):
    async def scenario():
        async with slow_line(tmp_path) as (port, _):
            client = AsyncModbusSerialClient(port, timeout=0.5, retries=0)
            await client.connect()
            await asyncio.gather(client.read_holding_registers(11), return_exceptions=True)
            reply = await client.read_holding_registers(22)
            client.close()
            return reply.registers

    assert asyncio.run(scenario()) == [11]


def test_a_late_rtu_reply_is_never_taken_for_the_next_answer(tmp_path):
    async def scenario():
        async with slow_line(tmp_path) as (port, points):
            connection = Connector(tmp_path).connect(rtu_settings(port, 1, "1s"), dict(reversed(points.items())))
            connection._read_blocks.reverse()
            with pytest.raises(LinkError, match="did not answer"):
                await connection.read()
            connection._read_blocks.reverse()
            scan = await connection.read()
            await connection.close()
            return scan.values

    assert asyncio.run(scenario()) == {"r11": 11, "r22": 22, "r33": 33}


def test_a_dead_device_on_a_line_is_left_alone_between_attempts_and_the_rest_go_on(tmp_path):
    async def scenario():
        device, connector = Counters(), Connector(tmp_path)
        async with serial_pair(tmp_path) as (ours, theirs):
            server = ModbusTwinServer(device, [(rtu_settings(ours, 1), device.points)])
            await server.start_serial(ours)
            dead_points, asked = {"x": device.points["r11"]}, []
            dead = connector.connect(rtu_settings(theirs, 2, "100ms"), dead_points)
            read = dead.read
            dead.read = lambda: asked.append(time.monotonic()) or read()
            alive = connector.connect(rtu_settings(theirs, 1), device.points)
            rig = RigIO([Link("dead", dead, dead_points, None), Link("alive", alive, device.points, None)])
            scans = [await rig.read(cycle / 100) for cycle in range(100)]
            await rig.close()
            await server.stop()
        assert {(scan.values["r22"], scan.faults["x"].quality, len(scan.faults)) for scan in scans} == {
            (22, Quality.LOST, 1)
        }
        assert 2 <= len(asked) <= 4

    peer("socat")
    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("settings", "point", "hint"),
    [
        ({"word_order": "big"}, {}, 'with word_order = "little" it reads 65.25'),
        ({}, {"address": 1}, "at address 0 it reads 65.25"),
    ],
)
def test_hints_find_swapped_words_and_an_address_that_is_one_off(tmp_path, settings, point, hint):
    async def scenario():
        async with served("modbus-tcp", Memory(), tmp_path) as (_, (_, right)):
            return await hints(right.model_copy(update=settings), POINTS["outlet_c"].model_copy(update=point), connect)

    assert hint in asyncio.run(scenario())
