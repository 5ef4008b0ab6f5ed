"""The connection to one Modbus device, which reads and writes adjacent points in a single request."""

import math
import struct
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache

from pymodbus.pdu import ModbusPDU, bit_message, register_message

from drivers.connection import LinkError, RefusedError
from drivers.declared import format_duration
from drivers.modbus import advice
from drivers.modbus.blocks import read_blocks, write_blocks
from drivers.modbus.lines import ModbusLine, NoAnswerError
from drivers.modbus.registers import EXPONENTS, RegisterBlock
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.points import BIT_TABLES, Fault, Point, Quality, Scan

_READ_REQUESTS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_DEVICE_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
}
# These come from a gateway that cannot reach the device, so they count as a lost link and not as a refusal.
_GATEWAY_EXCEPTIONS = {10: "gateway path unavailable", 11: "nothing answers to that device_id"}
_WRITE_PATTERNS_KEPT = 64


class ModbusConnection:
    """A `Connection` to one Modbus device, over TCP or over a serial line."""

    def __init__(
        self, line: ModbusLine, settings: ModbusTcpSettings | ModbusRtuSettings, points: Mapping[str, Point]
    ) -> None:
        self._line = line
        self._settings = settings
        self._points = points
        self._timeout_s = settings.timeout.total_seconds()
        self._pause_s = settings.pause.total_seconds()
        self._read_blocks = read_blocks(points, settings)
        # Most cycles write the same points.
        self._write_blocks = lru_cache(_WRITE_PATTERNS_KEPT)(
            lambda names: write_blocks({name: points[name] for name in names}, settings)
        )
        self._last_replies: list[tuple[RegisterBlock, list[int]]] = []
        self._commanded_bits: dict[int, tuple[int, int]] = {}
        """For each register with single-bit actuators, the mask of those that have been written, and their values."""
        self._has_ever_answered = False
        self._has_just_answered = False

    async def read(self) -> Scan:
        """Return the value of every readable point. If the device refuses a block, all its points are bad."""
        scan = Scan({})
        self._last_replies = []
        for block in self._read_blocks:
            try:
                registers = await self._read_block(block)
            except RefusedError as refusal:
                scan.values.update(dict.fromkeys(block.points, math.nan))
                scan.faults.update(dict.fromkeys(block.points, Fault(Quality.BAD, str(refusal))))
                continue
            self._last_replies.append((block, registers))
            scan.values.update(block.decode(registers))
            for name, cause in block.missing_values(registers).items():
                scan.faults[name] = Fault(Quality.BAD, cause)
        return scan

    async def write(self, values: Mapping[str, float]) -> None:
        """Write every block of values, and then raise the first refusal if there was one."""
        refusals = []
        exponents: dict[str, int] = {}
        names = []
        for name, value in values.items():
            try:
                exponents |= await self._exponent_for(name, value)
                names.append(name)
            except RefusedError as refusal:
                refusals.append(refusal)
        for block in self._write_blocks(tuple(names)):
            try:
                await self._write_block(block, block.encode(values, exponents))
            except RefusedError as refusal:
                refusals.append(refusal)  # continue, because a later block may switch the heater off
        self._has_just_answered = False
        if refusals:
            raise refusals[0]

    async def close(self) -> None:
        """Close the socket or the serial port."""
        self._line.close()

    def reads_together(self, names: Collection[str]) -> bool:
        """Return whether one block has all these points."""
        return any(block.points.keys() >= set(names) for block in self._read_blocks)

    def raw_readings(self) -> dict[str, str]:
        """Return the registers of each point in the last read."""
        texts: dict[str, str] = {}
        for block, registers in self._last_replies:
            texts |= block.describe_raw(registers)
        return texts

    async def _exponent_for(self, name: str, value: float) -> dict[str, int]:
        """Read the scale factor of an actuator, if its command needs one. A zero needs none, so it is always sent."""
        point = self._points[name]
        if point.scale_factor is None or value == point.offset:
            return {}
        block = self._factor_block(name)
        (exponent,) = block.decode(await self._read_block(block)).values()
        try:
            if exponent in EXPONENTS:
                self._write_blocks((name,))[0].encode({name: value}, {name: int(exponent)})
                return {name: int(exponent)}
        except struct.error:
            pass
        raise RefusedError(f"{name} cannot hold {value:g}, because its scale factor reads {exponent:g}")

    def _factor_block(self, name: str) -> RegisterBlock:
        point = self._points[name]
        factor = Point(table=point.table, address=point.scale_factor, type="int16", scale=1, range=(-10, 10))
        return read_blocks({f"the scale factor of {name}": factor}, self._settings)[0]

    async def _read_block(self, block: RegisterBlock) -> list[int]:
        request = _READ_REQUESTS[block.table](address=block.address, count=block.count)
        reply = await self._send("read", block, request)
        if block.table in BIT_TABLES:
            received = list(map(int, reply.bits))
            expected_count = math.ceil(block.count / 8) * 8  # the reply is padded to whole bytes
        else:
            received = list(reply.registers)
            expected_count = block.count
        if len(received) != expected_count:
            cure = f"; try max_read = {len(received)}" if 0 < len(reply.registers) < expected_count else ""
            raise LinkError(f"{self._settings.address} sent {len(received)} values for {block}{cure}")
        return received[: block.count]

    async def _write_block(self, block: RegisterBlock, encoded: list[int]) -> None:
        is_single = self._settings.write_function == "single"
        requests: list[ModbusPDU]
        if block.table == "coil":
            coil_request = bit_message.WriteSingleCoilRequest if is_single else bit_message.WriteMultipleCoilsRequest
            requests = [coil_request(address=block.address, bits=list(map(bool, encoded)))]
        elif block.holds_single_bits:
            requests = [await self._bit_request(block, encoded[0])]
        elif is_single:
            requests = [
                register_message.WriteSingleRegisterRequest(address=address, registers=[register])
                for address, register in enumerate(encoded, start=block.address)
            ]
        else:
            requests = [register_message.WriteMultipleRegistersRequest(address=block.address, registers=encoded)]
        for request in requests:
            await self._send("write", block, request)

    async def _bit_request(self, block: RegisterBlock, set_bits: int) -> ModbusPDU:
        """Return a request that writes the block's bits, and leaves the other bits of the register unchanged."""
        (written_bits,) = block.encode(dict.fromkeys(block.points, 1.0))
        kept_bits = 0xFFFF ^ written_bits
        if self._settings.write_function == "multiple":
            return register_message.MaskWriteRegisterRequest(
                address=block.address, and_mask=kept_bits, or_mask=set_bits
            )
        # The device may show an earlier command late, so only the bits of others are taken from the reading.
        own_mask, own_bits = self._commanded_bits.get(block.address, (0, 0))
        own_mask |= written_bits
        own_bits = own_bits & kept_bits | set_bits
        self._commanded_bits[block.address] = (own_mask, own_bits)
        (present,) = await self._read_block(block)
        return register_message.WriteSingleRegisterRequest(
            address=block.address, registers=[present & ~own_mask | own_bits]
        )

    async def _send(self, verb: str, block: RegisterBlock, request: ModbusPDU) -> ModbusPDU:
        """Send a request and return the reply. `verb` and `block` describe the request in an error message."""
        settings = self._settings
        request.dev_id = settings.device_id
        try:
            reply = await self._line.exchange(request, timeout_s=self._timeout_s, pause_s=self._pause_s)
        except NoAnswerError:
            cures = advice.after_silence(
                settings, has_ever_answered=self._has_ever_answered, has_just_answered=self._has_just_answered
            )
            self._has_just_answered = False
            cause = f"did not answer within {format_duration(settings.timeout)} when asked to {verb} {block}"
            raise LinkError(_message(f"{settings.address} {cause}", cures)) from None
        self._has_ever_answered = True
        self._has_just_answered = True
        if reply.isError():
            code = reply.exception_code
            reason = (_DEVICE_EXCEPTIONS | _GATEWAY_EXCEPTIONS).get(code, f"exception {code}")
            refusal = f"{settings.address} refused to {verb} {block}: {reason}"
            if code in _GATEWAY_EXCEPTIONS:
                raise LinkError(refusal)
            if verb == "read":
                raise RefusedError(_message(refusal, advice.after_refused_read(code, block)))
            raise RefusedError(_message(refusal, advice.after_refused_write(code, block, settings)))
        return reply


def _message(cause: str, cures: list[str]) -> str:
    return f"{cause}; {', or '.join(cures)}" if cures else cause
