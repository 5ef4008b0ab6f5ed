"""OPC UA as a field protocol."""

import re
from collections.abc import Iterator, Mapping
from typing import Literal

from drivers.connection import Connection
from drivers.field_protocol import ConnectionContext, FieldProtocol, KeyIssue
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point

_NODE_ID = r"i=\d{1,9}|s=.+|g=[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=([\w+/]{4})*[\w+/]{2}[\w+/=]{2}"


def is_node_id(text: str) -> bool:
    """Return whether the text is an OPC UA node identifier without a namespace."""
    return re.fullmatch(_NODE_ID, text) is not None


def check_node_ids(points: Mapping[str, Point]) -> Iterator[KeyIssue]:
    """Yield an issue for each `node` that is not an OPC UA node identifier."""
    for name, point in points.items():
        if point.node is not None and not is_node_id(point.node):
            message = f'write it like "s=Heater.Enable" or "i=2001", not "{point.node}"; the URI goes in namespace'
            yield KeyIssue(owner=name, key="node", message=message)


class OpcUaProtocol(FieldProtocol[OpcUaSettings]):
    """OPC UA over TCP. A point is a node in a namespace."""

    name = "opcua"
    settings_type = OpcUaSettings
    address_key: Literal["table", "node"] = "node"
    path_keys: tuple[str, ...] = ("certificate", "private_key", "server_certificate")

    def connect(self, settings: OpcUaSettings, points: Mapping[str, Point], context: ConnectionContext) -> Connection:
        """Return a client for one session with the server."""
        from drivers.opcua.client import OpcUaConnection

        return OpcUaConnection(settings, points, context.folder)

    def check_points(self, points: Mapping[str, Point]) -> Iterator[KeyIssue]:
        """Yield malformed node identifiers, and nodes that two points use."""
        yield from check_node_ids(points)
        owners: dict[tuple[str | None, str | None], str] = {}
        for name, point in points.items():
            owner = owners.setdefault((point.namespace, point.node), name)
            if owner != name:
                yield KeyIssue(owner=name, key="node", message=f"{point.node} is the node of {owner}")
