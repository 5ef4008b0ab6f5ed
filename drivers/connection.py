"""The one interface behind which every protocol stands."""

from collections.abc import Mapping
from typing import Protocol


class LinkError(Exception):
    """A device could not be reached, or refused a request. The message gives the cause."""


class Connection(Protocol):
    """A link to one device. It opens when first used, and again after a failure."""

    async def read(self) -> dict[str, float]:
        """Return the present value of all its points, or raise LinkError."""

    async def write(self, values: Mapping[str, float]) -> None:
        """Write as many of the values as the device takes, and raise LinkError unless it took all."""

    def close(self) -> None: ...


class Device(Protocol):
    """Something in this process that holds named values, as hardware would."""

    def get(self, name: str) -> float: ...

    def set(self, name: str, value: float) -> None: ...
