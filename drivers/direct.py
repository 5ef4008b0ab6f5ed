"""A connection to a device in the same process, which needs no socket."""

import math
from collections.abc import Iterable, Mapping

from drivers.connection import Device, RefusedError
from drivers.points import Fault, Quality, Scan


class DirectConnection:
    """A `Connection` that calls the methods of a `Device`, such as the twin."""

    def __init__(self, device: Device, names: Iterable[str]) -> None:
        self._device = device
        self._names = tuple(names)

    async def read(self) -> Scan:
        """Return the value of every point. A point that the device refuses is NaN, with the quality BAD."""
        return scan_device(self._device, self._names)

    async def write(self, values: Mapping[str, float]) -> None:
        """Set every value, and then raise the first refusal if there was one."""
        refusals = []
        for name, value in values.items():
            try:
                self._device.set(name, value)
            except RefusedError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    async def close(self) -> None:
        """Do nothing, because there is nothing to release."""


def scan_device(device: Device, names: Iterable[str]) -> Scan:
    """Return the values of these points. A point that the device refuses is NaN, with the quality BAD."""
    scan = Scan({})
    for name in names:
        try:
            scan.values[name] = device.get(name)
        except RefusedError as refusal:
            scan.values[name] = math.nan
            scan.faults[name] = Fault(Quality.BAD, str(refusal))
    return scan
