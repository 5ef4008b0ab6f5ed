"""Serves a device's points as OPC UA nodes, for any client. It is as strict as a PLC about what is written."""

import hmac
import logging
from collections.abc import Mapping
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from drivers.connection import Device, LinkError, RefusedError
from drivers.opcua.certificates import Identity
from drivers.opcua.settings import OpcUaSettings
from drivers.opcua.values import as_variant, node_id
from drivers.points import Actuator, Point
from sim.modbus_server import why_not_listening

logging.getLogger("asyncua").setLevel(logging.CRITICAL)

_TYPES = {"int16": "Int16", "uint16": "UInt16", "int32": "Int32", "uint32": "UInt32", "int64": "Int64"}
_TYPES |= {"uint64": "UInt64", "float32": "Float", "float64": "Double"}
_Codes = ua.StatusCodes


class _OneUser:
    """asyncua's own manager takes any password."""

    def __init__(self, user: str | None, password: str | None) -> None:
        self._expected = f"{user}\0{password}".encode() if user else None

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> Any:
        is_known = self._expected is None or hmac.compare_digest(self._expected, f"{username}\0{password}".encode())
        return User(role=UserRole.User) if is_known else None


class OpcUaTwinServer:
    def __init__(
        self,
        device: Device,
        settings: OpcUaSettings,
        points: Mapping[str, Point],
        identity: Identity | None,
        password: str | None,
    ) -> None:
        self._device, self._settings, self._points, self._identity = device, settings, points, identity
        self._users = _OneUser(settings.user, password)
        self._server: Any = None
        self._nodes: dict[Any, tuple[str, Any]] = {}
        self._published: dict[str, float | None] = {}

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port: 0 asks for any free one."""
        server = Server(user_manager=self._users)
        await server.init()
        server.set_endpoint(urlsplit(self._settings.url)._replace(netloc=f"{host}:{port}").geturl())
        server.set_server_name("Portici twin")
        policies = ua.SecurityPolicyType
        server.set_security_policy([policies.Basic256Sha256_SignAndEncrypt if self._identity else policies.NoSecurity])
        server.set_identity_tokens([ua.UserNameIdentityToken if self._settings.user else ua.AnonymousIdentityToken])
        if self._identity:
            await server.set_application_uri(self._identity.uri)
            await server.load_certificate(self._identity.certificate, "der")
            await server.load_private_key(self._identity.private_key, format="der")
        await self._add_nodes(server)
        self._published = {}
        server.subscribe_server_callback(CallbackType.PreRead, self.publish)
        service = server.iserver.attribute_service
        service.write = partial(self._write, service.write)
        try:
            await server.start()
        except OSError:
            raise LinkError(f"cannot listen on {host}:{port}: {why_not_listening(host, port)}") from None
        self._server = server
        return int(server.bserver.port)

    async def stop(self) -> None:
        if self._server is not None:
            await self._server.stop()
            self._server = None

    async def publish(self, *_: Any) -> None:
        """Bring the nodes up to date: before each read, and now and then for subscribers."""
        if self._server is None:
            return
        for node, (name, kind) in self._nodes.items():
            try:
                value: float | None = self._device.get(name)
            except RefusedError:
                value = None
            if name not in self._published or value != self._published[name]:
                self._published[name], point = value, self._points[name]
                variant = None if value is None else as_variant(point.to_raw(point.saturated(value)), kind)
                shown = (
                    ua.DataValue(variant)
                    if variant
                    else ua.DataValue(StatusCode=ua.StatusCode(_Codes.BadSensorFailure))
                )
                await self._server.write_attribute_value(node, shown)

    async def _add_nodes(self, server: Any) -> None:
        rig = await server.nodes.objects.add_folder(await server.register_namespace(self._settings.namespace), "Rig")
        for name, point in self._points.items():
            index = await server.register_namespace(point.namespace or self._settings.namespace)
            kind = ua.VariantType["Boolean" if point.is_bit else _TYPES[point.type or "float32"]]
            node = node_id(point.node or "", index)
            variable = await rig.add_variable(node, ua.QualifiedName(name, index), as_variant(0, kind))
            await variable.set_writable(isinstance(point, Actuator))
            self._nodes[node] = (name, kind)

    async def _write(self, ordinary_write: Any, request: Any, user: Any) -> Any:
        if user.role == UserRole.Admin:  # the server itself, keeping its own status
            return await ordinary_write(request, user)
        return [ua.StatusCode(self._take(each)) for each in request.NodesToWrite]

    def _take(self, write: Any) -> Any:
        name, kind = self._nodes.get(write.NodeId, (None, None))
        point = self._points.get(name or "")
        if not (name and isinstance(point, Actuator) and write.AttributeId == ua.AttributeIds.Value):
            return _Codes.BadNotWritable
        if write.Value.SourceTimestamp or write.Value.ServerTimestamp:
            return _Codes.BadWriteNotSupported
        if write.Value.Value.VariantType != kind or write.Value.Value.is_array:
            return _Codes.BadTypeMismatch
        if not point.is_plausible(value := point.from_raw(write.Value.Value.Value)):
            return _Codes.BadOutOfRange
        try:
            self._device.set(name, value)
        except RefusedError:
            return _Codes.BadDeviceFailure
        return _Codes.Good
