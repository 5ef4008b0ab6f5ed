"""Serves the points of a device as nodes to any OPC UA client. It checks writes as strictly as a PLC does."""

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
from drivers.opcua.certificates import ApplicationIdentity
from drivers.opcua.settings import OpcUaSettings
from drivers.opcua.values import as_variant, node_id
from drivers.points import Actuator, Point
from sim.servers.base import why_not_listening

logging.getLogger("asyncua").setLevel(logging.CRITICAL)

_VARIANT_TYPE_NAMES = {
    "int16": "Int16",
    "uint16": "UInt16",
    "int32": "Int32",
    "uint32": "UInt32",
    "int64": "Int64",
    "uint64": "UInt64",
    "float32": "Float",
    "float64": "Double",
}


class _SingleUserManager:
    """Accepts one user and password, or everyone if no user is set. asyncua's default manager accepts any password."""

    def __init__(self, user: str | None, password: str | None) -> None:
        self._expected = f"{user}\0{password}".encode() if user else None

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> Any:
        """Return an ordinary user if the credentials are correct, or None."""
        is_known = self._expected is None or hmac.compare_digest(self._expected, f"{username}\0{password}".encode())
        return User(role=UserRole.User) if is_known else None


class OpcUaTwinServer:
    """A `TwinServer` for OPC UA. With an `identity`, it accepts only signed and encrypted sessions."""

    def __init__(
        self,
        device: Device,
        settings: OpcUaSettings,
        points: Mapping[str, Point],
        identity: ApplicationIdentity | None,
        password: str | None,
    ) -> None:
        self._device = device
        self._settings = settings
        self._points = points
        self._identity = identity
        self._user_manager = _SingleUserManager(settings.user, password)
        self._server: Any = None
        self._name_and_type_by_node: dict[Any, tuple[str, Any]] = {}
        self._published_values: dict[str, float | None] = {}

    async def start(self, host: str, port: int) -> int:
        """Listen on a TCP port, and return its number. Port 0 asks for any free port."""
        server = Server(user_manager=self._user_manager)
        await server.init()
        server.set_endpoint(urlsplit(self._settings.url)._replace(netloc=f"{host}:{port}").geturl())
        server.set_server_name("Portici twin")
        policy = f"{self._settings.security.replace('_', '')}_SignAndEncrypt" if self._identity else "NoSecurity"
        server.set_security_policy([ua.SecurityPolicyType[policy]])
        server.set_identity_tokens([ua.UserNameIdentityToken if self._settings.user else ua.AnonymousIdentityToken])
        if self._identity:
            await server.set_application_uri(self._identity.uri)
            await server.load_certificate(self._identity.certificate, format="der")
            await server.load_private_key(self._identity.private_key, format="der")
        await self._add_nodes(server)
        self._published_values = {}
        server.subscribe_server_callback(CallbackType.PreRead, self.publish)
        service = server.iserver.attribute_service
        service.write = partial(self._handle_write, service.write)
        try:
            await server.start()
        except OSError:
            raise LinkError(f"cannot listen on {host}:{port}: {why_not_listening(host, port)}") from None
        self._server = server
        return int(server.bserver.port)

    async def stop(self) -> None:
        """Stop listening, and close all sessions."""
        if self._server is not None:
            await self._server.stop()
            self._server = None

    async def publish(self, *_: Any) -> None:
        """Copy the values that have changed from the device to the nodes. This also runs before every read."""
        if self._server is None:
            return
        for node, (name, variant_type) in self._name_and_type_by_node.items():
            try:
                value: float | None = self._device.get(name)
            except RefusedError:
                value = None
            if name not in self._published_values or value != self._published_values[name]:
                self._published_values[name] = value
                await self._server.write_attribute_value(node, _data_value(self._points[name], value, variant_type))

    async def _add_nodes(self, server: Any) -> None:
        folder = await server.nodes.objects.add_folder(await server.register_namespace(self._settings.namespace), "Rig")
        for name, point in self._points.items():
            namespace_index = await server.register_namespace(point.namespace or self._settings.namespace)
            variant_type = ua.VariantType["Boolean" if point.is_bit else _VARIANT_TYPE_NAMES[point.type or "float32"]]
            node = node_id(point.node or "", namespace_index)
            browse_name = ua.QualifiedName(name, namespace_index)
            variable = await folder.add_variable(node, browse_name, as_variant(0, variant_type))
            await variable.set_writable(isinstance(point, Actuator))
            self._name_and_type_by_node[node] = (name, variant_type)

    async def _handle_write(self, default_write: Any, request: Any, user: Any) -> Any:
        """Pass a client's writes to the device, and return the status of each."""
        if user.role == UserRole.Admin:  # the server is updating its own status nodes
            return await default_write(request, user)
        return [ua.StatusCode(self._write_point(write)) for write in request.NodesToWrite]

    def _write_point(self, write: Any) -> Any:
        """Check one write and apply it to the device, and return its status code."""
        name, variant_type = self._name_and_type_by_node.get(write.NodeId, (None, None))
        point = self._points.get(name or "")
        if not (name and isinstance(point, Actuator) and write.AttributeId == ua.AttributeIds.Value):
            return ua.StatusCodes.BadNotWritable
        if write.Value.SourceTimestamp or write.Value.ServerTimestamp:
            return ua.StatusCodes.BadWriteNotSupported
        variant = write.Value.Value
        if variant.VariantType != variant_type or variant.is_array:
            return ua.StatusCodes.BadTypeMismatch
        value = point.from_raw(variant.Value)
        if not point.is_plausible(value):
            return ua.StatusCodes.BadOutOfRange
        try:
            self._device.set(name, value)
        except RefusedError:
            return ua.StatusCodes.BadDeviceFailure
        return ua.StatusCodes.Good


def _data_value(point: Point, value: float | None, variant_type: Any) -> Any:
    """Return the DataValue for a node. If the device gave no value, its status is BadSensorFailure."""
    variant = None if value is None else as_variant(point.to_raw(point.saturated(value)), variant_type)
    if variant:
        return ua.DataValue(variant)
    return ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadSensorFailure))
