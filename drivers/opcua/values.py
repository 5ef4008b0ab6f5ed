"""Converts node identifiers and numbers to the types of the OPC UA library."""

import base64
import uuid
from typing import Any

from asyncua import ua

_INTEGER_RANGES = {
    "SByte": range(-(2**7), 2**7),
    "Byte": range(2**8),
    "Int16": range(-(2**15), 2**15),
    "UInt16": range(2**16),
    "Int32": range(-(2**31), 2**31),
    "UInt32": range(2**32),
    "Int64": range(-(2**63), 2**63),
    "UInt64": range(2**64),
}
_IDENTIFIER_PARSERS: dict[str, Any] = {"i": int, "s": str, "g": uuid.UUID, "b": base64.b64decode}


def node_id(identifier: str, namespace_index: int) -> Any:
    """Return the NodeId for an identifier such as "s=Heater.Enable" in the given namespace."""
    parse = _IDENTIFIER_PARSERS[identifier[0]]
    return ua.NodeId(parse(identifier[2:]), namespace_index)


def as_variant(number: float, variant_type: Any) -> Any:
    """Return the number as a Variant of the given type, or None if that type cannot hold it."""
    if variant_type.name in _INTEGER_RANGES:
        integer = round(number)
        return ua.Variant(integer, variant_type) if integer in _INTEGER_RANGES[variant_type.name] else None
    if variant_type.name == "Boolean":
        return ua.Variant(number >= 0.5, variant_type)
    if variant_type.name in ("Float", "Double"):
        return ua.Variant(float(number), variant_type)
    return None
