"""Serves devices' points over Modbus TCP or RTU, for any client."""

import socket
from collections.abc import Mapping, Sequence
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from drivers.connection import Device, LinkError, RefusedError, system_cause
from drivers.modbus.registers import Block, merge
from drivers.modbus.settings import ModbusSettings
from drivers.points import BIT_TABLES, Actuator, Point

_TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function; all others are holding
_EVERYTHING = (2**16, 2**16)


class ModbusTwinServer:
    def __init__(self, device: Device, units: Sequence[tuple[ModbusSettings, Mapping[str, Point]]]) -> None:
        self._memory = _Memory(
            device, {settings.device_id: merge(points, settings, _EVERYTHING) for settings, points in units}
        )
        self._server: Any = None

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port: 0 asks for any free one."""
        try:
            await self._serve(ModbusTcpServer(SimDevice(0, [SimData(0)]), address=(host, port)))
        except RuntimeError:
            raise LinkError(f"cannot listen on {host}:{port}: {why_not_listening(host, port)}") from None
        return int(self._server.transport.sockets[0].getsockname()[1])

    async def start_serial(self, port: str) -> None:
        await self._serve(ModbusSerialServer(SimDevice(0, [SimData(0)]), port=port, ignore_missing_devices=True))

    async def stop(self) -> None:
        if self._server is not None:
            await self._server.shutdown()
            self._server = None

    async def _serve(self, server: Any) -> None:
        server.context = self._memory  # pymodbus's own keeps values, and ours must come from the device
        await server.serve_forever(background=True)
        self._server = server


class _Memory:
    """What pymodbus asks of a server's datastore."""

    def __init__(self, device: Device, blocks: dict[int, list[Block]]) -> None:
        self._device, self._blocks = device, blocks

    def device_ids(self) -> list[int]:
        return list(self._blocks)

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> Any:
        block = self._block(unit, function, address, count)
        if isinstance(block, ExcCodes):
            return block
        try:
            raws = self._raws(block)[address - block.address :][:count]
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE
        return list(map(bool, raws)) if block.table in BIT_TABLES else raws

    async def async_setValues(self, unit: int, function: int, address: int, written: Sequence[int]) -> ExcCodes | None:
        block = self._block(unit, function, address, len(written))
        if isinstance(block, ExcCodes):
            return block
        try:
            raws = self._raws(block)
            before = block.decode(raws)
            raws[address - block.address : address - block.address + len(written)] = written
            return self._write(block, before, block.decode(raws), range(address, address + len(written)))
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE

    def _block(self, unit: int, function: int, address: int, count: int) -> Block | ExcCodes:
        if unit not in self._blocks:
            raise NoSuchIdException(str(unit))
        blocks = [block for block in self._blocks[unit] if block.table == _TABLES.get(function, "holding")]
        holding = (block for block in blocks if block.address <= address <= block.address + block.count - count)
        return next(holding, ExcCodes.ILLEGAL_ADDRESS if blocks else ExcCodes.ILLEGAL_FUNCTION)

    def _raws(self, block: Block) -> list[int]:
        return block.encode({name: point.saturated(self._device.get(name)) for name, point in block.points.items()})

    def _write(
        self, block: Block, before: dict[str, float], values: dict[str, float], addresses: range
    ) -> ExcCodes | None:
        """Take all of a request or none of it."""
        taken = {}
        for name, point in block.points.items():
            covered = (point.place[1] in addresses, point.place[1] + point.register_count - 1 in addresses)
            is_bystander = point.bit is not None and not isinstance(point, Actuator) and values[name] == before[name]
            if not any(covered) or is_bystander:
                continue
            if not all(covered) or not isinstance(point, Actuator):
                return ExcCodes.ILLEGAL_ADDRESS
            if not point.is_plausible(values[name]):
                return ExcCodes.ILLEGAL_VALUE
            taken[name] = values[name]
        for name, value in taken.items():
            self._device.set(name, value)
        return None


def why_not_listening(host: str, port: int) -> str:
    """The libraries keep the cause to themselves, so ask the system again."""
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        return system_cause(error)
    return "the port was in use"
