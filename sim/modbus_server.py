"""Serves a device's points as Modbus TCP registers, for any client."""

import os
import socket
from collections.abc import Mapping, Sequence

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.connection import Device, LinkError
from drivers.modbus.registers import Block, merge
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Actuator, Point

_READ_INPUT_REGISTERS = 4
_BIT_FUNCTIONS = (1, 2, 5, 15)
_RAW_LIMITS = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3e38, 3e38),
}


class ModbusTwinServer:
    def __init__(self, device: Device, settings: ModbusTcpSettings, points: Mapping[str, Point]) -> None:
        self._device = device
        self._device_id = settings.device_id
        blocks = merge(points, settings, most_registers=2**16)
        self._blocks = {table: [block for block in blocks if block.table == table] for table in ("input", "holding")}
        self._limits = {name: tuple(map(point.from_raw, _RAW_LIMITS[point.type])) for name, point in points.items()}
        self._server: ModbusTcpServer | None = None

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port: 0 asks for any free one."""
        no_bits = [SimData(0, values=False, datatype=DataType.BITS)]  # pymodbus wants all four tables
        tables = (no_bits, list(no_bits), self._registers("holding"), self._registers("input"))
        server = ModbusTcpServer(SimDevice(self._device_id, tables, action=self._serve), address=(host, port))
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise LinkError(f"cannot listen on {host}:{port}: {_why_not(host, port)}") from None
        self._server = server
        return int(server.transport.sockets[0].getsockname()[1])  # type: ignore[attr-defined]

    async def stop(self) -> None:
        if self._server is not None:
            await self._server.shutdown()  # type: ignore[no-untyped-call]
            self._server = None

    def _registers(self, table: str) -> list[SimData]:
        blocks = self._blocks[table]
        return [SimData(block.address, block.count, datatype=DataType.REGISTERS) for block in blocks] or [SimData(0)]

    async def _serve(
        self,
        function: int,
        first: int,
        address: int,
        count: int,
        memory: list[int],
        written: Sequence[int] | None,
    ) -> ExcCodes | None:
        if function in _BIT_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        # pymodbus has refused any request that touches a gap, so this one lies inside one block.
        blocks = self._blocks["input" if function == _READ_INPUT_REGISTERS else "holding"]
        block = next(block for block in blocks if block.address <= address < block.address + block.count)
        registers = block.encode({name: self._saturated(name) for name in block.points})
        if written is not None:
            offset = address - block.address
            registers[offset : offset + count] = written
            return self._write(block, block.decode(registers), range(address, address + count))
        memory[block.address - first : block.address - first + block.count] = registers
        return None

    def _write(self, block: Block, values: dict[str, float], addresses: range) -> ExcCodes | None:
        """Take all of a request or none of it."""
        taken = {}
        for name, point in block.points.items():
            covered = (point.address in addresses, point.address + point.register_count - 1 in addresses)
            if not any(covered):
                continue
            if not all(covered) or not isinstance(point, Actuator):
                return ExcCodes.ILLEGAL_ADDRESS
            if not point.is_plausible(values[name]):
                return ExcCodes.ILLEGAL_VALUE
            taken[name] = values[name]
        for name, value in taken.items():
            self._device.set(name, value)
        return None

    def _saturated(self, name: str) -> float:
        low, high = self._limits[name]
        return min(max(self._device.get(name), low), high)


def _why_not(host: str, port: int) -> str:
    """pymodbus keeps the cause to itself, so ask the system again."""
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        return os.strerror(error.errno).lower() if error.errno and error.errno > 0 else "the host name is not known"
    return "the port was in use"
