"""The contract of `Connection` and `FieldProtocol`, for every registered protocol."""

import asyncio
import math

import pytest
from pydantic import TypeAdapter

from drivers.connection import LinkError, RefusedError
from drivers.points import Quality
from drivers.protocols import PROTOCOLS, ConnectionSettings
from scheduler.cli.options import TwinProtocolName
from sim.servers.registry import DIRECT, HOSTS
from tests.devices import POINTS, TEST_HOSTS, MemoryDevice, served, tcp_settings


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [DIRECT, *PROTOCOLS])
def test_a_connection_reads_writes_reopens_and_reports_refusals(tmp_path, protocol):
    async def scenario():
        device = MemoryDevice()
        async with served(protocol, device, tmp_path) as (connection, _):
            scan = await connection.read()
            assert (scan.values, scan.faults) == (MemoryDevice(), {})

            await connection.write({"pump": 40.5, "lamp": 1})
            assert device == MemoryDevice() | {"pump": 40.5, "lamp": 1}
            await connection.close()
            device["outlet_c"] = 70.0
            await connection.write({"heater": 1, "valve": 1, "lamp": 0})
            assert (await connection.read()).values == MemoryDevice() | {
                "outlet_c": 70,
                "pump": 40.5,
                "heater": 1,
                "valve": 1,
            }

            device.refused = {"pump"}
            with pytest.raises(RefusedError):
                await connection.write({"pump": 99.0, "heater": 0})
            assert (device["pump"], device["heater"]) == (40.5, 0)

            device.refused = {"frost_c"}
            scan = await connection.read()
            assert {name: fault.quality for name, fault in scan.faults.items()} == {"frost_c": Quality.BAD}
            assert (math.isnan(scan.values["frost_c"]), scan.values["outlet_c"]) == (True, 70)

    asyncio.run(scenario())


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["modbus-tcp", "opcua"])
def test_a_connection_reaches_a_restarted_device_on_the_first_attempt(tmp_path, protocol):
    async def scenario():
        async with served(protocol, MemoryDevice(), tmp_path) as (connection, running):
            await connection.read()
            await running.server.stop()
            with pytest.raises(LinkError, match=r"^(?!.*answer within)"):
                await connection.read()
            for _ in range(3):
                with pytest.raises(LinkError, match="connection refused"):
                    await connection.read()
            await running.server.start("127.0.0.1", running.settings.port)
            assert (await connection.read()).values == MemoryDevice()

    asyncio.run(scenario())


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_protocol_describes_its_settings_and_points(tmp_path, name):
    protocol = PROTOCOLS[name]
    settings = TEST_HOSTS[name].stand_in_settings(tcp_settings(), tmp_path)
    points = TEST_HOSTS[name].stand_in_points(POINTS)

    table = {key: getattr(settings, key) for key in settings.model_fields_set}
    assert TypeAdapter(ConnectionSettings).validate_python(table) == settings
    assert (type(settings), settings.protocol) == (protocol.settings_type, name)
    assert all(field.description for field in protocol.settings_type.model_fields.values())
    assert set(protocol.path_keys) <= set(protocol.settings_type.model_fields)
    assert settings.address in protocol.describe_device(settings)
    assert settings.identity(tmp_path)

    assert list(protocol.check_connections({"only": settings})) == []
    assert list(protocol.check_points(points)) == []
    assert len({protocol.describe_point(point) for point in points.values()}) == len(points)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_protocol_refuses_two_points_at_one_address(name):
    points = TEST_HOSTS[name].stand_in_points(POINTS)
    issues = PROTOCOLS[name].check_points(points | {"second_pump": points["pump"]})
    assert [issue.owner for issue in issues] == ["second_pump"]


def test_the_protocol_flag_offers_every_way_to_reach_the_twin():
    assert set(TwinProtocolName) == {DIRECT, *HOSTS}
    assert set(HOSTS) <= set(PROTOCOLS)
