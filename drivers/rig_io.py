"""All of a rig's links as one."""

from collections.abc import Mapping, Sequence

from drivers.link import Link
from drivers.points import Scan


class RigIO:
    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links

    async def read(self, monotonic_s: float) -> Scan:
        whole = Scan({})
        for link in self._links:
            scan = await link.read(monotonic_s)
            whole.values.update(scan.values)
            whole.faults.update(scan.faults)
        return whole

    async def write(self, commands: Mapping[str, float], *, beat: bool = True) -> list[str]:
        """Write to every link, whatever the others do, and return the causes of any failures."""
        return [failure for link in self._links if (failure := await link.write(commands, beat=beat))]

    def close(self) -> None:
        for link in self._links:
            link.close()
