"""A point is validated data, apart from the connection that carries it."""

import struct
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, PositiveDuration

STRUCT_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}


class Quality(StrEnum):
    """Why a reading cannot be trusted. A reading with none of these is good."""

    LOST = "lost"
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


class Point(Declared):
    connection: str | None = None
    """The connection that carries it. Needed only where there are several."""
    table: Literal["input", "holding"]
    """The Modbus register table."""
    address: int = Field(ge=0, le=65535)
    """Its first register, counted from 0 as on the wire."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    """How the registers hold the number."""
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
        if self.scale is None and self.is_integer:
            raise ValueError(f"an {self.type} must state its scale; write scale = 1 if it has none")
        if self.address + self.register_count > 65536:
            raise ValueError(f"a {self.type} at address {self.address} runs past the last register")
        return self

    @property
    def is_integer(self) -> bool:
        return self.type != "float32"

    @property
    def register_count(self) -> int:
        return 1 if self.type.endswith("16") else 2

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


class Actuator(Point):
    table: Literal["holding"]
    """The Modbus register table."""
    safe: float
    """Written at every start and exit, and whenever there is doubt."""

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if not self.range[0] <= self.safe <= self.range[1]:
            raise ValueError(f"safe = {self.safe:g} is outside its range {list(self.range)}")
        try:
            struct.pack(">2" + STRUCT_CODES[self.type], *map(self.to_raw, self.range))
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
