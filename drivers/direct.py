"""A connection to a device in this process, with no socket between."""

import math
from collections.abc import Iterable, Mapping

from drivers.connection import Device, RefusedError
from drivers.points import Fault, Quality, Scan


class DirectConnection:
    def __init__(self, device: Device, names: Iterable[str]) -> None:
        self._device = device
        self._names = tuple(names)

    async def read(self) -> Scan:
        scan = Scan({})
        for name in self._names:
            try:
                scan.values[name] = self._device.get(name)
            except RefusedError as refusal:
                scan.values[name], scan.faults[name] = math.nan, Fault(Quality.BAD, str(refusal))
        return scan

    async def write(self, values: Mapping[str, float]) -> None:
        refusals = []
        for name, value in values.items():
            try:
                self._device.set(name, value)
            except RefusedError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    async def close(self) -> None:
        """There is nothing to release."""
