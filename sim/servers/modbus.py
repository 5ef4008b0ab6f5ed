"""Serves the points of a device to any Modbus TCP or Modbus RTU client."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from drivers.connection import Device, LinkError, RefusedError
from drivers.modbus.blocks import BlockLimits, group_into_blocks
from drivers.modbus.registers import EXPONENTS, RegisterBlock
from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, Actuator, Point
from sim.servers.base import why_not_listening

# Every other function code addresses the holding registers.
_TABLE_BY_FUNCTION_CODE = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}
_NO_LIMITS = BlockLimits(max_registers=2**16, max_bits=2**16)


class ModbusTwinServer:
    """A `TwinServer` for Modbus. `units` has the settings and the points of each unit identifier that it serves."""

    def __init__(self, device: Device, units: Sequence[tuple[ModbusSettings, Mapping[str, Point]]]) -> None:
        blocks_by_unit = {
            settings.device_id: group_into_blocks(points, settings, _NO_LIMITS) for settings, points in units
        }
        single_write_units = {settings.device_id for settings, _ in units if settings.write_function == "single"}
        self._datastore = _DeviceDatastore(device, blocks_by_unit, single_write_units)
        self._uses_rtu_frames = any(getattr(settings, "framing", None) == "rtu" for settings, _ in units)
        self._server: Any = None

    async def start(self, host: str, port: int) -> int:
        """Listen on a TCP port, and return its number. Port 0 asks for any free port."""
        try:
            framer = FramerType.RTU if self._uses_rtu_frames else FramerType.SOCKET
            await self._serve(ModbusTcpServer(_placeholder_device(), address=(host, port), framer=framer))
        except RuntimeError:
            raise LinkError(f"cannot listen on {host}:{port}: {why_not_listening(host, port)}") from None
        return int(self._server.transport.sockets[0].getsockname()[1])

    async def start_serial(self, port: str) -> None:
        """Answer requests on a serial port. As on a real line, a request to another unit gets no reply."""
        await self._serve(ModbusSerialServer(_placeholder_device(), port=port, ignore_missing_devices=True))

    async def publish(self) -> None:
        """Do nothing, because Modbus has no subscriptions."""

    async def stop(self) -> None:
        """Stop listening, and close all connections."""
        if self._server is not None:
            await self._server.shutdown()
            self._server = None

    async def _serve(self, server: Any) -> None:
        server.context = self._datastore
        await server.serve_forever(background=True)
        self._server = server


def _placeholder_device() -> SimDevice:
    """Return the device that a pymodbus server requires. It stores its own values, so `_serve` replaces it."""
    return SimDevice(0, [SimData(0)])


def _long_actuator_at(block: RegisterBlock, address: int) -> range | None:
    """Return the addresses of the actuator that has this register, if it has more than one."""
    for point in block.points.values():
        _, first = point.modbus_location
        span = range(first, first + point.register_count)
        if address in span and len(span) > 1 and isinstance(point, Actuator):
            return span
    return None


def _finest_exponents(block: RegisterBlock) -> dict[str, int]:
    """Return, for each point with a scale factor, the smallest power of ten with which all users of that factor fit."""
    scaled = {name: point for name, point in block.points.items() if point.scale_factor is not None}
    by_factor: dict[int | None, int] = {}
    for point in scaled.values():
        is_signed = point.representable_range[0] < point.offset
        fitting = (
            exponent
            for exponent in EXPONENTS
            if all(_has_headroom(point, limit, exponent) for limit in point.range if limit > point.offset or is_signed)
        )
        by_factor[point.scale_factor] = max(next(fitting, EXPONENTS[-1]), by_factor.get(point.scale_factor, -10))
    return {name: by_factor[point.scale_factor] for name, point in scaled.items()}


def _has_headroom(point: Point, value: float, exponent: int) -> bool:
    """Return whether twice the value fits, so that the twin can also show a reading that is out of range."""
    doubled = point.offset + 2 * (value - point.offset)
    return math.isclose(_saturated(point, doubled, exponent), doubled)


def _saturated(point: Point, value: float, exponent: int) -> float:
    factor = 10.0**exponent
    return point.offset + factor * (point.saturated(point.offset + (value - point.offset) / factor) - point.offset)


class _DeviceDatastore:
    """A pymodbus datastore that passes every read and write to a `Device`. pymodbus fixes the names of its methods."""

    def __init__(
        self, device: Device, blocks_by_unit: dict[int, list[RegisterBlock]], single_write_units: set[int]
    ) -> None:
        self._device = device
        self._first_registers: dict[int, dict[int, int]] = {unit: {} for unit in single_write_units}
        """For each unit that gets one register in a request, the registers of the numbers that are not complete yet."""
        self._blocks_by_unit = blocks_by_unit
        self._exponents = {block: _finest_exponents(block) for blocks in blocks_by_unit.values() for block in blocks}

    def device_ids(self) -> list[int]:
        """Return the unit identifiers that are served."""
        return list(self._blocks_by_unit)

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> Any:
        """Return the requested registers or bits, or a Modbus exception code."""
        block = self._find_block(unit, function, address=address, count=count)
        if isinstance(block, ExcCodes):
            return block
        start = address - block.address
        try:
            registers = self._read_registers(block)[start : start + count]
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE
        return list(map(bool, registers)) if block.table in BIT_TABLES else registers

    async def async_setValues(self, unit: int, function: int, address: int, written: Sequence[int]) -> ExcCodes | None:
        """Write registers or coils. Return None, or a Modbus exception code."""
        block = self._find_block(unit, function, address=address, count=len(written))
        if isinstance(block, ExcCodes):
            return block
        if unit in self._first_registers and len(written) == 1 and (span := _long_actuator_at(block, address)):
            received = self._first_registers[unit]
            received[address] = written[0]
            if any(each not in received for each in span):
                return None
            address = span.start
            written = [received.pop(each) for each in span]
        start = address - block.address
        try:
            registers = self._read_registers(block)
            old_values = block.decode(registers)
            registers[start : start + len(written)] = written
            return self._write_points(
                block,
                old_values=old_values,
                new_values=block.decode(registers),
                addresses=range(address, address + len(written)),
            )
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE

    def _find_block(self, unit: int, function: int, address: int, count: int) -> RegisterBlock | ExcCodes:
        """Return the block that contains all requested addresses, or the Modbus exception code if there is none."""
        if unit not in self._blocks_by_unit:
            raise NoSuchIdException(str(unit))
        table = _TABLE_BY_FUNCTION_CODE.get(function, "holding")
        blocks = [block for block in self._blocks_by_unit[unit] if block.table == table]
        for block in blocks:
            if block.address <= address <= block.address + block.count - count:
                return block
        return ExcCodes.ILLEGAL_ADDRESS if blocks else ExcCodes.ILLEGAL_FUNCTION

    def _read_registers(self, block: RegisterBlock) -> list[int]:
        exponents = self._exponents[block]
        values = {}
        for name, point in block.points.items():
            value = self._device.get(name)
            values[name] = _saturated(point, value, exponents[name]) if name in exponents else point.saturated(value)
        return block.encode(values, exponents)

    def _write_points(
        self, block: RegisterBlock, old_values: dict[str, float], new_values: dict[str, float], addresses: range
    ) -> ExcCodes | None:
        """Set the points at the written addresses. If any part of the request is invalid, set none of them."""
        accepted = {}
        for name, point in block.points.items():
            _, first_address = point.modbus_location
            ends_written = (first_address in addresses, first_address + point.register_count - 1 in addresses)
            is_actuator = isinstance(point, Actuator)
            # A sensor's bit may share its register with an actuator's bit.
            is_unchanged_sensor_bit = point.bit is not None and not is_actuator and new_values[name] == old_values[name]
            if not any(ends_written) or is_unchanged_sensor_bit:
                continue
            if not all(ends_written) or not is_actuator:
                return ExcCodes.ILLEGAL_ADDRESS
            if not point.is_plausible(new_values[name]):
                return ExcCodes.ILLEGAL_VALUE
            accepted[name] = new_values[name]
        for name, value in accepted.items():
            self._device.set(name, value)
        return None
