"""OPC UA servers with the habits of PLCs: limits on a request, only the newer policies, and short-lived channels."""

import asyncio
import tomllib
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest
from asyncua import Server, ua
from asyncua.common.connection import SecureConnection
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession

from drivers.connection import LinkError
from drivers.opcua.certificates import load_or_create_identity
from drivers.opcua.client import OpcUaConnection
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Actuator, Quality, Sensor
from scheduler.service.commissioning.server_points import browse_server

pytestmark = pytest.mark.slow
POLICIES = ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
POINTS = {f"v{n}": Actuator(node=f"s=v{n}", range=(0, 99), safe=0) for n in range(25)}


@asynccontextmanager
async def plc(folder, policies):
    """Yield the server, and the settings with which a client reaches it under the first policy."""
    identity = load_or_create_identity(folder / "plc.der", folder / "plc.pem", "plc")
    server = Server()
    await server.init()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    await server.set_application_uri(identity.uri)
    await server.load_certificate(identity.certificate, format="der")
    await server.load_private_key(identity.private_key, format="der")
    server.set_security_policy([ua.SecurityPolicyType[f"{each.replace('_', '')}_SignAndEncrypt"] for each in policies])
    index = await server.register_namespace("urn:plc")
    for name in POINTS:
        await (await server.nodes.objects.add_variable(ua.NodeId(name, index), f"{index}:{name}", 1.0)).set_writable()
    async with server:
        url = f"opc.tcp://127.0.0.1:{server.bserver.port}"
        keys = {"security": policies[0], "server_certificate": "plc.der", "timeout": "30s", "connect_timeout": "60s"}
        yield server, OpcUaSettings(protocol="opcua", url=url, namespace="urn:plc", **keys)


def limit_requests(monkeypatch, service, attribute, limit):
    """Make the server refuse a larger request, and return the list of the sizes of all requests."""
    original = getattr(InternalSession, service)
    sizes = []

    async def limited(session, parameters):
        if session.external:
            sizes.append(len(getattr(parameters, attribute)))
            if sizes[-1] > limit:
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return await original(session, parameters)

    monkeypatch.setattr(InternalSession, service, limited)
    return sizes


def test_limits_whether_published_or_not_and_the_newer_policies(tmp_path, monkeypatch):
    reads = limit_requests(monkeypatch, "read", "NodesToRead", 10)
    writes = limit_requests(monkeypatch, "write", "NodesToWrite", 4)

    async def scenario():
        async with plc(tmp_path, POLICIES[1:]) as (server, settings):
            for is_published, policy in enumerate(POLICIES[1:]):
                for service, limit in (("Read", 10), ("Write", 4)):
                    node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}")
                    await server.get_node(node).write_value(ua.Variant(limit * is_published, ua.VariantType.UInt32))
                reads.clear()
                writes.clear()
                connection = OpcUaConnection(settings.model_copy(update={"security": policy}), POINTS, tmp_path)
                values = {name: number + is_published for number, name in enumerate(POINTS)}
                await connection.write(values)
                assert (await connection.read()).values == values
                await connection.close()
                assert (max(reads), max(writes)) == ((10, 4) if is_published else (25, 25))
            old_policy = {"security": POLICIES[0], "connect_timeout": timedelta(seconds=1)}  # the server stays silent
            with pytest.raises(LinkError, match='set security to "Aes128_Sha256_RsaOaep" or "Aes256_Sha256_RsaPss"'):
                await OpcUaConnection(settings.model_copy(update=old_policy), POINTS, tmp_path).read()

    asyncio.run(scenario())


def test_no_read_is_lost_while_the_channel_is_renewed(tmp_path, monkeypatch):
    open_channel = SecureConnection.open
    renewals = []

    def open_briefly(channel, parameters, server):
        parameters.RequestedLifetime = 100
        renewals.append(parameters.RequestType)
        result = open_channel(channel, parameters, server)
        result.SecurityToken.CreatedAt -= timedelta(hours=1)  # the PLC's clock is wrong
        return result

    monkeypatch.setattr(SecureConnection, "open", open_briefly)

    async def scenario():
        async with plc(tmp_path, POLICIES[:1]) as (_, settings):
            connection = OpcUaConnection(settings, POINTS, tmp_path)
            while len(renewals) < 40:
                assert (await connection.read()).faults == {}
            await connection.close()
        assert renewals.count(ua.SecurityTokenRequestType.Issue) == 1

    asyncio.run(scenario())


def test_browsing_gives_points_that_can_be_read_and_writes_nothing(tmp_path, monkeypatch):
    writes = limit_requests(monkeypatch, "write", "NodesToWrite", 0)

    async def scenario():
        async with plc(tmp_path, POLICIES[:1]) as (server, settings):
            index = await server.register_namespace("urn:engine")
            engine = await server.nodes.objects.add_object(index, "I/O")
            jacket = await engine.add_variable(ua.NodeId('"DB1"."T"', index), f"{index}:JacketTemp", 71.5)
            await jacket.add_property(ua.NodeId(0, index), "0:EURange", ua.Range(0, 130))
            unit = ua.EUInformation(DisplayName=ua.LocalizedText("°C"))
            await jacket.add_property(ua.NodeId(0, index), "0:EngineeringUnits", unit)
            await engine.add_variable(ua.NodeId(b"\x01\xff", index), "0:Running", True)
            await (await engine.add_variable(index, "Speed", -32768, ua.VariantType.Int16)).set_writable()
            await engine.add_variable(index, "Text\n[actuator.x]", "idle")
            await engine.add_variable(index, "Curve", [1.0, 2.0])
            await jacket.add_reference(engine, ua.ObjectIds.Organizes)  # a loop

            assert len((await browse_server(settings, tmp_path, under="")).tables) == len(POINTS) + 3
            text = (await browse_server(settings, tmp_path, under="Objects/I/O")).as_toml(connection=None)
            tables = tomllib.loads(text)
            assert (list(tables), text.count("# Left out"), text.count("It is writable")) == (["sensor"], 2, 1)
            tables["sensor"]["speed"]["no_value"] = 0x8000
            points = {name: Sensor(**keys | {"range": tuple(keys["range"])}) for name, keys in tables["sensor"].items()}
            assert (points["jacket_temp"].unit, points["jacket_temp"].range) == ("°C", (0, 130))
            connection = OpcUaConnection(settings, points, tmp_path)
            scan = await connection.read()
            await connection.close()
            assert (scan.values["jacket_temp"], scan.values["running"]) == (71.5, 1)
            assert (scan.faults["speed"].quality, connection.raw_readings()["speed"]) == (Quality.BAD, "Int16 -32768")
        assert writes == []

    asyncio.run(scenario())
