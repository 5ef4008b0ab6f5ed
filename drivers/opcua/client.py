"""The connection to an OPC UA server. It reads each value with its status, and writes in each node's own data type."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type

from drivers.connection import LinkError, RefusedError
from drivers.opcua.session import Session
from drivers.opcua.settings import OpcUaSettings
from drivers.opcua.values import as_variant, node_id
from drivers.points import Actuator, Fault, Point, Quality, Scan

_MAX_REFUSALS_SHOWN = 3
_CURE_BY_STATUS = {
    "BadNodeIdUnknown": "check node and namespace with `portici browse`",
    "BadNotReadable": "set read_back = false for an actuator that cannot be read",
    "BadUserAccessDenied": "check user, and that user's rights on the server",
}


class OpcUaConnection:
    """A `Connection` that holds one session with an OPC UA server."""

    def __init__(self, settings: OpcUaSettings, points: Mapping[str, Point], folder: Path) -> None:
        """Load the password and the certificates, or raise SetupError. Relative paths start in `folder`."""
        self._settings = settings
        self._points = points
        self._readable = {name: point for name, point in points.items() if point.is_readable}
        self._no_value_codes = {name: point.no_value_codes for name, point in points.items()}
        self._session = Session(settings, folder)
        self._is_prepared = False
        self._node_ids: dict[str, Any] = {}
        self._variant_types: dict[str, Any] = {}
        self._read_items: list[Any] = []
        self._last_results: list[Any] = []

    async def read(self) -> Scan:
        """Return the value of every readable point. A status that is not good becomes the fault BAD or UNCERTAIN."""
        await self._ensure_open()
        self._last_results = await self._session.read(self._read_items)
        scan = Scan({})
        for (name, point), result in zip(self._readable.items(), self._last_results, strict=True):
            raw = result.Value and result.Value.Value
            status = result.StatusCode
            is_number = isinstance(raw, int | float)
            has_value = is_number and raw not in self._no_value_codes[name]
            scan.values[name] = point.from_raw(raw) if has_value else math.nan
            if status is not None and not status.is_good():
                quality = Quality.BAD if status.is_bad() else Quality.UNCERTAIN
                scan.faults[name] = Fault(quality, f"{name} ({point.node}) has the status {_describe(status)}")
            elif not is_number:
                scan.faults[name] = Fault(Quality.BAD, f"{name} ({point.node}) does not hold a single number")
            elif not has_value:
                scan.faults[name] = Fault(Quality.BAD, f"{name} reads {raw:g}, which means that it has no value")
        return scan

    async def write(self, values: Mapping[str, float]) -> None:
        """Write all values that their nodes can hold. Then raise RefusedError if any was not written."""
        await self._ensure_open()
        refusals = []
        writes = {}
        for name, value in values.items():
            variant_type = self._variant_types.get(name)
            if variant_type is None:
                refusals.append(f"{name}: its node is unknown")
                continue
            variant = as_variant(self._points[name].to_raw(value), variant_type)
            if variant is None:
                refusals.append(f"{name}: its node is a {variant_type.name}, and cannot hold {value:g}")
                continue
            # Some PLCs refuse a write that has a timestamp. A DataValue that is made like this has none.
            writes[name] = ua.WriteValue(self._node_ids[name], ua.AttributeIds.Value, Value=ua.DataValue(variant))
        statuses = await self._session.write(list(writes.values()))
        refusals += [
            f"{name}: {_describe(status)}"
            for name, status in zip(writes, statuses, strict=True)
            if not status.is_good()
        ]
        if refusals:
            raise RefusedError(f"{self._settings.url} refused to write {'; '.join(refusals[:_MAX_REFUSALS_SHOWN])}")

    async def close(self) -> None:
        """End the session and close the socket."""
        await self._session.close()

    def raw_readings(self) -> dict[str, str]:
        """Return the data type and the unscaled value of each node in the last read."""
        return {
            name: f"{result.Value.VariantType.name} {result.Value.Value!r:.40}"
            for name, result in zip(self._readable, self._last_results, strict=False)
            if result.Value and result.Value.Value is not None
        }

    async def _ensure_open(self) -> None:
        if self._session.client and self._is_prepared:
            return
        self._is_prepared = False
        await self._session.close()
        await self._session.open()
        try:
            self._resolve_node_ids()
            await self._read_actuator_types()
        except LinkError:
            await self._session.close()
            raise
        self._is_prepared = True

    def _resolve_node_ids(self) -> None:
        """Look up the namespace index of each node. This is done in every session, because an index can change."""
        namespaces = self._session.namespaces
        for name, point in self._points.items():
            namespace = point.namespace or self._settings.namespace
            if namespace not in namespaces:
                cause = f'the server has no namespace "{namespace}", only {", ".join(namespaces)}'
                raise LinkError(f"cannot reach {self._settings.url}: {cause}")
            self._node_ids[name] = node_id(point.node or "", namespaces.index(namespace))
        self._read_items = [ua.ReadValueId(self._node_ids[name], ua.AttributeIds.Value) for name in self._readable]

    async def _read_actuator_types(self) -> None:
        """Ask the server for the data type of each actuator's node. A node that it does not know gets no type."""
        session = self._session
        actuators = [name for name, point in self._points.items() if isinstance(point, Actuator)]
        data_types = await session.read(
            [ua.ReadValueId(self._node_ids[name], ua.AttributeIds.DataType) for name in actuators]
        )
        self._variant_types = {}
        for name, data_type in zip(actuators, data_types, strict=True):
            if data_type.StatusCode.is_good():
                find_type = partial(data_type_to_variant_type, session.client.get_node(data_type.Value.Value))
                self._variant_types[name] = await session.request(f"read the data type of {name}", find_type)


def _describe(status: Any) -> str:
    cure = _CURE_BY_STATUS.get(status.name)
    return f"{status.name} ({cure})" if cure else str(status.name)
