"""Commissioning hints: finds a byte order, word order, table or address under which a reading is plausible."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from drivers.connection import Connection, LinkError
from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, Actuator, Point

_Settings = TypeVar("_Settings", bound=ModbusSettings)
_OPPOSITE_ORDER = {"big": "little", "little": "big"}
_OTHER_TABLE = {"input": "holding", "holding": "input", "coil": "discrete", "discrete": "coil"}


def looks_correct(point: Point, value: float) -> bool:
    """Return whether a value is within its range and is not a tiny non-zero number.

    Bytes in the wrong order often give a float that is in range only because it is almost zero.
    """
    return point.is_plausible(value) and not 0 < abs(value - point.offset) < 1e-12


async def find_hints(
    settings: _Settings, point: Point, connect: Callable[[_Settings, Mapping[str, Point]], Connection]
) -> list[str]:
    """Read the point under each alternative setting, and return a phrase for each value that looks correct."""
    hints = []
    for description, trial_settings, trial_point in _alternatives(settings, point):
        connection = connect(trial_settings, {"point": trial_point})
        try:
            value = (await connection.read()).values["point"]
        except LinkError:
            break
        finally:
            await connection.close()
        if looks_correct(point, value):
            hints.append(f"{description} it reads {value:.6g} {point.unit}".rstrip())
    return hints


def _alternatives(settings: _Settings, point: Point) -> Iterator[tuple[str, _Settings, Point]]:
    """Yield the description, settings and point for each other order, the adjacent addresses and the other table."""
    table, address = point.modbus_location
    if table not in BIT_TABLES:
        key_sets = [["word_order"], ["byte_order"], ["word_order", "byte_order"]]
        for keys in key_sets if point.register_count > 1 else [["byte_order"]]:
            orders = {key: _OPPOSITE_ORDER[getattr(settings, key)] for key in keys}
            description = " and ".join(f'{key} = "{order}"' for key, order in orders.items())
            yield f"with {description}", settings.model_copy(update=orders), point
    for adjacent in (address - 1, address + 1):
        if 0 <= adjacent <= 65536 - point.register_count:
            # A manual that counts from 1 shifts the scale factor too.
            factor = None if point.scale_factor is None else max(point.scale_factor + adjacent - address, 0)
            moved = point.model_copy(update={"address": adjacent, "scale_factor": factor})
            yield f"at address {adjacent}", settings, moved
    if not isinstance(point, Actuator):
        other_table = _OTHER_TABLE[table]
        yield f'with table = "{other_table}"', settings, point.model_copy(update={"table": other_table})
