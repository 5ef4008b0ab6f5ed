"""The transports for Modbus requests: a TCP socket, a serial port, and RTU on either. None repeats a request."""

import asyncio
import logging
import os
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest

from drivers.connection import LinkError, system_cause
from drivers.declared import format_duration
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings

# Each failure is raised with its cause. pymodbus would also print it, with a dump of the frames.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_MAX_REPLY_DELAY_S = 60.0  # a device is assumed never to answer a request that is older than this
_READ_FUNCTION_CODES = (1, 2, 3, 4)
# Modbus RTU separates frames by a silence of 3.5 characters, and of at least 1.75 ms.
_FRAME_GAP_CHARACTERS = 3.5
_BITS_PER_CHARACTER = 11
_MIN_FRAME_GAP_S = 0.00175


class NoAnswerError(LinkError):
    """The device did not answer a request in time. The caller supplies the message."""


class ModbusLine(Protocol):
    """A transport that carries Modbus requests and their replies."""

    async def exchange(self, request: ModbusPDU, *, timeout_s: float, pause_s: float) -> ModbusPDU:
        """Open the line if necessary, send a request once, and return the reply. Raise LinkError on a failure.

        The line has been silent for at least `pause_s` before the request.
        """

    def close(self) -> None:
        """Close the line. The next request opens it again."""


class TcpLine:
    """A `ModbusLine` over a TCP socket."""

    def __init__(self, settings: ModbusTcpSettings) -> None:
        self._settings = settings
        self._client: AsyncModbusTcpClient | None = None
        self._is_awaiting_reply = False
        self._silent_since_s = time.monotonic()

    async def exchange(self, request: ModbusPDU, *, timeout_s: float, pause_s: float) -> ModbusPDU:
        """Send a request and return the reply. Close the socket after a failure."""
        if pause_s:
            await asyncio.sleep(self._silent_since_s + pause_s - time.monotonic())
        client = self._client if self._client and self._client.connected else await self._connect(timeout_s)
        client.ctx.comm_params.timeout_connect = timeout_s
        self._is_awaiting_reply = True
        try:
            reply: ModbusPDU = await client.execute(no_response_expected=False, request=request)
        except (ModbusException, OSError) as error:
            self._is_awaiting_reply = False
            self.close()  # on a new socket, a late reply cannot be mistaken for the answer to the next request
            if isinstance(error, ConnectionResetError):
                raise LinkError(f"{self._settings.address} closed the connection") from None
            raise NoAnswerError from None
        finally:
            self._is_awaiting_reply = False
            self._silent_since_s = time.monotonic()
        return reply

    def close(self) -> None:
        """Close the socket, if it is open."""
        if self._client is not None:
            self._client.close()
            self._client = None

    def _on_connection_change(self, is_connected: bool) -> None:
        """Fail the pending request as soon as the socket closes. pymodbus would wait for the whole timeout."""
        if is_connected or not self._is_awaiting_reply or not self._client:
            return
        pending_reply = self._client.ctx.response_future
        if not pending_reply.done():
            pending_reply.set_exception(ConnectionResetError())

    async def _connect(self, timeout_s: float) -> AsyncModbusTcpClient:
        self.close()
        settings = self._settings
        started_s = time.monotonic()
        # A retry would repeat a write, and pymodbus's own reconnection waits up to five minutes between attempts.
        client = AsyncModbusTcpClient(
            settings.host,
            port=settings.port,
            framer=FramerType.RTU if settings.framing == "rtu" else FramerType.SOCKET,
            timeout=timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection_change,
        )
        self._client = client
        if not await client.connect():
            self.close()
            cause = await self._connect_failure_cause(timeout_s - (time.monotonic() - started_s))
            raise LinkError(f"cannot reach {settings.address}: {cause}")
        return client

    async def _connect_failure_cause(self, time_left_s: float) -> str:
        """Return why connecting failed. pymodbus does not report the cause, so this tries again with a plain socket."""
        try:
            async with asyncio.timeout(max(time_left_s, 0)):
                _, writer = await asyncio.open_connection(self._settings.host, self._settings.port)
        except TimeoutError:
            return f"no answer within {format_duration(self._settings.timeout)}"
        except OSError as error:
            return system_cause(error)
        writer.close()
        return "the device accepts some attempts to connect, but not others"


class SerialPort:
    """A `ModbusLine` over a serial port, for one request at a time."""

    def __init__(self, settings: ModbusRtuSettings, port: Path) -> None:
        self._settings = settings
        self._port = port
        self._client: AsyncModbusSerialClient | None = None
        self._frame_gap_s = max(_FRAME_GAP_CHARACTERS * _BITS_PER_CHARACTER / settings.baud, _MIN_FRAME_GAP_S)
        self._silent_since_s = time.monotonic()

    async def exchange(self, request: ModbusPDU, *, timeout_s: float, pause_s: float) -> ModbusPDU:
        """Wait for the gap between frames, send a request, and return the reply."""
        client = self._client if self._client and self._client.connected else await self._open()
        client.ctx.comm_params.timeout_connect = timeout_s
        await asyncio.sleep(self._silent_since_s + max(pause_s, self._frame_gap_s) - time.monotonic())
        try:
            reply: ModbusPDU = await client.execute(no_response_expected=False, request=request)
        except (ModbusException, OSError):
            raise NoAnswerError from None
        finally:
            self._silent_since_s = time.monotonic()
        return reply

    def close(self) -> None:
        """Close the serial port, if it is open."""
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _open(self) -> AsyncModbusSerialClient:
        self.close()
        client = AsyncModbusSerialClient(
            str(self._port),
            baudrate=self._settings.baud,
            parity=self._settings.parity[0].upper(),
            stopbits=self._settings.stop_bits,
            retries=0,
            reconnect_delay=0,
        )
        try:
            is_open = await client.connect()
        except Exception:  # termios raises its own error class for settings that a port refuses
            is_open = False
        if not is_open:
            raise LinkError(f"cannot open {self._settings.address}: {self._open_failure_cause()}")
        self._client = client
        return client

    def _open_failure_cause(self) -> str:
        """Return why the port could not be opened. pymodbus does not report the cause, so this tries again."""
        flags = os.O_RDWR | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_NONBLOCK", 0)
        try:
            os.close(os.open(self._port, flags))
        except OSError as error:
            return system_cause(error)
        return "it is in use, is not a serial port, or does not support this baud rate and parity"


class _UnansweredRequest(NamedTuple):
    function_code: int
    sent_at_s: float


class RtuLine:
    """A `ModbusLine` for RTU frames, which several devices can share. It uses a serial port or a gateway's socket.

    An RTU reply identifies only its device and its function code, so a late reply could be mistaken for the answer to
    the next request. After a timeout, the device is therefore first sent a probe with a different function code. A
    device answers in order, so when it has answered or refused the probe, no older reply can still arrive.
    """

    def __init__(self, transport: ModbusLine) -> None:
        self._transport = transport
        self._lock = asyncio.Lock()
        self._unanswered_by_device: dict[int, _UnansweredRequest] = {}
        self._answered_read_by_device: dict[int, ModbusPDU] = {}

    async def exchange(self, request: ModbusPDU, *, timeout_s: float, pause_s: float) -> ModbusPDU:
        """Wait until the line is free, send a request, and return the reply."""
        async with self._lock:
            device_id = request.dev_id
            unanswered = self._unanswered_by_device.get(device_id)
            if unanswered and time.monotonic() - unanswered.sent_at_s < _MAX_REPLY_DELAY_S:
                await self._flush(request, unanswered, timeout_s=timeout_s, pause_s=pause_s)
            self._unanswered_by_device[device_id] = _UnansweredRequest(request.function_code, time.monotonic())
            reply = await self._transport.exchange(request, timeout_s=timeout_s, pause_s=pause_s)
            del self._unanswered_by_device[device_id]
            if request.function_code in _READ_FUNCTION_CODES:
                self._answered_read_by_device[device_id] = request
            return reply

    def close(self) -> None:
        """Close the port or the socket."""
        self._transport.close()

    async def _flush(
        self, request: ModbusPDU, unanswered: _UnansweredRequest, *, timeout_s: float, pause_s: float
    ) -> None:
        """Return when no older reply of the request's device can still arrive, or raise NoAnswerError."""
        exchange = partial(self._transport.exchange, timeout_s=timeout_s, pause_s=pause_s)
        try:
            await exchange(_probe_request(request.dev_id, unanswered.function_code))
            await asyncio.sleep(min(timeout_s, 0.05))  # let the replies to any earlier probes pass
        except NoAnswerError:
            # Some devices ignore a function code that they do not have, instead of refusing it.
            if known_read := self._answered_read_by_device.get(request.dev_id):
                await exchange(known_read)
                await asyncio.sleep(timeout_s)  # that reply may have been an older one
            elif request.function_code in _READ_FUNCTION_CODES:
                raise


def _probe_request(device_id: int, unanswered_function_code: int) -> ModbusPDU:
    """Return a request to read one bit, with a function code that differs from that of the unanswered request."""
    if unanswered_function_code == ReadDiscreteInputsRequest.function_code:
        return ReadCoilsRequest(dev_id=device_id, address=0, count=1)
    return ReadDiscreteInputsRequest(dev_id=device_id, address=0, count=1)
