"""Lets the twin take the place of a Modbus TCP or Modbus RTU device."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from drivers.connection import LinkSettings
from drivers.modbus.settings import ModbusRtuSettings, ModbusSettings, ModbusTcpSettings
from drivers.points import Point
from sim.servers.base import LOOPBACK, STAND_IN_TIMEOUT, RunningServer, ServerRequest
from sim.servers.modbus import ModbusTwinServer
from sim.servers.serial_pair import serial_pair

_MAX_DEVICE_ID = 247
_REGISTERS_PER_FLOAT64 = 4


class _ModbusHost:
    """What both variants of Modbus share."""

    def stand_in_points(self, points: Mapping[str, Point]) -> dict[str, Point]:
        """Keep a complete register map. Otherwise, give every point four holding registers, in order."""
        if all(point.table for point in points.values()):
            return dict(points)
        placed = {}
        for index, (name, point) in enumerate(points.items()):
            address = {"table": "holding", "address": _REGISTERS_PER_FLOAT64 * index, "type": "float64", "bit": None}
            placed[name] = point.with_keys({**address, "scale_factor": None, "no_value": ()})
        return placed

    def client_notes(self, settings: ModbusSettings, folder: Path) -> str:
        """Return the unit identifier and the layout of the registers."""
        return f"Device {settings.device_id}; addresses count from 0; word order {settings.word_order}."


class ModbusTcpHost(_ModbusHost):
    """Serves the twin over Modbus TCP."""

    def stand_in_settings(self, configured: LinkSettings, folder: Path) -> ModbusTcpSettings:
        """Return settings for a server on loopback."""
        framing: Any = getattr(configured, "framing", "tcp")
        return ModbusTcpSettings(
            protocol="modbus-tcp", host=LOOPBACK, port=502, framing=framing, **_kept_keys(configured)
        )

    @asynccontextmanager
    async def serve(self, request: ServerRequest[ModbusTcpSettings]) -> AsyncIterator[RunningServer[ModbusTcpSettings]]:
        """Listen on a TCP port."""
        server = ModbusTwinServer(request.device, [(request.settings, request.points)])
        try:
            port = await server.start(request.host, request.port)
            yield RunningServer(server, request.settings.model_copy(update={"host": request.host, "port": port}))
        finally:
            await server.stop()


class ModbusRtuHost(_ModbusHost):
    """Serves the twin over Modbus RTU, on a pair of pseudo-terminals."""

    def stand_in_settings(self, configured: LinkSettings, folder: Path) -> ModbusRtuSettings:
        """Return settings for a fast line. `serve` fills in the serial port."""
        return ModbusRtuSettings(
            protocol="modbus-rtu", serial_port="controller", baud=115200, parity="none", **_kept_keys(configured)
        )

    @asynccontextmanager
    async def serve(self, request: ServerRequest[ModbusRtuSettings]) -> AsyncIterator[RunningServer[ModbusRtuSettings]]:
        """Answer on one end of a new serial line."""
        server = ModbusTwinServer(request.device, [(request.settings, request.points)])
        with serial_pair() as (device_port, client_port):
            try:
                await server.start_serial(device_port)
                yield RunningServer(server, request.settings.model_copy(update={"serial_port": client_port}))
            finally:
                await server.stop()


def _kept_keys(configured: LinkSettings) -> dict[str, Any]:
    """Return the register layout, limits and unit identifier of a Modbus device, or defaults for any other."""
    return {
        "byte_order": getattr(configured, "byte_order", "big"),
        "word_order": getattr(configured, "word_order", "big"),
        "device_id": min(max(getattr(configured, "device_id", 1), 1), _MAX_DEVICE_ID),
        "write_function": getattr(configured, "write_function", "multiple"),
        "max_read": getattr(configured, "max_read", 125),
        "timeout": STAND_IN_TIMEOUT,
    }
