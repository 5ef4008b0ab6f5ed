"""A Modbus TCP connection with batched requests, no hidden retries, and errors that give the cause."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from drivers.connection import LinkError
from drivers.declared import format_duration
from drivers.modbus.registers import MOST_READ, MOST_WRITTEN, Block, merge
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Point

# Each failure is raised with its cause; pymodbus would also print it, with a dump of the frames.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_EXCEPTION_CODES = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "gateway path unavailable",
    11: "nothing answers to that device_id",
}


class _RefusedError(LinkError):
    """The device answered, so the link is sound and other requests may succeed."""


class ModbusTcpConnection:
    def __init__(self, settings: ModbusTcpSettings, points: Mapping[str, Point]) -> None:
        self._settings = settings
        self._points = points
        self._read_blocks = merge(points, settings, MOST_READ)
        self._write_blocks: dict[tuple[str, ...], list[Block]] = {}
        self._client: AsyncModbusTcpClient | None = None

    async def read(self) -> dict[str, float]:
        client = await self._connected()
        values: dict[str, float] = {}
        for block in self._read_blocks:
            read = client.read_input_registers if block.table == "input" else client.read_holding_registers
            reply = await self._ask("read", block, partial(read, block.address, count=block.count))
            if len(reply.registers) != block.count:
                raise LinkError(f"{self._settings.address} sent {len(reply.registers)} registers for {block}")
            values.update(block.decode(reply.registers))
        return values

    async def write(self, values: Mapping[str, float]) -> None:
        names = tuple(values)
        if names not in self._write_blocks:
            points = {name: self._points[name] for name in names}
            self._write_blocks[names] = merge(points, self._settings, MOST_WRITTEN)
        refusals = []
        for block in self._write_blocks[names]:
            client = await self._connected()
            try:
                await self._ask("write", block, partial(client.write_registers, block.address, block.encode(values)))
            except _RefusedError as refusal:
                refusals.append(refusal)  # a later block may hold the command that switches the heater off
        if refusals:
            raise refusals[0]

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _ask(self, verb: str, block: Block, request: Callable[..., Awaitable[ModbusPDU]]) -> ModbusPDU:
        address = self._settings.address
        try:
            reply = await request(device_id=self._settings.device_id)
        except (ModbusException, OSError):
            self.close()  # on a new socket, a late reply cannot be taken for the next answer
            waited = format_duration(self._settings.timeout)
            raise LinkError(f"{address} did not answer within {waited} when asked to {verb} {block}") from None
        if reply.isError():
            reason = _EXCEPTION_CODES.get(reply.exception_code, f"exception {reply.exception_code}")
            raise _RefusedError(f"{address} refused to {verb} {block}: {reason}")
        return reply

    async def _connected(self) -> AsyncModbusTcpClient:
        if self._client is not None and self._client.connected:
            return self._client
        self.close()
        settings = self._settings
        timeout_s = settings.timeout.total_seconds()
        # A retry would repeat a write, and pymodbus's own reconnection backs off to five minutes.
        client = AsyncModbusTcpClient(
            settings.host, port=settings.port, timeout=timeout_s, retries=0, reconnect_delay=0
        )
        began = time.monotonic()
        if not await client.connect():
            client.close()
            cause = await self._why_unreachable(timeout_s - (time.monotonic() - began))
            raise LinkError(f"cannot reach {settings.address}: {cause}")
        self._client = client
        return client

    async def _why_unreachable(self, time_left_s: float) -> str:
        """pymodbus keeps the cause to itself, so ask the system again."""
        try:
            async with asyncio.timeout(max(time_left_s, 0)):
                _, writer = await asyncio.open_connection(self._settings.host, self._settings.port)
        except TimeoutError:
            return f"no answer within {format_duration(self._settings.timeout)}"
        except socket.gaierror:
            return "the host name is not known"
        except OSError as error:
            return os.strerror(error.errno).lower() if error.errno else "connection refused"
        writer.close()
        return "it accepts connections only now and then"
