"""Points, which are the sensors and actuators that a plant file declares, and their readings."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared, DurationOrNever, PositiveDuration

STRUCT_CODES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
    "bit": "H",
}
"""The format character of the `struct` module for each type of point."""
BIT_TABLES = ("coil", "discrete")
"""The Modbus tables in which each address holds one bit."""
MAX_UNIT_CHARACTERS = 20

_COUNTER_UNITS = ("", "ms", "s")
_MAX_RAW_FLOAT = 3e38  # just below the largest float32
_FLOAT64_FRACTION_BITS = 52

_RawCodes = Annotated[
    tuple[int | float, ...],
    BeforeValidator(
        lambda codes: (codes,) if isinstance(codes, int | float) else codes,
        json_schema_input_type=float | list[float],
    ),
]


class Quality(StrEnum):
    """The reason why a reading cannot be trusted. A good reading has no fault, and so none of these."""

    LOST = "lost"
    BAD = "bad"
    UNCERTAIN = "uncertain"
    IMPLAUSIBLE = "implausible"
    STALE = "stale"
    MISMATCH = "mismatch"


@dataclass(frozen=True)
class Fault:
    """The quality of a reading that is not good, and its cause in words for the user."""

    quality: Quality
    cause: str


@dataclass(frozen=True)
class Scan:
    """One reading of every point, by name. A lost point has the value NaN, and a good point has no fault."""

    values: dict[str, float]
    faults: dict[str, Fault] = field(default_factory=dict)


class Point(Declared):
    """The keys that sensors and actuators share: the address in the device, the scaling and the range."""

    connection: str | None = None
    """The name of the connection that carries the point. This key is needed only if there are several connections."""
    table: Literal["coil", "discrete", "input", "holding"] | None = None
    """The Modbus table that contains the point."""
    address: int | None = Field(default=None, ge=0, le=65535)
    """The Modbus address of the point's first register, or of its coil or discrete input. Addresses count from 0, as
    they do in a Modbus request."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] | None = None
    """The number format in the Modbus registers. An OPC UA node has its own format, but if that is an integer, state
    it here too, so that Portici allows for the rounding of commands."""
    bit: int | None = Field(default=None, ge=0, le=15)
    """The position of the point within a Modbus register, if the point is a single bit. Bit 0 is the least
    significant. Use this key in place of `type`. Portici leaves the other bits of the register unchanged."""
    node: str | None = None
    """The address of the point as text, for a protocol that addresses points by name. OPC UA is the only such protocol
    that Portici ships. For OPC UA, give the node identifier, such as "s=Heater.Enable" or "i=2001"."""
    namespace: str | None = None
    """The URI of the OPC UA namespace of the node, if it differs from the namespace of the connection."""
    scale: float | None = Field(default=None, gt=0)
    """The factor that converts the raw number in the device to the point's unit: value = raw number x scale + offset.
    This key is required for an integer `type`, unless the point has a `scale_factor`."""
    scale_factor: int | None = Field(default=None, ge=0, le=65535)
    """The Modbus address of a register in the same table that holds a power of ten, as in SunSpec. The raw number is
    multiplied by ten to that power. SunSpec's codes for "not implemented" then count as `no_value`."""
    no_value: _RawCodes = ()
    """The raw numbers with which the device says that it has no value, such as 0x8000 or [0x7FFF, 0x8000]. Such a
    reading is bad."""
    offset: float = 0.0
    """The amount that is added to the raw number after scaling, in the point's unit."""
    unit: str = Field(default="", max_length=MAX_UNIT_CHARACTERS)
    """The unit of the point's value, such as "°C" or "kW"."""
    range: tuple[float, float]
    """The minimum and the maximum value, in the point's unit. A reading outside this range is implausible, and Portici
    never writes a command outside it."""
    twin: str | None = None
    """The name of the twin's signal that simulates the point. For the model of the Portici rig, the default is the
    point's own name. For any other plant it follows from the meters and from `[rig.follow]`."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError("range must be [lowest, highest]")
        if (self.table is None) != (self.address is None) or (self.table is None and self.node is None):
            raise ValueError(
                "needs both table and address for Modbus, or node for a protocol that uses names, such as OPC UA"
            )
        if self.table in BIT_TABLES and (self.type or self.bit is not None):
            raise ValueError(f'a point in the table "{self.table}" is a single bit; remove the keys type and bit')
        if self.table in ("input", "holding") and (self.type is None) == (self.bit is None):
            raise ValueError("needs exactly one of type and bit")
        if self.is_bit and (self.scale not in (None, 1) or self.offset or self.range != (0, 1)):
            raise ValueError("a single bit must have range = [0, 1], and no scale or offset")
        if self.scale_factor is not None and not (self.table and self.type and self.is_integer):
            raise ValueError("scale_factor needs a Modbus register with an integer type")
        for code in self.no_value:
            if self.is_bit or (self.is_integer and (code % 1 or not -(2**self._bits) // 2 <= code < 2**self._bits)):
                raise ValueError(f"no_value has {code}, which a {self.type or 'bit'} cannot have as such a code")
        if self.scale is None and self.scale_factor is None and self.is_integer and not self.is_bit:
            raise ValueError(f"a point of type {self.type} must state its scale; write scale = 1 if it has none")
        if (self.address or 0) + self.register_count > 65536:
            raise ValueError(f"a {self.type} at address {self.address} runs past the last register")
        return self

    @property
    def modbus_location(self) -> tuple[str, int]:
        """The table and the address of a point on a Modbus connection."""
        assert self.table is not None and self.address is not None, "the checks of the point map must run first"
        return self.table, self.address

    @property
    def is_bit(self) -> bool:
        """Whether the point is a coil, a discrete input, or one bit of a register."""
        return self.bit is not None or self.table in BIT_TABLES

    @cached_property
    def is_integer(self) -> bool:
        """Whether the raw number in the device is an integer or a bit."""
        return self.is_bit or "int" in (self.type or "")

    @property
    def register_count(self) -> int:
        """The number of Modbus addresses that the point occupies."""
        return int(self.type[-2:]) // 16 if self.type else 1

    @property
    def is_readable(self) -> bool:
        """Whether the device lets Portici read the point."""
        return True

    @property
    def _bits(self) -> int:
        return 1 if self.is_bit else 16 * self.register_count

    @property
    def _min_raw_integer(self) -> int:
        return -(1 << (self._bits - 1)) if (self.type or "").startswith("int") else 0

    @property
    def no_value_codes(self) -> frozenset[float]:
        """The raw numbers that mean "no value". For an integer, a code is a bit pattern, so 0x8000 is also -32768."""
        if not self.is_integer:
            is_single = self.type != "float64"
            codes = (code for code in self.no_value if is_single and abs(code) < _MAX_RAW_FLOAT)
            return frozenset([*self.no_value, *(struct.unpack("f", struct.pack("f", code))[0] for code in codes)])
        lowest = self._min_raw_integer
        sunspec = [] if self.scale_factor is None else [lowest or -1]
        return frozenset((int(code) - lowest) % 2**self._bits + lowest for code in (*self.no_value, *sunspec))

    @cached_property
    def representable_range(self) -> tuple[float, float]:
        """The minimum and the maximum value that the point's type can hold, in the point's unit."""
        if not self.is_integer:
            return self.from_raw(-_MAX_RAW_FLOAT), self.from_raw(_MAX_RAW_FLOAT)
        bits = self._bits
        min_raw = self._min_raw_integer
        # A float would round the largest 64-bit integer up, out of the range of the type.
        margin = max(1, 2 ** (bits - _FLOAT64_FRACTION_BITS))
        return self.from_raw(min_raw), self.from_raw(min_raw + 2**bits - margin)

    def with_keys(self, changes: Mapping[str, object]) -> Self:
        """Return a validated copy with other keys. `model_copy` would keep the cached properties of the old ones."""
        return self.model_validate({key: getattr(self, key) for key in self.model_fields_set} | dict(changes))

    def saturated(self, value: float) -> float:
        """Return the value limited to what the type can hold, as in a device. For an integer, NaN gives the maximum."""
        minimum, maximum = self.representable_range
        if self.is_integer and math.isnan(value):
            return maximum
        return min(max(value, minimum), maximum)

    def is_plausible(self, value: float) -> bool:
        """Return whether the value is within the point's range. NaN is not."""
        return self.range[0] <= value <= self.range[1]

    def from_raw(self, raw: float) -> float:
        """Convert the raw number in the device to a value in the point's unit."""
        return raw * (self.scale or 1.0) + self.offset

    def to_raw(self, value: float) -> float:
        """Convert a value in the point's unit to the raw number for the device. It is rounded for an integer type."""
        raw = (value - self.offset) / (self.scale or 1.0)
        return round(raw) if self.is_integer else raw


class RelatedReading(Declared):
    """Another reading whose change proves that a sensor's own value has changed too."""

    point: str
    """The name of the other sensor or actuator."""
    by: float = Field(gt=0)
    """The change of that point, in its own unit, which cannot happen while this sensor's value is constant."""
    only_if: str | None = None
    """The name of a sensor, such as a flow meter, that must be above `above` for the two values to be related."""
    above: float = 0.0
    """The limit for `only_if`, in the unit of that sensor."""


class Sensor(Point):
    """A point that Portici reads."""

    stale_after: PositiveDuration | None = None
    """The time after which an unchanged reading is stale, if it should have changed. A counter and a noisy signal
    should always change. A signal in coarse steps should change only when its `moves_with` point changes."""
    resolution: float | None = Field(default=None, gt=0)
    """The smallest step of the reading, in the point's unit. The default is `scale` for an integer `type`. For any
    other type, Portici finds the step from the readings."""
    always_changes: bool | None = None
    """Whether the reading changes within `stale_after` whenever the sensor works, as a scan counter does. The default
    is true for a sensor that has no unit or a unit of time."""
    moves_with: RelatedReading | None = None
    """Another reading that shows when this one should change. Use it with `stale_after`, for a signal whose steps are
    larger than its noise."""
    stale_above: float | None = None
    """The value, in the point's unit, above which a reading can become stale. Use this key for a flow meter, which
    reads a constant zero when there is no flow."""
    cumulative: bool = False
    """Whether the sensor is a counter of energy or of fuel. It may roll over at the top of its range, and be reset."""
    critical: bool = True
    """Whether a fault of the sensor puts the rig in the safe state. With false, a fault only raises an alarm, and no
    control loop or interlock may use the sensor."""

    @property
    def step_size(self) -> float | None:
        """The resolution that the plant file states or implies, or None if it is unknown."""
        return self.resolution or (self.scale if self.is_integer and self.scale_factor is None else None)

    @property
    def is_counter(self) -> bool:
        """Whether the reading must change whenever the sensor works."""
        return self.unit in _COUNTER_UNITS if self.always_changes is None else self.always_changes


class Actuator(Point):
    """A point that Portici writes, and reads back."""

    safe: float
    """The actuator's value in the safe state, in the point's unit. Portici writes this value at every start and exit,
    and whenever it cannot be sure that the rig is safe to run."""
    read_back: bool = True
    """Whether the device lets Portici read the actuator. With false, Portici cannot see whether a command was carried
    out, and it records no reading."""
    tolerance: float | None = Field(default=None, gt=0)
    """How far the value that is read back may differ from the command, in the point's unit. Use it for a device that
    rounds its set-points. The default is half a step of the point's `type`."""
    read_back_delay: PositiveDuration | None = None
    """How long the device may take to show a new command. During this time, the value that is read back may lie
    anywhere between the earlier commands and the new one."""
    refresh: DurationOrNever | None = None
    """How often an unchanged command is written again: a duration, or "never". The default is every cycle, which wears
    out a set-point that the device keeps in EEPROM. A start, a trip, Stop and an exit always write the safe value."""

    @model_validator(mode="after")
    def _check_writable(self) -> Self:
        if not self.range[0] <= self.safe <= self.range[1]:
            raise ValueError(f"safe = {self.safe:g} is outside its range {list(self.range)}")
        if self.table in ("input", "discrete"):
            raise ValueError(f'the table "{self.table}" cannot be written; an actuator is in "holding" or "coil"')
        if not self.read_back and (self.tolerance or self.read_back_delay):
            raise ValueError("tolerance and read_back_delay have no effect with read_back = false; remove them")
        if self.tolerance and self.tolerance > (self.range[1] - self.range[0]) / 2:
            raise ValueError("tolerance must be at most half of the range, or a wrong value could not be noticed")
        if self.scale_factor is not None:
            if self.read_back and not self.tolerance:
                raise ValueError(
                    "an actuator with a scale_factor must state its tolerance, because its step can change"
                )
            return self
        try:
            struct.pack(">2" + STRUCT_CODES[self.type or "float64"], *map(self.to_raw, self.range))
        except (struct.error, OverflowError):
            raise ValueError(f"its range {list(self.range)} does not fit a {self.type}") from None
        return self

    @property
    def is_readable(self) -> bool:
        """Whether the device lets Portici read the point."""
        return self.read_back

    def may_be_written(self, value: float) -> bool:
        """Return whether a command is within the range, apart from the rounding of the point's type."""
        return super().is_plausible(value) or any(abs(limit - value) <= self._rounding(limit) for limit in self.range)

    def is_plausible(self, value: float) -> bool:
        """Return whether the value is within the range, or outside it only because the device rounded a limit."""
        return super().is_plausible(value) or any(self.agrees(limit, value) for limit in self.range)

    def agrees(self, commanded: float, read_back: float) -> bool:
        """Return whether a read-back equals a command, within the tolerance or the resolution of the point."""
        difference = abs(commanded - read_back)
        if self.tolerance is None or not math.isfinite(difference):
            return difference <= self._rounding(commanded)
        sent = commanded if self.scale_factor is not None else self.from_raw(self.to_raw(commanded))
        return abs(sent - read_back) <= self.tolerance * (1 + 1e-6)

    def _rounding(self, commanded: float) -> float:
        has_steps = self.is_integer and self.scale_factor is None
        return 1e-9 + (0.501 * (self.scale or 1.0) if has_steps else 1e-6 * abs(commanded - self.offset))
