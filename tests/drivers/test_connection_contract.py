"""One contract for every connection."""

import asyncio
import math

import pytest

from drivers.connection import LinkError, RefusedError
from drivers.points import Quality
from tests.devices import PROTOCOLS, Memory, served


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_contract(tmp_path, protocol):
    async def scenario():
        device = Memory()
        async with served(protocol, device, tmp_path) as (connection, _):
            scan = await connection.read()
            assert (scan.values, scan.faults) == (Memory(), {})

            await connection.write({"pump": 40.5, "lamp": 1})
            assert device == Memory() | {"pump": 40.5, "lamp": 1}
            await connection.close()
            device["outlet_c"] = 70.0
            await connection.write({"heater": 1, "valve": 1, "lamp": 0})
            assert (await connection.read()).values == Memory() | {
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


@pytest.mark.parametrize("protocol", ["modbus-tcp", "opcua"])
def test_it_finds_a_restarted_device_at_once(tmp_path, protocol):
    async def scenario():
        async with served(protocol, Memory(), tmp_path) as (connection, (server, settings)):
            await connection.read()
            await server.stop()
            with pytest.raises(LinkError, match=r"^(?!.*answer within)"):
                await connection.read()
            for _ in range(3):
                with pytest.raises(LinkError, match="connection refused"):
                    await connection.read()
            await server.start("127.0.0.1", settings.port)
            assert (await connection.read()).values == Memory()

    asyncio.run(scenario())
