"""What Portici must know about a field protocol, such as Modbus TCP or OPC UA.

A protocol is one class that inherits `FieldProtocol`, and one entry in `drivers.protocols.PROTOCOLS`.
No other code branches on the name of a protocol.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, TypeVar

from drivers.connection import Connection, LinkSettings
from drivers.points import Point

Settings = TypeVar("Settings", bound=LinkSettings)


class KeyIssue(NamedTuple):
    """A mistake in one key of a point or of a connection."""

    owner: str
    """The name of the point or of the connection."""
    key: str
    message: str


@dataclass(frozen=True)
class ConnectionContext:
    """What all connections of one plant have in common."""

    folder: Path
    """The folder of the plant file. Relative paths in the settings start there."""
    shared: dict[object, object] = field(default_factory=dict)
    """Resources that several connections use, such as one serial line. Each protocol chooses its own keys."""


class FieldProtocol(Protocol[Settings]):
    """The description of one protocol. Only `connect` has no default."""

    name: str
    """The value of `protocol` in a `[connection.NAME]` table."""
    settings_type: type[Settings]
    """The keys of that table."""
    address_key: Literal["table", "node"]
    """How a point is addressed: by `table` and `address`, or by the text in `node`."""
    path_keys: tuple[str, ...] = ()
    """The keys of the settings that are file paths. They are adjusted when a plant file is written elsewhere."""
    is_exclusive: bool = False
    """Whether only one process can use the device, even if it only reads."""

    def connect(self, settings: Settings, points: Mapping[str, Point], context: ConnectionContext) -> Connection:
        """Return a connection to these points, which is not yet open. Import the protocol's library here."""

    def check_points(self, points: Mapping[str, Point]) -> Iterator[KeyIssue]:
        """Yield the mistakes in the addresses of one connection's points. Every point has the `address_key`."""
        return iter(())

    def check_device(self, settings: Settings, points: Mapping[str, Point]) -> Iterator[KeyIssue]:
        """Yield the points that cannot be used with these settings of their connection."""
        return iter(())

    def warnings(self, settings: Settings, points: Mapping[str, Point], cycle: timedelta) -> Iterator[str]:
        """Yield a sentence for each valid setting of one connection that may not work as the user expects."""
        return iter(())

    def check_connections(self, connections: Mapping[str, Settings]) -> Iterator[KeyIssue]:
        """Yield the conflicts between all connections that use this protocol."""
        return iter(())

    def describe_point(self, point: Point) -> str:
        """Return the address of a point as it is shown to the user."""
        if self.address_key == "node":
            return point.node or ""
        bit = "" if point.bit is None else f", bit {point.bit}"
        return f"{point.table} {point.address}{bit}"

    def describe_device(self, settings: Settings) -> str:
        """Return the address of a device as it is shown to the user and stored in the journal."""
        return settings.address

    async def commissioning_hints(
        self, settings: Settings, readings: Mapping[str, tuple[Point, float]], context: ConnectionContext
    ) -> dict[str, list[str]]:
        """Return, by point, other settings under which a suspect reading would be plausible. It never writes."""
        return {}
