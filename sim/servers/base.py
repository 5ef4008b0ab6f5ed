"""What the twin needs in order to take the place of a device under one protocol."""

import socket
from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Generic, Protocol

from drivers.connection import Device, LinkSettings, system_cause
from drivers.field_protocol import Settings
from drivers.points import Point

LOOPBACK = "127.0.0.1"
# Virtual time stands still during a request, so a busy computer must not look like a lost link.
STAND_IN_TIMEOUT = timedelta(seconds=30)


@dataclass(frozen=True)
class ServerRequest(Generic[Settings]):
    """What a server is to serve, and where."""

    device: Device
    settings: Settings
    points: Mapping[str, Point]
    folder: Path
    """Relative paths in the settings start here."""
    host: str = LOOPBACK
    port: int = 0
    """0 asks for any free port."""


class TwinServer(Protocol):
    """A server that presents a device to any client."""

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port. Raise LinkError if that is not possible."""

    async def publish(self) -> None:
        """Send the present values to the clients that subscribe to them."""

    async def stop(self) -> None:
        """Stop listening, and close all connections."""


@dataclass(frozen=True)
class RunningServer(Generic[Settings]):
    """A server that is listening, and the settings with which a client reaches it."""

    server: TwinServer
    settings: Settings


class ProtocolHost(Protocol[Settings]):
    """Serves the twin over one protocol. Each has an entry in `sim.servers.registry.HOSTS`."""

    def stand_in_settings(self, configured: LinkSettings, folder: Path) -> Settings:
        """Return settings for the twin that replace a connection of any protocol.

        They contain no configured host, port, certificate or password. `folder` is private and may receive files.
        """

    def stand_in_points(self, points: Mapping[str, Point]) -> dict[str, Point]:
        """Return the points, and give an address to those that have none under this protocol."""

    def serve(self, request: ServerRequest[Settings]) -> AbstractAsyncContextManager[RunningServer[Settings]]:
        """Run a server while the context lasts. Raise LinkError if it cannot listen."""

    def client_notes(self, settings: Settings, folder: Path) -> str:
        """Return a sentence with what the user must know to set up a client."""


def why_not_listening(host: str, port: int) -> str:
    """Return why a server could not listen. The libraries hide the cause, so this asks the system again."""
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        return system_cause(error)
    return "the port was in use"
