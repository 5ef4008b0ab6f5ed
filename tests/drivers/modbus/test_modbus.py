"""The behaviour of the Modbus client that the contract test does not cover."""

import asyncio
from contextlib import asynccontextmanager
from unittest.mock import AsyncMock

import pytest
from pymodbus.client import AsyncModbusSerialClient

from drivers.connection import LinkError
from drivers.link import Link
from drivers.modbus.hints import find_hints
from drivers.modbus.settings import ModbusRtuSettings
from drivers.points import Quality, Sensor
from drivers.protocols import Connector
from drivers.rig_io import RigIO
from sim.servers.modbus import ModbusTwinServer
from sim.servers.serial_pair import serial_pair
from tests.devices import POINTS, MemoryDevice, served, tcp_settings
from tests.support import ROOT, closed_port

connect = Connector(ROOT).connect


def rtu_settings(port, device_id, timeout="30s"):
    line = {"serial_port": port, "baud": 19200, "parity": "none", "byte_order": "big", "word_order": "big"}
    return ModbusRtuSettings(protocol="modbus-rtu", device_id=device_id, timeout=timeout, **line)


def test_a_refusal_gives_its_cause_and_an_unknown_device_id_is_a_link_error(tmp_path):
    async def scenario():
        async with served("modbus-tcp", MemoryDevice(), tmp_path) as (_, running):
            settings = running.settings
            scan = await connect(settings, {"x": POINTS["outlet_c"].model_copy(update={"address": 20})}).read()
            assert "registers 20 to 21 (x): illegal address" in scan.faults["x"].cause
            with pytest.raises(LinkError, match="nothing answers to that device_id"):
                await connect(settings.model_copy(update={"device_id": 8}), POINTS).read()

    asyncio.run(scenario())


def test_an_unreachable_device_gives_its_cause(tmp_path):
    with closed_port() as port, pytest.raises(LinkError, match=f"cannot reach 127.0.0.1:{port}: connection refused"):
        asyncio.run(connect(tcp_settings(port), POINTS).read())
    with pytest.raises(LinkError, match=r"cannot open .*ttyUSB9: no such file"):
        asyncio.run(connect(rtu_settings(str(tmp_path / "ttyUSB9"), device_id=1), POINTS).read())


def test_a_write_is_not_repeated_when_the_device_does_not_answer():
    async def scenario():
        received = asyncio.get_running_loop().create_future()

        async def read_without_answering(reader, writer):
            received.set_result(await reader.read())
            writer.close()

        async with await asyncio.start_server(read_without_answering, "127.0.0.1", 0) as server:
            connection = connect(tcp_settings(server.sockets[0].getsockname()[1], timeout="500ms"), POINTS)
            with pytest.raises(LinkError, match=r"did not answer within 0.5s"):
                await connection.write({"heater": 1})
            return await received

    # After the transaction number: protocol 0, length 9, device 7, function 16, one register at 10, value 1.
    assert asyncio.run(scenario())[2:] == bytes.fromhex("0000 0009 07 10 000a 0001 02 0001")


class AddressEchoDevice:
    """A device in which each register holds its own address, so that a reply to the wrong request is visible."""

    def __init__(self):
        self.points = {
            f"r{n}": Sensor(table="holding", address=n, type="uint16", scale=1, range=(0, 99)) for n in (11, 22, 33)
        }

    def get(self, name):
        return float(name[1:])


@asynccontextmanager
async def line_with_late_reply():
    """Serve a device that answers in order, but delays its first reply until the next request has arrived."""
    device = AddressEchoDevice()
    with serial_pair() as (server_port, client_port):
        server = ModbusTwinServer(device, [(rtu_settings(server_port, device_id=1), device.points)])
        await server.start_serial(server_port)
        (handler,) = server._server.active_connections.values()
        send = handler.low_level_send
        replies = []

        def send_late(packet, addr=None):
            replies.append(packet)
            if len(replies) == 2:
                send(replies[0])
                asyncio.get_running_loop().call_later(0.02, send, packet)
            elif len(replies) > 2:
                send(packet)

        handler.low_level_send = send_late
        yield client_port, device.points
        await server.stop()


def test_pymodbus_alone_takes_a_late_rtu_reply_for_the_next_answer():
    async def scenario():
        async with line_with_late_reply() as (port, _):
            client = AsyncModbusSerialClient(port, timeout=0.5, retries=0)
            await client.connect()
            await asyncio.gather(client.read_holding_registers(11), return_exceptions=True)
            reply = await client.read_holding_registers(22)
            client.close()
            return reply.registers

    assert asyncio.run(scenario()) == [11]


@pytest.mark.slow
def test_a_late_rtu_reply_is_never_taken_for_the_next_answer(tmp_path):
    async def scenario():
        async with line_with_late_reply() as (port, points):
            connection = Connector(tmp_path).connect(
                rtu_settings(port, device_id=1, timeout="1s"), dict(reversed(points.items()))
            )
            connection._read_blocks.reverse()
            with pytest.raises(LinkError, match="did not answer"):
                await connection.read()
            connection._read_blocks.reverse()
            scan = await connection.read()
            await connection.close()
            return scan.values

    assert asyncio.run(scenario()) == {"r11": 11, "r22": 22, "r33": 33}


@pytest.mark.slow
def test_a_dead_device_on_a_serial_line_is_retried_with_backoff_and_the_others_are_still_read(tmp_path):
    async def scenario():
        device = AddressEchoDevice()
        connector = Connector(tmp_path)
        with serial_pair() as (server_port, client_port):
            server = ModbusTwinServer(device, [(rtu_settings(server_port, device_id=1), device.points)])
            await server.start_serial(server_port)
            dead_points = {"x": device.points["r11"]}
            dead = connector.connect(rtu_settings(client_port, device_id=2, timeout="100ms"), dead_points)
            dead.read = AsyncMock(wraps=dead.read)
            alive = connector.connect(rtu_settings(client_port, device_id=1), device.points)
            rig = RigIO(
                [Link("dead", dead, dead_points, heartbeat=None), Link("alive", alive, device.points, heartbeat=None)]
            )
            scans = [await rig.read(cycle / 100) for cycle in range(100)]
            await rig.close()
            await server.stop()
        outcomes = {(scan.values["r22"], scan.faults["x"].quality, len(scan.faults)) for scan in scans}
        assert outcomes == {(22, Quality.LOST, 1)}
        assert 2 <= dead.read.call_count <= 4

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("settings_change", "point_change", "hint"),
    [
        ({"word_order": "big"}, {}, 'with word_order = "little" it reads 65.25'),
        ({}, {"address": 1}, "at address 0 it reads 65.25"),
    ],
)
def test_hints_find_swapped_words_and_an_address_that_is_one_off(tmp_path, settings_change, point_change, hint):
    async def scenario():
        async with served("modbus-tcp", MemoryDevice(), tmp_path) as (_, running):
            wrong_settings = running.settings.model_copy(update=settings_change)
            wrong_point = POINTS["outlet_c"].model_copy(update=point_change)
            return await find_hints(wrong_settings, wrong_point, connect)

    assert hint in asyncio.run(scenario())
