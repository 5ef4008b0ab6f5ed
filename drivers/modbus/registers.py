"""Values to registers or coils and back, in as few requests as the protocol allows."""

import struct
from collections.abc import Mapping, Sequence

from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, STRUCT_CODES, Point

MOST_READ = (125, 2000)
MOST_WRITTEN = (123, 1968)
"""Registers, and coils or discrete inputs."""

_NAMES = {"coil": "coils", "discrete": "discrete inputs", "input": "input registers", "holding": "holding registers"}


class Block:
    """Points that lie end to end in one table. Single bits may share a register."""

    def __init__(self, points: Sequence[tuple[str, Point]], settings: ModbusSettings) -> None:
        self.points = dict(points)
        self.table, self.address = points[0][1].place
        slots = {point.place[1]: point for _, point in points}
        self.count = sum(point.register_count for point in slots.values())
        self._slots = [(name, point, list(slots).index(point.place[1])) for name, point in points]
        # Low word first is a little-endian value, provided that each register is laid out so too.
        value_order = ">" if settings.word_order == "big" else "<"
        is_swapped = settings.byte_order == "little" and self.table not in BIT_TABLES
        register_order = ">" if (settings.word_order == "big") != is_swapped else "<"
        self._values = struct.Struct(
            value_order + "".join(STRUCT_CODES[point.type or "bit"] for point in slots.values())
        )
        self._registers = struct.Struct(f"{register_order}{self.count}H")
        self._slot_count = len(slots)

    def decode(self, registers: Sequence[int]) -> dict[str, float]:
        raws = self._values.unpack(self._registers.pack(*registers))
        return {
            name: point.from_raw(raws[slot] if point.bit is None else raws[slot] >> point.bit & 1)
            for name, point, slot in self._slots
        }

    def encode(self, values: Mapping[str, float]) -> list[int]:
        raws: list[float] = [0] * self._slot_count
        for name, point, slot in self._slots:
            raws[slot] += point.to_raw(values[name]) * (1 if point.bit is None else 1 << point.bit)
        return list(self._registers.unpack(self._values.pack(*raws)))

    @property
    def holds_single_bits(self) -> bool:
        return self._slots[0][1].bit is not None

    def __str__(self) -> str:
        names = list(self.points)
        span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        return f"{_NAMES[self.table]} {self.address} to {self.address + self.count - 1} ({span})"


def merge(points: Mapping[str, Point], settings: ModbusSettings, most: tuple[int, int]) -> list[Block]:
    """Join neighbours only: a device may refuse an address in a gap, and a write would change it."""
    runs: list[list[tuple[str, Point]]] = []
    for name, point in sorted(points.items(), key=lambda item: item[1].place):
        if runs and _continues(runs[-1][0][1], runs[-1][-1][1], point, most):
            runs[-1].append((name, point))
        else:
            runs.append([(name, point)])
    return [Block(run, settings) for run in runs]


def _continues(first: Point, last: Point, point: Point, most: tuple[int, int]) -> bool:
    table, address = point.place
    if point.place == last.place:
        return True
    if most is MOST_WRITTEN and (point.bit is not None or last.bit is not None):
        return False  # single bits are written through a mask, a register at a time
    is_next = (table, address - last.register_count) == last.place
    return is_next and address + point.register_count - first.place[1] <= most[table in BIT_TABLES]
