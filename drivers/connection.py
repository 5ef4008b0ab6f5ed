"""The one interface behind which every protocol stands."""

import os
import socket
from collections.abc import Mapping
from datetime import timedelta
from typing import Protocol, Self

from pydantic import model_validator

from drivers.declared import Declared, PositiveDuration
from drivers.points import Scan


class LinkError(Exception):
    """A device could not be reached. The message gives the cause."""


class RefusedError(LinkError):
    """The device answered, so the link is sound and other requests may succeed."""


class Connection(Protocol):
    """A link to one device. It opens when first used, and again after a failure."""

    async def read(self) -> Scan:
        """Return all its points, with a fault for each that the device would not vouch for, or raise LinkError."""

    async def write(self, values: Mapping[str, float]) -> None:
        """Write as many of the values as the device takes, and raise LinkError unless it took all."""

    async def close(self) -> None: ...


class Device(Protocol):
    """Something in this process that holds named values, as hardware would. Either call may raise RefusedError."""

    def get(self, name: str) -> float: ...

    def set(self, name: str, value: float) -> None: ...


class LinkSettings(Declared):
    timeout: PositiveDuration = timedelta(seconds=1)
    """How long to wait for one answer."""
    heartbeat: str | None = None
    """The actuator that counts up every cycle, for the device's watchdog."""
    watchdog: PositiveDuration = timedelta(seconds=30)
    """How long the device waits for a heartbeat before it makes itself safe. Set the device to match."""
    waive_heartbeat: bool = False
    """Accept a device with no watchdog, which keeps its last commands if Portici or the link dies."""

    @model_validator(mode="after")
    def _heartbeat_or_waiver(self) -> Self:
        if self.heartbeat and self.waive_heartbeat:
            raise ValueError("has both heartbeat and waive_heartbeat; keep one")
        return self


def system_cause(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "the host name is not known"
    return os.strerror(error.errno).lower() if error.errno and error.errno > 0 else "connection refused"
