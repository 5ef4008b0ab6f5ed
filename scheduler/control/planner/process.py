"""Solves windows in another process, so that a slow solve can neither hold up control nor outlive it."""

import asyncio
import os
import pickle
import sys
from contextlib import suppress
from datetime import timedelta

from drivers.declared import format_duration
from scheduler.errors import NoFeasiblePlanError, PlanTimeoutError, PorticiError
from scheduler.planning.child import LENGTH, ToParent, framed
from scheduler.planning.plan import Plan
from scheduler.planning.request import Order
from scheduler.plant.loading import PlantFile


class Planner:
    """Reads the series and solves, one request at a time. Its process is started again after a hang or a crash."""

    def __init__(self, plant_file: PlantFile, timeout: timedelta) -> None:
        self._plant_file, self._timeout = plant_file, timeout
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        # -P keeps the user's folder off the import path, and its own session keeps Ctrl-C from it.
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            start_new_session=True,
        )

    async def solve(self, request: Order) -> Plan:
        if self._process is None or self._process.returncode is not None:
            await self.start()
        assert self._process and self._process.stdin and self._process.stdout
        try:
            async with asyncio.timeout(self._timeout.total_seconds()):
                self._process.stdin.write(framed((request, self._plant_file)))
                await self._process.stdin.drain()
                (length,) = LENGTH.unpack(await self._process.stdout.readexactly(LENGTH.size))
                answer: Plan | PorticiError = pickle.loads(await self._process.stdout.readexactly(length))
        except TimeoutError:
            await self.close()
            waited = format_duration(self._timeout)
            raise PlanTimeoutError(f'the planner gave no answer within service.plan_timeout = "{waited}"') from None
        except (asyncio.IncompleteReadError, ConnectionError):
            status = await self._process.wait()
            raise NoFeasiblePlanError(f"the planner's process ended with status {status}, and gave no plan") from None
        if isinstance(answer, PorticiError):
            raise answer
        return answer

    async def close(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.communicate(b"")
            self._process = None


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # the control cycle comes first
    link = ToParent()
    from scheduler.planning.solve import Optimiser

    optimiser = Optimiser()
    while True:
        try:
            request, plant_file = link.request()
            link.answer(request.solve(optimiser, plant_file))
        except PorticiError as error:
            link.answer(error)


if __name__ == "__main__":
    _serve()
