"""The strategy that lets the user's controller change the set-points of another strategy in each cycle."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from datetime import datetime

from drivers.declared import format_duration
from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.clock import Clock, Stop
from scheduler.control.custom.controller_code import ControllerAnswer, ControllerInputs
from scheduler.control.custom.controller_hosts import ControllerHost
from scheduler.control.custom.requested_outputs import RequestedOutputs
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.setpoints import EXPECTED_DUTY, Setpoints
from scheduler.control.strategies.base import Strategy, StrategyContext
from scheduler.errors import RigFaultError

_POLL_S = 0.005
# On hardware the interlocks act after this wait, so it is short. A later answer applies from the next cycle on.
_MAX_WAIT_S = 0.05
_MAX_WAIT_CYCLES = 0.25


class ControllerStrategy:
    """A `Strategy` that calls the controller with the set-points of `planner`, which makes and follows the plans.

    The controller is not called while there is no plan, or while a critical reading is bad.
    """

    def __init__(self, context: StrategyContext, planner: Strategy, host: ControllerHost) -> None:
        plant = context.calendar.plant
        rig = plant.the_rig()
        self._planner = planner
        self._host = host
        self._recorder = context.recorder
        self._zone = plant.site.zone
        self._timeout = rig.controller_timeout
        self._wait_s = math.inf
        if context.drives_hardware:
            self._wait_s = min(_MAX_WAIT_S, _MAX_WAIT_CYCLES * rig.cycle.total_seconds())
        self._non_critical = plant.non_critical()
        self._outputs = RequestedOutputs(plant, run_ends=context.calendar.ends)
        self._call: asyncio.Task[ControllerAnswer] | None = None
        self._called_s = 0.0
        self._offered: Mapping[str, float] = {}
        self._request: dict[str, float] | None = None
        self._checked_names: set[str] = set()
        self._planned: Setpoints | None = None
        self._applied: Setpoints | None = None
        self._departs_from_plan = False

    @property
    def is_planning(self) -> bool:
        """Whether a plan is being solved, or has been asked for."""
        return self._planner.is_planning

    @property
    def is_in_trouble(self) -> bool:
        """Whether planning is failing."""
        return self._planner.is_in_trouble

    @property
    def is_finished(self) -> bool:
        """False, because a controller goes on until the end of the run."""
        return False

    async def setpoints(
        self,
        scan: Scan,
        clock: Clock,
        stop: Stop,
        *,
        is_operated: bool,
        units: Mapping[str, UnitStatus],
        faulty: Sequence[str] = (),
    ) -> Setpoints | None:
        """Return the planned set-points with the controller's latest request. Before its first answer, return None."""
        planned = await self._planner.setpoints(
            scan, clock, stop, is_operated=is_operated or self._departs_from_plan, units=units, faulty=faulty
        )
        now = clock.now().utc
        await self._collect_answer()
        if planned is None:
            self._request = None
            return None
        is_new_call = self._call is None and self._non_critical.issuperset(scan.faults)
        if is_new_call:
            self._start_call(now, scan, planned)
        if self._call and (is_new_call or self._wait_s == math.inf):
            await self._wait_for_answer(self._call, stop)
            await self._collect_answer()
        return self._with_request(planned, now)

    def replan(self) -> str:
        """Ask for a new plan."""
        return self._planner.replan()

    def memory(self) -> StrategyMemory:
        """Return the planner's memory. The controller's own variables start anew after a restart."""
        return self._planner.memory()

    async def close(self) -> None:
        """Stop waiting for the controller, and cancel the planner's work."""
        if self._call:
            self._call.cancel()
            await asyncio.gather(self._call, return_exceptions=True)
        await self._planner.close()

    def _start_call(self, now: float, scan: Scan, planned: Setpoints) -> None:
        inputs = ControllerInputs(
            time=datetime.fromtimestamp(now, self._zone),
            readings={name: value for name, value in scan.values.items() if name not in scan.faults},
            planned={name: value for name, value in planned.columns.items() if name != EXPECTED_DUTY},
        )
        self._call = asyncio.create_task(self._host.call(inputs))
        self._called_s = time.monotonic()
        self._offered = planned.columns

    async def _wait_for_answer(self, call: asyncio.Task[ControllerAnswer], stop: Stop) -> None:
        """Wait, but not while a signal or an operator's action is waiting."""
        deadline_s = self._called_s + min(self._wait_s, self._timeout.total_seconds())
        while not (call.done() or stop or stop.hurry) and time.monotonic() <= deadline_s:
            await asyncio.wait([call], timeout=_POLL_S)

    async def _collect_answer(self) -> None:
        """Take the answer if it has come. Raise RigFaultError if the controller has failed or is overdue."""
        call = self._call
        if call is None:
            return
        if not call.done():
            if time.monotonic() - self._called_s > self._timeout.total_seconds():
                raise RigFaultError(
                    f"{await self._host.place()}: the controller has not returned within "
                    f'rig.controller_timeout = "{format_duration(self._timeout)}"'
                )
            return
        self._call = None
        request, place = call.result()
        if request == self._request:
            return
        for name, problem in self._outputs.mistakes(request):
            if name not in self._offered or name.endswith(".on"):  # an adaptive plan has further columns
                raise RigFaultError(f'{place}: the controller returned "{name[:80]}", which {problem}')
        self._request = request
        self._applied = None

    def _with_request(self, planned: Setpoints, now: float) -> Setpoints | None:
        if self._request is None:
            return None
        if self._applied is None or planned is not self._planned:
            self._planned = planned
            self._applied = self._outputs.applied_to(planned, self._request)
            self._departs_from_plan = bool(self._applied.manual) or self._applied.columns != planned.columns
            self._report_idle_names(self._request, planned, now)
        return self._applied

    def _report_idle_names(self, request: Mapping[str, float], planned: Setpoints, now: float) -> None:
        """Raise one alarm for each changed column that drives no actuator, because the user expects an effect."""
        for name in request.keys() - self._checked_names:
            if request[name] != planned.columns.get(name):
                self._checked_names.add(name)
                if not self._outputs.has_effect(name):
                    message = f"it sets {name}, but no actuator follows that column"
                    self._recorder.event(Event(time=now, kind="alarm", source="controller", message=message))
