"""Reads and writes all links of a rig concurrently, so that their delays do not add up."""

import asyncio
from collections.abc import Collection, Coroutine, Mapping, Sequence
from typing import Any, TypeVar

from drivers.link import Link
from drivers.points import Scan

_Result = TypeVar("_Result")


class RigIO:
    """All sensors and actuators of a rig. The control loop uses it for hardware and for a twin alike."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links

    async def read(self, monotonic_s: float, *, even_if_lost: bool = False, is_riding_through: bool = False) -> Scan:
        """Return one scan of all points. `Link.read` explains the options."""
        combined = Scan({})
        reads = [
            link.read(monotonic_s, even_if_lost=even_if_lost, is_riding_through=is_riding_through)
            for link in self._links
        ]
        for scan in await _run_concurrently(reads):
            combined.values.update(scan.values)
            combined.faults.update(scan.faults)
        return combined

    async def write(
        self,
        commands: Mapping[str, float],
        *,
        beat: bool = True,
        even_if_lost: bool = False,
        forced: Collection[str] = (),
    ) -> list[str]:
        """Write the commands to every link, even if some links fail, and return the causes of the failures.

        `Link.write` explains the options.
        """
        failures = await _run_concurrently(
            [link.write(commands, beat=beat, even_if_lost=even_if_lost, forced=forced) for link in self._links]
        )
        return [failure for failure in failures if failure]

    async def close(self) -> None:
        """Close every link."""
        await _run_concurrently([link.close() for link in self._links])


async def _run_concurrently(calls: list[Coroutine[Any, Any, _Result]]) -> list[_Result]:
    """Return the results of all calls. If one raises an exception, let the others finish before raising it."""
    if len(calls) == 1:
        return [await calls[0]]
    results = await asyncio.gather(*calls, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return [result for result in results if not isinstance(result, BaseException)]
