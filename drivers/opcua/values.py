"""Node ids and numbers, as OPC UA has them."""

import base64
import uuid
from typing import Any

from asyncua import ua

_BITS = {"SByte": 7, "Byte": 8, "Int16": 15, "UInt16": 16, "Int32": 31, "UInt32": 32, "Int64": 63, "UInt64": 64}
_IDENTIFIERS: dict[str, Any] = {"i": int, "s": str, "g": uuid.UUID, "b": base64.b64decode}


def node_id(identifier: str, namespace_index: int) -> Any:
    return ua.NodeId(_IDENTIFIERS[identifier[0]](identifier[2:]), namespace_index)


def as_variant(number: float, kind: Any) -> Any:
    """None if the type cannot hold it."""
    if bits := _BITS.get(kind.name):
        least = -(2**bits) if bits % 2 else 0
        return ua.Variant(round(number), kind) if least <= round(number) < 2**bits else None
    if kind.name == "Boolean":
        return ua.Variant(number >= 0.5, kind)
    return ua.Variant(float(number), kind) if kind.name in ("Float", "Double") else None
