"""Converts between the values of some points and the contents of consecutive Modbus registers or coils."""

import math
import struct
from collections.abc import Mapping, Sequence

from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, STRUCT_CODES, Point

EXPONENTS = range(-10, 11)
"""The values that SunSpec allows in a scale factor."""
Exponents = Mapping[str, int]
"""The power of ten of each point that has a scale factor."""

_TABLE_LABELS = {
    "coil": "coils",
    "discrete": "discrete inputs",
    "input": "input registers",
    "holding": "holding registers",
}


class RegisterBlock:
    """Points within consecutive addresses of one table. Several single-bit points may share a register."""

    def __init__(self, points: Mapping[str, Point], addresses: range, settings: ModbusSettings) -> None:
        self.points = dict(sorted(points.items(), key=lambda item: item[1].modbus_location))
        first_point = next(iter(self.points.values()))
        self.table, _ = first_point.modbus_location
        self.address = addresses.start
        self.count = len(addresses)
        self.holds_single_bits = first_point.bit is not None
        self.offsets = {name: point.modbus_location[1] - self.address for name, point in self.points.items()}
        # A slot is one number in the block. The single-bit points of one register share a slot.
        slots = {self.offsets[name]: point for name, point in self.points.items()}
        slot_by_offset = {offset: slot for slot, offset in enumerate(slots)}
        self._slot_count = len(slots)
        self._slots = {name: slot_by_offset[offset] for name, offset in self.offsets.items()}
        self._conversions = [
            (name, self._slots[name], point.bit, point.scale or 1.0, point.offset)
            for name, point in self.points.items()
        ]
        self._codes = {name: codes for name, point in self.points.items() if (codes := point.no_value_codes)}
        self._factor_offsets = {
            name: point.scale_factor - self.address
            for name, point in self.points.items()
            if point.scale_factor is not None and point.scale_factor in addresses
        }

        # A number with its low word first is a little-endian number, if each register is also packed little-endian.
        # Packing the registers in the opposite order to the numbers swaps the two bytes of each register.
        is_high_word_first = settings.word_order == "big"
        swaps_bytes = settings.byte_order == "little" and self.table not in BIT_TABLES
        number_order = ">" if is_high_word_first else "<"
        register_order = ">" if is_high_word_first != swaps_bytes else "<"
        self._number_format = struct.Struct(number_order + _number_codes(slots, self.count))
        self._register_format = struct.Struct(f"{register_order}{self.count}H")
        self._factor_format = struct.Struct("<h" if swaps_bytes else ">h")

    def decode(self, registers: Sequence[int]) -> dict[str, float]:
        """Return the value of each point, given the contents of the block. A point that has no value is NaN."""
        numbers = self._numbers(registers)
        values = {
            name: (numbers[slot] if bit is None else (numbers[slot] >> bit) & 1) * scale + offset
            for name, slot, bit, scale, offset in self._conversions
        }
        if self._codes:
            for name, exponent in self.exponents(registers).items():
                values[name] = self.points[name].from_raw(_times_power_of_ten(numbers[self._slots[name]], exponent))
            values |= dict.fromkeys(self.missing_values(registers), math.nan)
        return values

    def exponents(self, registers: Sequence[int]) -> dict[str, int]:
        """Return the power of ten of each point whose scale factor is in this block and is valid."""
        found = {
            name: self._factor_format.unpack(registers[offset].to_bytes(2))[0]
            for name, offset in self._factor_offsets.items()
        }
        return {name: exponent for name, exponent in found.items() if exponent in EXPONENTS}

    def missing_values(self, registers: Sequence[int]) -> dict[str, str]:
        """Return the cause for each point whose number or scale factor means that there is no value."""
        if not self._codes:
            return {}
        numbers = self._numbers(registers)
        valid_factors = self.exponents(registers)
        causes = {
            name: f"the scale factor of {name} reads 0x{registers[offset]:04X}, which is not between -10 and 10"
            for name, offset in self._factor_offsets.items()
            if name not in valid_factors
        }
        for name, codes in self._codes.items():
            if numbers[self._slots[name]] in codes:
                causes[name] = f"{name} reads {self._hexadecimal(name, registers)}, which means that it has no value"
        return causes

    def describe_raw(self, registers: Sequence[int]) -> dict[str, str]:
        """Return the registers of each point as they were received, in hexadecimal."""
        texts = {name: self._hexadecimal(name, registers) for name in self.points}
        for name, offset in self._factor_offsets.items():
            texts[name] += f", scale factor 0x{registers[offset]:04X}"
        return texts

    def encode(self, values: Mapping[str, float], exponents: Exponents | None = None) -> list[int]:
        """Return the contents of the block, given the value of each point. Raise struct.error if one does not fit."""
        exponents = exponents or {}
        numbers: list[float] = [0] * self._slot_count
        for name, slot, bit, _, offset in self._conversions:
            value = values[name]
            if name in exponents:
                value = offset + _times_power_of_ten(value - offset, -exponents[name])
            numbers[slot] += self.points[name].to_raw(value) * (1 if bit is None else 1 << bit)
        registers = list(self._register_format.unpack(self._number_format.pack(*numbers)))
        for name, offset in self._factor_offsets.items():
            registers[offset] = int.from_bytes(self._factor_format.pack(exponents[name]))
        return registers

    def __str__(self) -> str:
        names = list(self.points)
        span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        return f"{_TABLE_LABELS[self.table]} {self.address} to {self.address + self.count - 1} ({span})"

    def _numbers(self, registers: Sequence[int]) -> tuple[int, ...]:
        return self._number_format.unpack(self._register_format.pack(*registers))

    def _hexadecimal(self, name: str, registers: Sequence[int]) -> str:
        own = registers[self.offsets[name] : self.offsets[name] + self.points[name].register_count]
        return " ".join(str(each) if self.table in BIT_TABLES else f"0x{each:04X}" for each in own)


def _number_codes(slots: Mapping[int, Point], register_count: int) -> str:
    """Return the `struct` codes of the points at these offsets, with padding for the registers between them."""
    codes = ""
    next_offset = 0
    for offset, point in slots.items():
        codes += "xx" * (offset - next_offset) + STRUCT_CODES[point.type or "bit"]
        next_offset = offset + point.register_count
    return codes + "xx" * (register_count - next_offset)


def _times_power_of_ten(number: float, exponent: int) -> float:
    """Divide for a negative exponent, so that 3 and -1 give exactly 0.3."""
    return number * 10.0**exponent if exponent >= 0 else number / 10.0**-exponent
