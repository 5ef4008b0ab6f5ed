"""The behaviour of the OPC UA client that the contract test does not cover.

A server takes seconds to start, so each test checks several things.
"""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from drivers.connection import LinkError, RefusedError
from drivers.opcua.certificates import load_or_create_identity, read_certificate
from drivers.opcua.session import with_timeout
from drivers.points import Quality
from drivers.protocols import Connector
from drivers.secret import SecretPlace
from sim.servers.opcua_host import OpcUaHost
from tests.devices import POINTS, FaultyRelay, MemoryDevice, served

NODES = OpcUaHost().stand_in_points(POINTS)


@pytest.mark.slow
def test_a_session_needs_the_pinned_certificate_the_password_and_the_namespace(tmp_path):
    load_or_create_identity(tmp_path / "other.der", tmp_path / "other.pem", "other")
    (tmp_path / "wrong").write_text("open sesame")
    unencrypted = {"security": "none", "server_certificate": None, "user": None, "password": None}

    async def scenario():
        async with served("opcua", MemoryDevice(), tmp_path) as (_, running):
            for change, cause in [
                ({"password": SecretPlace(file="wrong")}, "BadUserAccessDenied; check user and password"),
                ({"user": None, "password": None}, "cannot reach"),
                (
                    {"server_certificate": "other.der", "connect_timeout": timedelta(seconds=2)},
                    "check that server_certificate",
                ),
                (unencrypted, "cannot reach"),
                ({"namespace": "urn:other"}, 'no namespace "urn:other", only .*urn:portici:twin'),
            ]:
                settings = running.settings.model_copy(update=change)
                with pytest.raises(LinkError, match=cause) as error:
                    await Connector(tmp_path).connect(settings, NODES).read()
                assert "sesame" not in str(error.value)

    asyncio.run(scenario())
    assert (tmp_path / "pki" / "portici.pem").stat().st_mode & 0o077 == 0
    certificate = read_certificate(tmp_path / "pki" / "portici.der")
    assert certificate.not_valid_after_utc > datetime.now(UTC) + timedelta(days=3000)


def test_a_timeout_raises_timeout_error_even_if_the_library_replaces_the_cancellation():
    class LibraryCancelledError(asyncio.CancelledError):
        pass

    async def request():
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            raise LibraryCancelledError from None

    with pytest.raises(TimeoutError):
        asyncio.run(with_timeout(request(), seconds=0.01))


@pytest.mark.slow
def test_statuses_unknown_nodes_and_a_stall_longer_than_asyncuas_own_watchdog(tmp_path):
    async def scenario():
        device = MemoryDevice()
        wire = FaultyRelay(late_s=2.5)
        async with served("opcua", device, tmp_path) as (_, running):
            points = NODES | {"missing": NODES["heater"].model_copy(update={"node": "i=999999"})}
            relay_port = await wire.to(running.settings.port)
            relayed = running.settings.model_copy(update={"url": f"opc.tcp://127.0.0.1:{relay_port}"})
            connection = Connector(tmp_path).connect(relayed, points)
            await connection.read()
            uncertain = ua.DataValue(
                ua.Variant(50.0, ua.VariantType.Float), ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
            )
            await running.server._server.write_attribute_value(connection._node_ids["outlet_c"], uncertain)
            session = connection._session.client
            wire.fault = "late"
            faults = (await connection.read()).faults
            wire.fault = None
            assert {name: fault.quality for name, fault in faults.items()} == {
                "outlet_c": Quality.UNCERTAIN,
                "missing": Quality.BAD,
            }
            assert "BadNodeIdUnknown" in faults["missing"].cause

            with pytest.raises(
                RefusedError, match=r"missing: its node is unknown; heater: its node is a UInt16, and cannot hold -1"
            ):
                await connection.write({"missing": 1, "heater": -1, "pump": 5})
            assert (device["pump"], connection._session.client) == (5, session)
            # The twin refuses what the client must never send, so the contract test would notice.
            node = session.get_node(connection._node_ids["heater"])
            for value, code in (
                (ua.DataValue(ua.Variant(1.0)), "BadTypeMismatch"),
                (ua.Variant(1, ua.VariantType.UInt16), "BadWriteNotSupported"),
            ):
                with pytest.raises(ua.UaStatusCodeError, match=code):
                    await node.write_value(value)
            await connection.close()
            wire.close()

    asyncio.run(scenario())
