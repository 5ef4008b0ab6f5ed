"""Groups points into as few Modbus requests as possible."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.modbus.registers import RegisterBlock
from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, Point


@dataclass(frozen=True)
class BlockLimits:
    """The limits on what one request can contain."""

    max_registers: int
    max_bits: int
    """The maximum number of coils or discrete inputs."""
    is_for_writing: bool = False
    """A write contains no scale factor, and a register that holds single-bit points needs a write of its own."""


WRITE_LIMITS = BlockLimits(max_registers=123, max_bits=1968, is_for_writing=True)
_SINGLE_WRITE_LIMITS = BlockLimits(max_registers=1, max_bits=1, is_for_writing=True)


def read_blocks(points: Mapping[str, Point], settings: ModbusSettings) -> list[RegisterBlock]:
    """Return the blocks that read every readable point."""
    limits = BlockLimits(max_registers=settings.max_read, max_bits=16 * settings.max_read)
    return group_into_blocks({name: point for name, point in points.items() if point.is_readable}, settings, limits)


def write_blocks(points: Mapping[str, Point], settings: ModbusSettings) -> list[RegisterBlock]:
    """Return the blocks that write these points."""
    limits = _SINGLE_WRITE_LIMITS if settings.write_function == "single" else WRITE_LIMITS
    return group_into_blocks(points, settings, limits)


def addresses_read(point: Point) -> range:
    """Return the addresses from a point to its scale factor. One request reads both, because the factor can change."""
    own = _own_addresses(point)
    factor = own.start if point.scale_factor is None else point.scale_factor
    return range(min(own.start, factor), max(own.stop, factor + 1))


def group_into_blocks(
    points: Mapping[str, Point], settings: ModbusSettings, limits: BlockLimits
) -> list[RegisterBlock]:
    """Return the points as blocks, each of which fits in one request.

    A block never spans a gap between points. A device may refuse an address in a gap, and a write would change it.
    """
    addresses_of = _own_addresses if limits.is_for_writing else addresses_read
    groups: list[tuple[dict[str, Point], range]] = []
    for name, point in sorted(points.items(), key=lambda item: (item[1].table, addresses_of(item[1]).start)):
        addresses = addresses_of(point)
        if groups and _can_extend(*groups[-1], point=point, addresses=addresses, limits=limits):
            members, span = groups.pop()
            groups.append((members | {name: point}, range(span.start, max(span.stop, addresses.stop))))
        else:
            groups.append(({name: point}, addresses))
    return [RegisterBlock(members, span, settings) for members, span in groups]


def _own_addresses(point: Point) -> range:
    _, address = point.modbus_location
    return range(address, address + point.register_count)


def _can_extend(
    members: Mapping[str, Point], span: range, *, point: Point, addresses: range, limits: BlockLimits
) -> bool:
    """Return whether a point that needs these addresses can be added to a group that covers `span`."""
    last = list(members.values())[-1]
    if point.modbus_location == last.modbus_location:
        return True
    if point.table != last.table or (limits.is_for_writing and (point.bit is not None or last.bit is not None)):
        return False
    max_count = limits.max_bits if point.table in BIT_TABLES else limits.max_registers
    return addresses.start <= span.stop and addresses.stop - span.start <= max_count
