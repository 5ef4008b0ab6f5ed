"""Solves windows in another process, so that a slow solve cannot delay the control loop."""

import asyncio
import os
import pickle
from contextlib import suppress
from datetime import timedelta

from drivers.declared import format_duration
from scheduler.child_process import ToParent, framed, next_async_frame, start_async_child
from scheduler.control.planner.request import PlanRequest
from scheduler.errors import NoFeasiblePlanError, PlanTimeoutError, PorticiError
from scheduler.planning.plan import Plan
from scheduler.plant.loader import PlantFile


class Planner:
    """Reads the series and solves, one request at a time. Its process is started again after a hang or a crash."""

    def __init__(self, plant_file: PlantFile, timeout: timedelta) -> None:
        self._plant_file = plant_file
        self._timeout = timeout
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        """Start the process, so that it imports the solver while the rig is being connected."""
        self._process = await start_async_child(__name__)

    async def solve(self, request: PlanRequest) -> Plan:
        """Return the plan, or raise a PorticiError if there is none within the timeout."""
        if self._process is None or self._process.returncode is not None:
            await self.start()
        assert self._process and self._process.stdin and self._process.stdout
        try:
            async with asyncio.timeout(self._timeout.total_seconds()):
                self._process.stdin.write(framed((request, self._plant_file)))
                await self._process.stdin.drain()
                answer: Plan | PorticiError = pickle.loads(await next_async_frame(self._process.stdout))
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
        """End the process, even in the middle of a solve."""
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.communicate(b"")
            self._process = None


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # the control loop has priority
    parent = ToParent()
    from scheduler.planning.solve import Optimiser

    optimiser = Optimiser()
    while True:
        try:
            request, plant_file = parent.request()
            parent.answer(request.solve(optimiser, plant_file))
        except PorticiError as error:
            parent.answer(error)


if __name__ == "__main__":
    _serve()
