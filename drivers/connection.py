"""The interface of a connection to one device, and the settings that all protocols share."""

import os
import socket
from collections.abc import Collection, Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

from pydantic import model_validator

from drivers.declared import Declared, PositiveDuration
from drivers.points import Scan


class LinkError(Exception):
    """A request to a device failed. The message is shown to the user, so it names the device and the cause."""


class RefusedError(LinkError):
    """The device answered with a refusal. The connection still works, and other requests may succeed."""


class Connection(Protocol):
    """A client that reads and writes the points of one device.

    Every implementation keeps this contract:

    - It opens on first use, and again on the first use after a failure or after `close`. The constructor does not
      contact the device.
    - It ends each call within the `timeout` of its settings, and never blocks the event loop. If a call needs several
      requests, the limit applies to each request. A protocol may have a separate time limit for opening.
    - It raises LinkError for every failure to communicate. The exceptions of a protocol's library must not escape.
    - It never repeats a write, because the device may already have carried out the first one.
    - It never takes a late reply for the answer to a newer request.
    - Its values are in the unit of the point. `Point.from_raw` and `Point.to_raw` apply the scale and the offset.

    The layers above it, `drivers.link` and `drivers.rig_io`, do everything else. They mark readings as lost or
    implausible, compare the read-back with the command, count up the heartbeat, and decide when to reconnect.
    They make one call at a time on each connection, and may cancel a call before they close the connection.
    """

    async def read(self) -> Scan:
        """Return a value for every point of the connection that is readable, including the actuators.

        If the device refuses a point or reports it as bad, give that point a fault with the quality BAD, and the value
        NaN unless the device sent a number. Use UNCERTAIN if the device reports that status. Raise LinkError if the
        device cannot be reached or does not answer.
        """

    async def write(self, values: Mapping[str, float]) -> None:
        """Write values to actuators, which are given by point name. Send each value at most once.

        If the device refuses a value, still write the others, and then raise RefusedError. One of the others may be the
        command that switches a heater off. Raise LinkError if the device cannot be reached or does not answer.
        """

    async def close(self) -> None:
        """Release the socket or the port. This does not raise an error, even if the connection is not open."""


@runtime_checkable
class RawReader(Protocol):
    """A `Connection` that can show its last readings as the device sent them. This is optional."""

    def raw_readings(self) -> dict[str, str]:
        """Return, by point, the raw content of the last `read` as text for the user."""


@runtime_checkable
class BlockReader(Protocol):
    """A `Connection` that knows which points it reads in one request. This is optional, and makes lockstep faster."""

    def reads_together(self, names: Collection[str]) -> bool:
        """Return whether `read` gets all these points in one request, so that they belong to one moment."""


class Device(Protocol):
    """An object in this process that holds named values, as a hardware device does."""

    def get(self, name: str) -> float:
        """Return the value of a point. Raise RefusedError if the device reports it as bad."""

    def set(self, name: str, value: float) -> None:
        """Set the value of a point. Raise RefusedError if the device refuses it."""


class LinkSettings(Declared):
    """The keys of every `[connection.NAME]` table."""

    if TYPE_CHECKING:
        protocol: str  # each subclass declares this key with its own name as the only value

    timeout: PositiveDuration = timedelta(seconds=1)
    """How long Portici waits for the device to answer one request."""
    heartbeat: str | None = None
    """The name of the actuator whose value Portici increases in every cycle, to feed the device's watchdog."""
    watchdog: PositiveDuration = timedelta(seconds=30)
    """How long the device waits for a heartbeat before it goes to its safe state. Set the same time in the device."""
    waive_heartbeat: bool = False
    """Whether to accept a device that has no watchdog. Such a device keeps its last commands if Portici stops or the
    connection fails."""

    @model_validator(mode="after")
    def _check_heartbeat_or_waiver(self) -> Self:
        if self.heartbeat and self.waive_heartbeat:
            raise ValueError("has both heartbeat and waive_heartbeat; keep one")
        return self

    @property
    def address(self) -> str:
        """The address of the device, as it is shown to the user. It contains no secret."""
        raise NotImplementedError

    def identity(self, folder: Path) -> str:
        """Return a text that is equal for all settings that reach one device, so that only one controller drives it."""
        return self.address


def system_cause(error: OSError) -> str:
    """Return the cause of an operating system error, as a lower-case phrase for use in a message."""
    if isinstance(error, socket.gaierror):
        return "the host name is not known"
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return "connection refused"
