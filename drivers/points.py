"""A point is validated data, apart from the connection that carries it."""

import math
import re
import struct
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.declared import Declared, PositiveDuration

STRUCT_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
STRUCT_CODES |= {"float32": "f", "float64": "d", "bit": "H"}
BIT_TABLES = ("coil", "discrete")
_NODE = r"i=\d{1,9}|s=.+|g=[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=([\w+/]{4})*[\w+/]{2}[\w+/=]{2}"


class Quality(StrEnum):
    """Why a reading cannot be trusted. A reading with none of these is good."""

    LOST = "lost"
    BAD = "bad"
    UNCERTAIN = "uncertain"
    IMPLAUSIBLE = "implausible"
    STALE = "stale"
    MISMATCH = "mismatch"


@dataclass(frozen=True)
class Fault:
    quality: Quality
    cause: str


@dataclass(frozen=True)
class Scan:
    """One reading of every point. A lost point has the value NaN."""

    values: dict[str, float]
    faults: dict[str, Fault] = field(default_factory=dict)


def _node(text: str) -> str:
    if not re.fullmatch(_NODE, text):
        raise ValueError(f'write it like "s=Heater.Enable" or "i=2001", and the namespace as a URI apart, not "{text}"')
    return text


class Point(Declared):
    connection: str | None = None
    """The connection that carries it. Needed only where there are several."""
    table: Literal["coil", "discrete", "input", "holding"] | None = None
    """Modbus: its table."""
    address: int | None = Field(default=None, ge=0, le=65535)
    """Modbus: its first register or its coil, counted from 0 as on the wire."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] | None = None
    """Modbus: how the registers hold the number. An OPC UA node has its own, but state an integer for its rounding."""
    bit: int | None = Field(default=None, ge=0, le=15)
    """Modbus: in place of `type`, one bit of a register; 0 is the lowest. It is written by function 22."""
    node: Annotated[str, AfterValidator(_node)] | None = None
    """OPC UA: its identifier, such as "s=Heater.Enable" or "i=2001"."""
    namespace: str | None = None
    """OPC UA: its namespace's URI, if it is not the connection's."""
    scale: float | None = Field(default=None, gt=0)
    """value = register x scale + offset. An integer type must state it."""
    offset: float = 0.0
    """Added after scaling."""
    unit: str = Field(default="", max_length=20)
    """The unit of the value."""
    range: tuple[float, float]
    """Lowest and highest value. A reading outside is implausible, and a command never leaves it."""
    twin: str | None = None
    """The twin's signal that stands in for it, if the point has another name."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError("range must be [lowest, highest]")
        if (self.table is None) != (self.address is None) or (self.table is None and self.node is None):
            raise ValueError("needs table and address for Modbus, or node for OPC UA")
        if self.table in BIT_TABLES and (self.type or self.bit is not None):
            raise ValueError(f"a {self.table} is one bit, and has no type or bit")
        if self.table in ("input", "holding") and (self.type is None) == (self.bit is None):
            raise ValueError("needs exactly one of type and bit")
        if self.is_bit and (self.scale not in (None, 1) or self.offset or self.range != (0, 1)):
            raise ValueError("a bit has range = [0, 1], and no scale or offset")
        if self.scale is None and self.is_integer and not self.is_bit:
            raise ValueError(f"an {self.type} must state its scale; write scale = 1 if it has none")
        if (self.address or 0) + self.register_count > 65536:
            raise ValueError(f"a {self.type} at address {self.address} runs past the last register")
        return self

    @property
    def place(self) -> tuple[str, int]:
        assert self.table is not None and self.address is not None, "the point map's checks come first"
        return self.table, self.address

    @property
    def is_bit(self) -> bool:
        return self.bit is not None or self.table in BIT_TABLES

    @cached_property
    def is_integer(self) -> bool:
        return self.is_bit or "int" in (self.type or "")

    @property
    def register_count(self) -> int:
        return int(self.type[-2:]) // 16 if self.type else 1

    @cached_property
    def _held(self) -> tuple[float, float]:
        """The lowest and highest value that its type can hold."""
        bits = 1 if self.is_bit else 16 * self.register_count
        least = -(2 ** (bits - 1)) if (self.type or "").startswith("int") else 0
        raws = (least, least + 2**bits - max(1, 2 ** (bits - 52))) if self.is_integer else (-3e38, 3e38)
        return self.from_raw(raws[0]), self.from_raw(raws[1])

    def saturated(self, value: float) -> float:
        """As a device would show it. An integer has no NaN, and goes to the top of its scale."""
        least, most = self._held
        return most if self.is_integer and math.isnan(value) else min(max(value, least), most)

    def is_plausible(self, value: float) -> bool:
        return self.range[0] <= value <= self.range[1]

    def from_raw(self, raw: float) -> float:
        return raw * (self.scale or 1.0) + self.offset

    def to_raw(self, value: float) -> float:
        raw = (value - self.offset) / (self.scale or 1.0)
        return round(raw) if self.is_integer else raw


class Sensor(Point):
    stale_after: PositiveDuration | None = None
    """A reading that has not changed at all for this long is stale. For counters and noisy signals."""
    stale_above: float | None = None
    """Only a reading above this can be stale: a flow meter rests at zero."""
    critical: bool = True
    """With false, a fault raises an alarm but stops nothing. No loop or interlock may use such a sensor."""


class Actuator(Point):
    safe: float
    """Written at every start and exit, and whenever there is doubt."""

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if not self.range[0] <= self.safe <= self.range[1]:
            raise ValueError(f"safe = {self.safe:g} is outside its range {list(self.range)}")
        if self.table in ("input", "discrete"):
            raise ValueError(f'the table "{self.table}" cannot be written; an actuator is in "holding" or "coil"')
        try:
            struct.pack(">2" + STRUCT_CODES[self.type or "float64"], *map(self.to_raw, self.range))
        except (struct.error, OverflowError):
            raise ValueError(f"its range {list(self.range)} does not fit a {self.type}") from None
        return self

    def is_plausible(self, value: float) -> bool:
        # A command at the very end of its range comes back rounded, and may then lie just outside.
        return super().is_plausible(value) or any(self.agrees(end, value) for end in self.range)

    def agrees(self, commanded: float, read_back: float) -> bool:
        """Whether a read-back equals a command, as nearly as the register can hold it."""
        rounding = 0.501 * (self.scale or 1.0) if self.is_integer else 1e-6 * abs(commanded - self.offset)
        return abs(commanded - read_back) <= rounding + 1e-9
