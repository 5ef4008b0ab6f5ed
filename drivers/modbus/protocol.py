"""Modbus TCP and Modbus RTU as field protocols."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from itertools import pairwise
from typing import Literal, TypeVar

from drivers.connection import Connection
from drivers.field_protocol import ConnectionContext, FieldProtocol, KeyIssue
from drivers.modbus.blocks import addresses_read, read_blocks, write_blocks
from drivers.modbus.hints import find_hints, looks_correct
from drivers.modbus.settings import ModbusRtuSettings, ModbusSettings, ModbusTcpSettings
from drivers.opcua.protocol import check_node_ids
from drivers.points import Actuator, Point

_MAX_HINTED_POINTS = 12
_Settings = TypeVar("_Settings", bound=ModbusSettings)


class _ModbusProtocol(FieldProtocol[_Settings]):
    """What both variants of Modbus share: a point is one or more registers, or a coil, in a table."""

    address_key: Literal["table", "node"] = "table"

    def check_points(self, points: Mapping[str, Point]) -> Iterator[KeyIssue]:
        """Yield the points whose registers overlap."""
        yield from check_node_ids(points)  # the twin uses `node` when it serves these points over OPC UA
        ordered = sorted(points.items(), key=lambda item: (item[1].modbus_location, item[1].bit or 0))
        for (previous_name, previous), (name, point) in pairwise(ordered):
            if _overlap(previous, point):
                yield KeyIssue(
                    owner=name,
                    key="address",
                    message=f"{point.address} is a register that is already used by {previous_name}",
                )

    def check_device(self, settings: _Settings, points: Mapping[str, Point]) -> Iterator[KeyIssue]:
        """Yield the points that do not fit in one read, and those that function code 6 cannot write."""
        for name, point in points.items():
            _, address = point.modbus_location
            needed = len(addresses_read(point))
            if point.scale_factor in range(address, address + point.register_count):
                yield KeyIssue(owner=name, key="scale_factor", message="is the address of the point itself")
            elif point.is_readable and needed > settings.max_read:
                key = "type" if point.scale_factor is None else "scale_factor"
                message = f"needs {needed} registers in one read, but the connection's max_read is {settings.max_read}"
                yield KeyIssue(owner=name, key=key, message=message)
            if point.bit is not None and not point.is_readable and settings.write_function == "single":
                message = 'with write_function = "single", the other bits must be read; declare the whole register'
                yield KeyIssue(owner=name, key="bit", message=message)

    def warnings(self, settings: _Settings, points: Mapping[str, Point], cycle: timedelta) -> Iterator[str]:
        """Yield a warning if the pauses fill most of the cycle, or if a number is written in several requests."""
        actuators = {name: point for name, point in points.items() if isinstance(point, Actuator)}
        writes = write_blocks(actuators, settings)
        is_single = settings.write_function == "single"
        request_count = len(read_blocks(points, settings))
        request_count += sum(block.count + block.holds_single_bits if is_single else 1 for block in writes)
        if request_count * settings.pause > cycle / 2:
            yield (
                f"The pauses between the {request_count} requests of one cycle take "
                f"{request_count * settings.pause.total_seconds():g} s, which is more than half of rig.cycle."
            )
        if is_single and (long := [name for name, point in actuators.items() if point.register_count > 1]):
            yield (
                f'With write_function = "single", each register of {", ".join(long)} is written separately. '
                "For a moment, the device then holds a mixture of the old number and the new one."
            )

    def describe_device(self, settings: _Settings) -> str:
        """Return the host or the serial port, and the unit identifier."""
        return f"{settings.address}, device {settings.device_id}"

    async def commissioning_hints(
        self, settings: _Settings, readings: Mapping[str, tuple[Point, float]], context: ConnectionContext
    ) -> dict[str, list[str]]:
        """Read each suspect point again with other byte and word orders, and at the neighbouring addresses."""
        suspect = [(name, point) for name, (point, value) in readings.items() if not looks_correct(point, value)]
        connect = partial(self.connect, context=context)
        return {name: await find_hints(settings, point, connect) for name, point in suspect[:_MAX_HINTED_POINTS]}


class ModbusTcpProtocol(_ModbusProtocol[ModbusTcpSettings]):
    """Modbus over a TCP socket."""

    name = "modbus-tcp"
    settings_type = ModbusTcpSettings

    def connect(
        self, settings: ModbusTcpSettings, points: Mapping[str, Point], context: ConnectionContext
    ) -> Connection:
        """Return a client. With RTU framing, all clients of one gateway use the same line."""
        from drivers.modbus.client import ModbusConnection
        from drivers.modbus.lines import RtuLine, TcpLine

        if settings.framing == "tcp":
            return ModbusConnection(TcpLine(settings), settings, points)
        line = context.shared.setdefault((self.name, settings.address), RtuLine(TcpLine(settings)))
        assert isinstance(line, RtuLine)
        return ModbusConnection(line, settings, points)


class ModbusRtuProtocol(_ModbusProtocol[ModbusRtuSettings]):
    """Modbus over a serial line, which several devices can share."""

    name = "modbus-rtu"
    settings_type = ModbusRtuSettings
    is_exclusive = True

    def connect(
        self, settings: ModbusRtuSettings, points: Mapping[str, Point], context: ConnectionContext
    ) -> Connection:
        """Return a client. All clients on one serial port use the same line."""
        from drivers.modbus.client import ModbusConnection
        from drivers.modbus.lines import RtuLine, SerialPort

        port = settings.path(context.folder)
        line = context.shared.setdefault((self.name, port.resolve()), RtuLine(SerialPort(settings, port)))
        assert isinstance(line, RtuLine)
        return ModbusConnection(line, settings, points)

    def check_connections(self, connections: Mapping[str, ModbusRtuSettings]) -> Iterator[KeyIssue]:
        """Yield the line settings that differ between connections on one serial port."""
        first_on_port: dict[str, str] = {}
        for name, settings in connections.items():
            first = first_on_port.setdefault(settings.serial_port, name)
            for key in ("baud", "parity", "stop_bits"):
                if getattr(settings, key) != getattr(connections[first], key):
                    yield KeyIssue(owner=name, key=key, message=f"differs from that of {first}, on the same line")


def _overlap(lower: Point, upper: Point) -> bool:
    are_different_bits = None not in (lower.bit, upper.bit) and lower.bit != upper.bit
    lower_table, lower_address = lower.modbus_location
    upper_table, upper_address = upper.modbus_location
    begins_inside = upper_address < lower_address + lower.register_count
    return upper_table == lower_table and begins_inside and not are_different_bits
