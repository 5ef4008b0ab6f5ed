"""The socket or the serial line that carries requests. No hidden retries, and errors that give the cause."""

import asyncio
import logging
import os
import time
from pathlib import Path
from typing import Protocol

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest

from drivers.connection import LinkError, system_cause
from drivers.declared import format_duration
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings

# Each failure is raised with its cause; pymodbus would also print it, with a dump of the frames.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_FORGOTTEN_AFTER_S = 60.0


class NoAnswerError(LinkError):
    pass


class Line(Protocol):
    async def ask(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU: ...

    def close(self) -> None: ...


class TcpLine:
    def __init__(self, settings: ModbusTcpSettings) -> None:
        self._settings = settings
        self._client: AsyncModbusTcpClient | None = None
        self._is_asking = False

    async def ask(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        client = self._client if self._client and self._client.connected else await self._connect(timeout_s)
        self._is_asking = True
        try:
            reply: ModbusPDU = await client.execute(False, request)
        except (ModbusException, OSError) as error:
            self._is_asking = False
            self.close()  # on a new socket, a late reply cannot be taken for the next answer
            if isinstance(error, ConnectionResetError):
                raise LinkError(f"{self._settings.address} closed the connection") from None
            raise NoAnswerError from None
        finally:
            self._is_asking = False
        return reply

    def _on_connection(self, is_up: bool) -> None:
        """pymodbus would wait out its timeout on a socket that is closed already."""
        if not is_up and self._is_asking and self._client and not (answer := self._client.ctx.response_future).done():
            answer.set_exception(ConnectionResetError())

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _connect(self, timeout_s: float) -> AsyncModbusTcpClient:
        self.close()
        settings, began = self._settings, time.monotonic()
        # A retry would repeat a write, and pymodbus's own reconnection backs off to five minutes.
        client = AsyncModbusTcpClient(
            settings.host,
            port=settings.port,
            timeout=timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection,
        )
        self._client = client
        if not await client.connect():
            self.close()
            cause = await self._why_unreachable(timeout_s - (time.monotonic() - began))
            raise LinkError(f"cannot reach {settings.address}: {cause}")
        return client

    async def _why_unreachable(self, time_left_s: float) -> str:
        """pymodbus keeps the cause to itself, so ask the system again."""
        try:
            async with asyncio.timeout(max(time_left_s, 0)):
                _, writer = await asyncio.open_connection(self._settings.host, self._settings.port)
        except TimeoutError:
            return f"no answer within {format_duration(self._settings.timeout)}"
        except OSError as error:
            return system_cause(error)
        writer.close()
        return "it accepts connections only now and then"


class SerialLine:
    """An RTU reply names only its device and its function, so a late one would pass for the next answer.

    After a timeout, the device is therefore first asked something under another function. It answers in order, so once
    that is answered or refused, nothing older can come.
    """

    def __init__(self, settings: ModbusRtuSettings, port: Path) -> None:
        self._settings, self._port = settings, port
        self._client: AsyncModbusSerialClient | None = None
        self._turn = asyncio.Lock()
        self._unanswered: dict[int, tuple[int, float]] = {}
        self._silence_s = max(3.5 * 11 / settings.baud, 0.00175)  # that parts two frames
        self._quiet_from = 0.0

    async def ask(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        async with self._turn:
            device = request.dev_id
            client = self._client if self._client and self._client.connected else await self._open()
            client.ctx.comm_params.timeout_connect = timeout_s
            function, asked_at = self._unanswered.get(device, (0, -_FORGOTTEN_AFTER_S - 1))
            if function and time.monotonic() - asked_at < _FORGOTTEN_AFTER_S:
                other = (
                    ReadCoilsRequest
                    if function == ReadDiscreteInputsRequest.function_code
                    else ReadDiscreteInputsRequest
                )
                await self._exchange(client, other(dev_id=device, address=0, count=1))
                await asyncio.sleep(min(timeout_s, 0.05))  # for answers to any earlier such questions to pass
            self._unanswered[device] = (request.function_code, time.monotonic())
            reply = await self._exchange(client, request)
            del self._unanswered[device]
            return reply

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _exchange(self, client: AsyncModbusSerialClient, request: ModbusPDU) -> ModbusPDU:
        if (wait_s := self._quiet_from - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        try:
            reply: ModbusPDU = await client.execute(False, request)
        except (ModbusException, OSError):
            raise NoAnswerError from None
        finally:
            self._quiet_from = time.monotonic() + self._silence_s
        return reply

    async def _open(self) -> AsyncModbusSerialClient:
        self.close()
        line = {"baudrate": self._settings.baud, "stopbits": self._settings.stop_bits}
        parity = self._settings.parity[0].upper()
        client = AsyncModbusSerialClient(str(self._port), parity=parity, retries=0, reconnect_delay=0, **line)  # type: ignore[arg-type]
        try:
            is_open = await client.connect()
        except Exception:  # termios has an error class of its own for settings that a port refuses
            is_open = False
        if not is_open:
            raise LinkError(f"cannot open {self._settings.address}: {self._why_closed()}")
        self._client = client
        return client

    def _why_closed(self) -> str:
        try:
            os.close(os.open(self._port, os.O_RDWR | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_NONBLOCK", 0)))
        except OSError as error:
            return system_cause(error)
        return "it is in use, is no serial port, or refuses this baud and parity"
