"""One Modbus device, read and written in batches."""

import math
from collections.abc import Callable, Mapping

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as words

from drivers.connection import LinkError, RefusedError
from drivers.declared import format_duration
from drivers.modbus.lines import Line, NoAnswerError
from drivers.modbus.registers import MOST_READ, MOST_WRITTEN, Block, merge
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.points import BIT_TABLES, Fault, Point, Quality, Scan

_READS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": bits.ReadCoilsRequest,
    "discrete": bits.ReadDiscreteInputsRequest,
    "holding": words.ReadHoldingRegistersRequest,
    "input": words.ReadInputRegistersRequest,
}
_EXCEPTION_CODES = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
}
_GATEWAY_CODES = {10: "gateway path unavailable", 11: "nothing answers to that device_id"}


class ModbusConnection:
    def __init__(
        self, line: Line, settings: ModbusTcpSettings | ModbusRtuSettings, points: Mapping[str, Point]
    ) -> None:
        self._line, self._settings, self._points = line, settings, points
        self._timeout_s = settings.timeout.total_seconds()
        self._read_blocks = merge(points, settings, MOST_READ)
        self._write_blocks: dict[tuple[str, ...], list[Block]] = {}

    async def read(self) -> Scan:
        scan = Scan({})
        for block in self._read_blocks:
            try:
                scan.values.update(block.decode(await self._read(block)))
            except RefusedError as refusal:
                scan.values.update(dict.fromkeys(block.points, math.nan))
                scan.faults.update(dict.fromkeys(block.points, Fault(Quality.BAD, str(refusal))))
        return scan

    async def write(self, values: Mapping[str, float]) -> None:
        if (names := tuple(values)) not in self._write_blocks:
            self._write_blocks[names] = merge(
                {name: self._points[name] for name in names}, self._settings, MOST_WRITTEN
            )
        refusals = []
        for block in self._write_blocks[names]:
            try:
                await self._ask("write", block, _write_request(block, values))
            except RefusedError as refusal:
                refusals.append(refusal)  # a later block may hold the command that switches the heater off
        if refusals:
            raise refusals[0]

    async def close(self) -> None:
        self._line.close()

    async def _read(self, block: Block) -> list[int]:
        reply = await self._ask("read", block, _READS[block.table](address=block.address, count=block.count))
        is_bits = block.table in BIT_TABLES
        answer = list(map(int, reply.bits if is_bits else reply.registers))
        if len(answer) != (math.ceil(block.count / 8) * 8 if is_bits else block.count):
            raise LinkError(f"{self._settings.address} sent {len(answer)} values for {block}")
        return answer[: block.count]

    async def _ask(self, verb: str, block: Block, request: ModbusPDU) -> ModbusPDU:
        address, request.dev_id = self._settings.address, self._settings.device_id
        try:
            reply = await self._line.ask(request, self._timeout_s)
        except NoAnswerError:
            waited = format_duration(self._settings.timeout)
            raise LinkError(f"{address} did not answer within {waited} when asked to {verb} {block}") from None
        if reply.isError():
            code = reply.exception_code
            reason = (_EXCEPTION_CODES | _GATEWAY_CODES).get(code, f"exception {code}")
            raise (LinkError if code in _GATEWAY_CODES else RefusedError)(
                f"{address} refused to {verb} {block}: {reason}"
            )
        return reply


def _write_request(block: Block, values: Mapping[str, float]) -> ModbusPDU:
    raws = block.encode(values)
    if block.table == "coil":
        return bits.WriteMultipleCoilsRequest(address=block.address, bits=list(map(bool, raws)))
    if block.holds_single_bits:  # the register's other bits are the device's own
        (ours,) = block.encode(dict.fromkeys(block.points, 1.0))
        return words.MaskWriteRegisterRequest(address=block.address, and_mask=0xFFFF ^ ours, or_mask=raws[0])
    return words.WriteMultipleRegistersRequest(address=block.address, registers=raws)
