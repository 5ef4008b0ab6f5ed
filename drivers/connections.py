"""From a connection's settings to the connection. A protocol's library is imported only if it is used."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from pydantic import Discriminator, Tag

from drivers.connection import Connection
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point

AnySettings = ModbusTcpSettings | ModbusRtuSettings | OpcUaSettings


def _protocol(table: object) -> str:
    return f"<{table.get('protocol') if isinstance(table, dict) else getattr(table, 'protocol', None)}>"


ConnectionSettings = Annotated[
    Annotated[ModbusTcpSettings, Tag("<modbus-tcp>")]
    | Annotated[ModbusRtuSettings, Tag("<modbus-rtu>")]
    | Annotated[OpcUaSettings, Tag("<opcua>")],
    Discriminator(
        _protocol,
        custom_error_type="protocol",
        custom_error_message='must be a table whose protocol is "modbus-tcp", "modbus-rtu" or "opcua"',
    ),
]


class Connector:
    """Devices on one serial port get one line."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines: dict[Path, object] = {}

    def connect(self, settings: AnySettings, points: Mapping[str, Point]) -> Connection:
        if isinstance(settings, OpcUaSettings):
            from drivers.opcua.client import OpcUaConnection

            return OpcUaConnection(settings, points, self._folder)
        from drivers.modbus.client import ModbusConnection
        from drivers.modbus.lines import SerialLine, TcpLine

        if isinstance(settings, ModbusTcpSettings):
            return ModbusConnection(TcpLine(settings), settings, points)
        port = settings.path(self._folder)
        line = self._lines.setdefault(port.resolve(), SerialLine(settings, port))
        assert isinstance(line, SerialLine)
        return ModbusConnection(line, settings, points)
