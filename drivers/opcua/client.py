"""An OPC UA session: every value with its status, and every write in its node's own type."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.crypto.uacrypto import CertProperties

from drivers.connection import LinkError, RefusedError, system_cause
from drivers.declared import format_duration
from drivers.opcua.certificates import as_der, own_identity, read_certificate
from drivers.opcua.settings import OpcUaSettings
from drivers.opcua.values import as_variant, node_id
from drivers.points import Actuator, Fault, Point, Quality, Scan

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # each failure is raised with its cause

_NEVER_S = 3600.0
_SESSION_MS = 180_000  # a PLC has few sessions, and a lost one holds its place for this long
_GOODBYE_S = 1.0


class OpcUaConnection:
    def __init__(self, settings: OpcUaSettings, points: Mapping[str, Point], folder: Path) -> None:
        self._settings, self._points = settings, points
        self._password = settings.password.reveal(folder) if settings.password else None
        if settings.server_certificate:
            self._pinned = as_der(read_certificate(folder / settings.server_certificate))
            self._identity = own_identity(folder / settings.certificate, folder / settings.private_key, "portici")
        self._client: Any = None
        self._nodes: dict[str, Any] = {}
        self._types: dict[str, Any] = {}
        self._read_all: Any = None

    async def read(self) -> Scan:
        client = self._client or await self._connect()
        results = await self._within("read", client.uaclient.read(self._read_all))
        if len(results) != len(self._points):
            raise LinkError(f"{self._settings.url} sent {len(results)} values for {len(self._points)} nodes")
        scan = Scan({})
        for (name, point), result in zip(self._points.items(), results, strict=True):
            raw, status = result.Value and result.Value.Value, result.StatusCode
            is_number = isinstance(raw, int | float)
            scan.values[name] = point.from_raw(raw) if is_number else math.nan
            if status is not None and not status.is_good():
                quality = Quality.BAD if status.is_bad() else Quality.UNCERTAIN
                scan.faults[name] = Fault(quality, f"{name} ({point.node}) has the status {status.name}")
            elif not is_number:
                scan.faults[name] = Fault(Quality.BAD, f"{name} ({point.node}) does not hold one number")
        return scan

    async def write(self, values: Mapping[str, float]) -> None:
        client = self._client or await self._connect()
        refusals, writes = [], {}
        for name, value in values.items():
            kind = self._types.get(name)
            if (variant := kind and as_variant(self._points[name].to_raw(value), kind)) is None:
                refusals.append(
                    f"{name}: its node {f'is a {kind.name}, and cannot hold {value:g}' if kind else 'is unknown'}"
                )
            else:  # a bare DataValue has no timestamp, which some PLCs refuse
                writes[name] = ua.WriteValue(self._nodes[name], ua.AttributeIds.Value, Value=ua.DataValue(variant))
        if writes:
            statuses = await self._within("write", client.uaclient.write(ua.WriteParameters(list(writes.values()))))
            refusals += [
                f"{name}: {status.name}" for name, status in zip(writes, statuses, strict=False) if not status.is_good()
            ]
        if refusals:
            raise RefusedError(f"{self._settings.url} refused to write {'; '.join(refusals[:3])}")

    async def close(self, *, politely: bool = True) -> None:
        client, self._client = self._client, None
        if client is not None:
            if not politely:
                client.disconnect_socket()
            with suppress(Exception):
                await _bounded(client.disconnect(), _GOODBYE_S)
            client.disconnect_socket()

    async def _within(self, verb: str, request: Awaitable[Any]) -> Any:
        try:
            return await _bounded(request, self._settings.timeout.total_seconds())
        except Exception as error:  # asyncua raises many kinds, and each means that the session is of no more use
            await self.close(politely=False)
            raise LinkError(f"{self._settings.url} failed to {verb}: {_cause(error, self._settings.timeout)}") from None

    async def _connect(self) -> Any:
        settings = self._settings
        longest_s = max(settings.connect_timeout, settings.timeout).total_seconds()
        # asyncua's own watchdog would end the session for good after one slow answer. Our cycle is the probe.
        client = self._client = Client(settings.url, timeout=longest_s, watchdog_intervall=_NEVER_S)
        client.name, client.description, client.session_timeout = "Portici", "Portici", _SESSION_MS
        try:
            await _bounded(self._open_session(client), settings.connect_timeout.total_seconds())
        except Exception as error:
            await self.close(politely=isinstance(error, LinkError))
            raise LinkError(f"cannot reach {settings.url}: {self._why_not(error)}") from None
        return client

    async def _open_session(self, client: Any) -> None:
        if self._settings.is_secure:
            client.application_uri = self._identity.uri
            ours = (CertProperties(each, "der") for each in (self._identity.certificate, self._identity.private_key))
            pinned = CertProperties(self._pinned, "der")
            await client.set_security(SecurityPolicyBasic256Sha256, *ours, server_certificate=pinned)
        if self._password:
            client.set_user(self._settings.user)
            client.set_password(self._password)
        await client.connect()
        await self._find_nodes(client)

    async def _find_nodes(self, client: Any) -> None:
        namespaces = await client.get_namespace_array()
        for name, point in self._points.items():
            if (namespace := point.namespace or self._settings.namespace) not in namespaces:
                raise LinkError(f'it has no namespace "{namespace}", only {", ".join(namespaces)}')
            self._nodes[name] = node_id(point.node or "", namespaces.index(namespace))
        self._read_all = ua.ReadParameters(
            NodesToRead=[ua.ReadValueId(node, ua.AttributeIds.Value) for node in self._nodes.values()]
        )
        actuators = [name for name, point in self._points.items() if isinstance(point, Actuator)]
        nodes = [client.get_node(self._nodes[name]) for name in actuators]
        kinds = await client.read_attributes(nodes, ua.AttributeIds.DataType) if nodes else []
        self._types = {
            name: await data_type_to_variant_type(client.get_node(kind.Value.Value))
            for name, kind in zip(actuators, kinds, strict=True)
            if kind.StatusCode.is_good()
        }

    def _why_not(self, error: Exception) -> str:
        cause = _cause(error, self._settings.connect_timeout)
        is_before_security = isinstance(error, LinkError) or (isinstance(error, OSError) and error.errno)
        if is_before_security or not self._settings.is_secure:
            return cause
        if "User" in cause or "Identity" in cause:
            return f"{cause}; check user and password"
        return (
            f"{cause}; check that server_certificate is this server's, and that it trusts {self._settings.certificate}"
        )


async def _bounded(call: Awaitable[Any], seconds: float) -> Any:
    """asyncio.timeout will not do: asyncua can turn its cancellation into another kind, which then escapes."""
    task = asyncio.ensure_future(call)
    try:
        await asyncio.wait([task], timeout=seconds)
    finally:
        is_answered = task.done() and not task.cancelled()
        task.cancel()
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    if not is_answered:
        raise TimeoutError
    return task.result()


def _cause(error: Exception, waited: Any) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {format_duration(waited)}"
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, OSError):
        return system_cause(error) if error.errno else "the connection was closed"
    return str(error) or type(error).__name__
