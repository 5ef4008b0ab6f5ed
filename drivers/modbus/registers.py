"""Values to registers and back, in as few requests as the protocol allows."""

import struct
from collections.abc import Mapping, Sequence

from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import STRUCT_CODES, Point

MOST_READ = 125
MOST_WRITTEN = 123


class Block:
    """Points that lie end to end in one table."""

    def __init__(self, points: Sequence[tuple[str, Point]], settings: ModbusTcpSettings) -> None:
        self.points = dict(points)
        self.table = points[0][1].table
        self.address = points[0][1].address
        self.count = sum(point.register_count for _, point in points)
        # Low word first is a little-endian value, provided that each register is laid out so too.
        value_order = ">" if settings.word_order == "big" else "<"
        register_order = ">" if settings.word_order == settings.byte_order else "<"
        self._values = struct.Struct(value_order + "".join(STRUCT_CODES[point.type] for _, point in points))
        self._registers = struct.Struct(f"{register_order}{self.count}H")

    def decode(self, registers: Sequence[int]) -> dict[str, float]:
        raws = self._values.unpack(self._registers.pack(*registers))
        return {name: point.from_raw(raw) for (name, point), raw in zip(self.points.items(), raws, strict=True)}

    def encode(self, values: Mapping[str, float]) -> list[int]:
        raws = [point.to_raw(values[name]) for name, point in self.points.items()]
        return list(self._registers.unpack(self._values.pack(*raws)))

    def __str__(self) -> str:
        names = list(self.points)
        span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        return f"{self.table} registers {self.address} to {self.address + self.count - 1} ({span})"


def merge(points: Mapping[str, Point], settings: ModbusTcpSettings, most_registers: int) -> list[Block]:
    """Join neighbours only: a device may refuse an address in a gap, and a write would change it."""
    runs: list[list[tuple[str, Point]]] = []
    for name, point in sorted(points.items(), key=lambda item: (item[1].table, item[1].address)):
        if runs and _continues(runs[-1], point, most_registers):
            runs[-1].append((name, point))
        else:
            runs.append([(name, point)])
    return [Block(run, settings) for run in runs]


def _continues(run: list[tuple[str, Point]], point: Point, most_registers: int) -> bool:
    first, last = run[0][1], run[-1][1]
    return (
        point.table == last.table
        and point.address == last.address + last.register_count
        and point.address + point.register_count - first.address <= most_registers
    )
