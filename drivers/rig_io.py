"""All of a rig's links as one. They are served side by side, so that a slow one does not add to the others."""

import asyncio
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any, TypeVar

from drivers.link import Link
from drivers.points import Scan

_Result = TypeVar("_Result")


class RigIO:
    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links

    async def read(self, monotonic_s: float, *, insist: bool = False) -> Scan:
        """To `insist` is to wait even for a link that was lost."""
        whole = Scan({})
        for scan in await _together([link.read(monotonic_s, insist=insist) for link in self._links]):
            whole.values.update(scan.values)
            whole.faults.update(scan.faults)
        return whole

    async def write(self, commands: Mapping[str, float], *, beat: bool = True, insist: bool = False) -> list[str]:
        """Write to every link, whatever the others do, and return the causes of any failures."""
        failures = await _together([link.write(commands, beat=beat, insist=insist) for link in self._links])
        return list(filter(None, failures))

    async def close(self) -> None:
        await _together([link.close() for link in self._links])


async def _together(calls: list[Coroutine[Any, Any, _Result]]) -> list[_Result]:
    if len(calls) == 1:
        return [await calls[0]]
    results = await asyncio.gather(*calls, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return [result for result in results if not isinstance(result, BaseException)]
