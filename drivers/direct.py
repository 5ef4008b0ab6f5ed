"""A connection to a device in this process, with no socket between."""

from collections.abc import Iterable, Mapping

from drivers.connection import Device


class DirectConnection:
    def __init__(self, device: Device, names: Iterable[str]) -> None:
        self._device = device
        self._names = tuple(names)

    async def read(self) -> dict[str, float]:
        return {name: self._device.get(name) for name in self._names}

    async def write(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._device.set(name, value)

    def close(self) -> None:
        """There is nothing to release."""
