"""Lists the variables of an OPC UA server. It uses only the services Browse and Read."""

import base64
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from asyncua import ua

from drivers.connection import LinkError
from drivers.opcua.session import Session

MAX_NODES = 20_000
_CURRENT_WRITE = 0b10
_ATTRIBUTES = (ua.AttributeIds.Value, ua.AttributeIds.UserAccessLevel, ua.AttributeIds.Description)
_HAS_PROPERTY = ua.NodeId(ua.ObjectIds.HasProperty)
_PROPERTIES = ("EURange", "EngineeringUnits")


@dataclass(frozen=True)
class ServerVariable:
    """One variable of a server."""

    path: tuple[str, ...]
    """The browse names from the folder Objects down to the variable."""
    namespace: str
    node: str
    value: Any
    type_name: str
    """The OPC UA name of the value's type, or of its status if that is bad."""
    is_writable: bool
    description: str
    unit: str
    range: tuple[float, float] | None


@dataclass
class _Found:
    path: tuple[str, ...]
    node_id: Any
    properties: dict[str, Any] = field(default_factory=dict)


async def list_variables(session: Session, under: str = "") -> list[ServerVariable]:
    """Return the variables below a path of browse names, such as "PLC/Engine", without the standard nodes."""
    found = await _walk(session, under)
    results = await session.read([ua.ReadValueId(each.node_id, item) for each in found for item in _ATTRIBUTES])
    property_ids = [node_id for each in found for node_id in each.properties.values()]
    property_results = await session.read([ua.ReadValueId(node_id, ua.AttributeIds.Value) for node_id in property_ids])
    property_values = dict(zip(property_ids, map(_content, property_results), strict=True))
    variables = []
    for index, each in enumerate(found):
        value, access, description = results[len(_ATTRIBUTES) * index : len(_ATTRIBUTES) * (index + 1)]
        limits, unit = (property_values.get(each.properties.get(name)) for name in _PROPERTIES)
        is_bad = value.StatusCode is not None and value.StatusCode.is_bad()
        variables.append(
            ServerVariable(
                path=each.path,
                namespace=session.namespaces[each.node_id.NamespaceIndex],
                node=_identifier(each.node_id),
                value=_content(value),
                type_name=value.StatusCode.name if is_bad else value.Value.VariantType.name,
                is_writable=bool((_content(access) or 0) & _CURRENT_WRITE),
                description=getattr(_content(description), "Text", None) or "",
                unit=getattr(getattr(unit, "DisplayName", None), "Text", None) or "",
                range=(limits.Low, limits.High) if isinstance(limits, ua.Range) else None,
            )
        )
    return variables


async def _walk(session: Session, under: str) -> list[_Found]:
    """Visit each node once, because references can form loops."""
    root = _Found(path=(), node_id=ua.NodeId(ua.ObjectIds.ObjectsFolder))
    waiting = deque([root])
    seen = {root.node_id}
    variables = []
    while waiting:
        parent = waiting.popleft()
        for child in await session.request("browse", partial(_children, session.client, parent.node_id)):
            name = child.BrowseName.Name or ""
            path = (*parent.path, name)
            node_id = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            is_own = 0 < node_id.NamespaceIndex < len(session.namespaces)
            if name in _PROPERTIES:
                parent.properties[name] = node_id
            elif is_own and node_id not in seen and _leads_to_or_lies_under(path, under):
                seen.add(node_id)
                waiting.append(_Found(path=path, node_id=node_id))
                is_standard_property = child.ReferenceTypeId == _HAS_PROPERTY and not child.BrowseName.NamespaceIndex
                if child.NodeClass == ua.NodeClass.Variable and not is_standard_property:
                    variables.append(waiting[-1])
        if len(seen) > MAX_NODES:
            raise LinkError(f"the server has more than {MAX_NODES:,} nodes; choose a part of them with --under")
    return variables


def _leads_to_or_lies_under(path: tuple[str, ...], under: str) -> bool:
    """Compare the paths as text, because a browse name may itself contain a slash."""
    text = "/".join(path)
    return not under or f"{text}/".startswith(f"{under}/") or under.startswith(f"{text}/")


async def _children(client: Any, node_id: Any) -> list[Any]:
    classes = ua.NodeClass.Object | ua.NodeClass.Variable
    return list(await client.get_node(node_id).get_children_descriptions(nodeclassmask=classes))


def _content(result: Any) -> Any:
    return result.Value.Value if result.Value else None


def _identifier(node_id: Any) -> str:
    identifier = node_id.Identifier
    if isinstance(identifier, bytes):
        return f"b={base64.b64encode(identifier).decode()}"
    return f"{'i' if isinstance(identifier, int) else 's' if isinstance(identifier, str) else 'g'}={identifier}"
