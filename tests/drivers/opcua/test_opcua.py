"""What is particular to OPC UA. The server takes seconds to start, so each test makes the most of one."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from drivers.connection import LinkError, RefusedError
from drivers.connections import Connector
from drivers.opcua.certificates import own_identity, read_certificate
from drivers.opcua.client import _bounded
from drivers.points import Quality
from drivers.secret import SecretPlace
from scheduler.service.stand_ins import stand_in_points
from tests.devices import POINTS, Memory, Wire, served

NODES = stand_in_points(POINTS, "opcua")


def test_a_session_needs_the_pinned_certificate_the_password_and_the_namespace(tmp_path):
    own_identity(tmp_path / "other.der", tmp_path / "other.pem", "other")
    (tmp_path / "wrong").write_text("open sesame")
    plain = {"security": "none", "server_certificate": None, "user": None, "password": None}

    async def scenario():
        async with served("opcua", Memory(), tmp_path) as (_, (_, settings)):
            for change, cause in [
                ({"password": SecretPlace(file="wrong")}, "BadUserAccessDenied; check user and password"),
                ({"user": None, "password": None}, "cannot reach"),
                (
                    {"server_certificate": "other.der", "connect_timeout": timedelta(seconds=2)},
                    "check that server_certificate",
                ),
                (plain, "cannot reach"),
                ({"namespace": "urn:other"}, 'no namespace "urn:other", only .*urn:portici:twin'),
            ]:
                with pytest.raises(LinkError, match=cause) as error:
                    await Connector(tmp_path).connect(settings.model_copy(update=change), NODES).read()
                assert "sesame" not in str(error.value)

    asyncio.run(scenario())
    assert (tmp_path / "pki" / "portici.pem").stat().st_mode & 0o077 == 0
    assert read_certificate(tmp_path / "pki" / "portici.der").not_valid_after_utc > datetime.now(UTC) + timedelta(
        days=3000
    )


def test_a_timeout_is_a_timeout_even_if_the_library_disguises_its_cancellation():
    class DisguisedError(asyncio.CancelledError):
        pass

    async def request():
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            raise DisguisedError from None

    with pytest.raises(TimeoutError):
        asyncio.run(_bounded(request(), 0.01))


def test_statuses_unknown_nodes_and_a_stall_longer_than_asyncuas_own_watchdog(tmp_path):
    async def scenario():
        device, wire = Memory(), Wire(late_s=2.5)
        async with served("opcua", device, tmp_path) as (_, (server, settings)):
            points = NODES | {"ghost": NODES["heater"].model_copy(update={"node": "i=999999"})}
            relayed = settings.model_copy(update={"url": f"opc.tcp://127.0.0.1:{await wire.to(settings.port)}"})
            connection = Connector(tmp_path).connect(relayed, points)
            await connection.read()
            doubtful = ua.DataValue(
                ua.Variant(50.0, ua.VariantType.Float), ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
            )
            await server._server.write_attribute_value(connection._nodes["outlet_c"], doubtful)
            session, wire.fault = connection._client, "late"
            faults = (await connection.read()).faults
            wire.fault = None
            assert {name: fault.quality for name, fault in faults.items()} == {
                "outlet_c": Quality.UNCERTAIN,
                "ghost": Quality.BAD,
            }
            assert "BadNodeIdUnknown" in faults["ghost"].cause

            with pytest.raises(
                RefusedError, match=r"ghost: its node is unknown; heater: its node is a UInt16, and cannot hold -1"
            ):
                await connection.write({"ghost": 1, "heater": -1, "pump": 5})
            assert (device["pump"], connection._client) == (5, session)
            # The twin refuses what the client must never send, so the contract test would notice.
            node = session.get_node(connection._nodes["heater"])
            for value, code in (
                (ua.DataValue(ua.Variant(1.0)), "BadTypeMismatch"),
                (ua.Variant(1, ua.VariantType.UInt16), "BadWriteNotSupported"),
            ):
                with pytest.raises(ua.UaStatusCodeError, match=code):
                    await node.write_value(value)
            await connection.close()
            wire.close()

    asyncio.run(scenario())
