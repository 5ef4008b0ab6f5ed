"""For commissioning: whether a strange value would make sense under another order or at the next address."""

from collections.abc import Callable, Mapping

from drivers.connection import Connection, LinkError
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.points import BIT_TABLES, Point

Settings = ModbusTcpSettings | ModbusRtuSettings
_OTHER = {"big": "little", "little": "big"}


def looks_right(point: Point, value: float) -> bool:
    """Misplaced bytes often make a float that is in range only by being vanishingly small."""
    return point.is_plausible(value) and not 0 < abs(value - point.offset) < 1e-12


async def hints(
    settings: Settings, point: Point, connect: Callable[[Settings, Mapping[str, Point]], Connection]
) -> list[str]:
    table, address = point.place
    tries: list[tuple[str, Settings, Point]] = []
    keys = ("word_order", "byte_order") if point.register_count > 1 else ("byte_order",)
    for key in () if table in BIT_TABLES else keys:
        order = _OTHER[getattr(settings, key)]
        tries.append((f'with {key} = "{order}"', settings.model_copy(update={key: order}), point))
    for near in (address - 1, address + 1):
        if 0 <= near <= 65536 - point.register_count:
            tries.append((f"at address {near}", settings, point.model_copy(update={"address": near})))
    found = []
    for change, other_settings, other_point in tries:
        connection = connect(other_settings, {"point": other_point})
        try:
            value = (await connection.read()).values["point"]
        except LinkError:
            break
        finally:
            await connection.close()
        if looks_right(point, value):
            found.append(f"{change} it reads {value:.6g} {point.unit}".rstrip())
    return found
