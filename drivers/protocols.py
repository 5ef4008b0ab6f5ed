"""The registry of field protocols, from which connections and the type of a `[connection.NAME]` table are made."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Discriminator, Tag

from drivers.connection import Connection, LinkSettings
from drivers.field_protocol import ConnectionContext, FieldProtocol
from drivers.modbus.protocol import ModbusRtuProtocol, ModbusTcpProtocol
from drivers.opcua.protocol import OpcUaProtocol
from drivers.points import Point

_REGISTERED: tuple[FieldProtocol[Any], ...] = (
    ModbusTcpProtocol(),
    ModbusRtuProtocol(),
    OpcUaProtocol(),
)
PROTOCOLS = {protocol.name: protocol for protocol in _REGISTERED}


def protocol_of(settings: LinkSettings) -> FieldProtocol[Any]:
    """Return the protocol that a connection's settings name."""
    return PROTOCOLS[settings.protocol]


class Connector:
    """Makes the connections of one plant, so that they can share resources such as a serial line."""

    def __init__(self, folder: Path) -> None:
        self._context = ConnectionContext(folder)

    def connect(self, settings: LinkSettings, points: Mapping[str, Point]) -> Connection:
        """Return a connection to these points, which opens when it is first used."""
        return protocol_of(settings).connect(settings, points, self._context)


def _protocol_tag(table: object) -> str:
    name = table.get("protocol") if isinstance(table, dict) else getattr(table, "protocol", None)
    return f"<{name}>"


def _settings_union() -> Any:
    """Return the type of a `[connection.NAME]` table: the settings of whichever protocol the table names."""
    tagged = [Annotated[protocol.settings_type, Tag(f"<{name}>")] for name, protocol in PROTOCOLS.items()]
    *others, last = (f'"{name}"' for name in PROTOCOLS)
    discriminator = Discriminator(
        _protocol_tag,
        custom_error_type="protocol",
        custom_error_message=f"must be a table whose protocol is {', '.join(others)} or {last}",
    )
    return Annotated[reduce(or_, tagged), discriminator]


if TYPE_CHECKING:
    ConnectionSettings = LinkSettings
else:
    ConnectionSettings = _settings_union()
