"""Records a served twin in a journal, together with the plans that Portici would have made."""

import asyncio
import math
import time
from collections.abc import Callable

from drivers.connection import Device
from drivers.direct import scan_device
from drivers.journal import Event, Journal
from drivers.points import Fault, Quality
from scheduler.control.planner.forecast_sources import RunningPlant
from scheduler.control.planner.process import Planner
from scheduler.control.planner.request import WindowRequest
from scheduler.control.run_record import RunRecord
from scheduler.errors import PorticiError
from scheduler.planning.horizon import Slot, slot_from
from scheduler.planning.plan import Plan
from scheduler.service.recorded_state import recorded_state
from scheduler.validation.logged_trips import InterlockWatch

_COMMIT_EVERY_S = 0.5


class TwinRecording:
    """Writes the rows of each cycle. The plans never reach the twin, and serve only the comparison."""

    def __init__(self, journal: Journal, run: RunRecord, device: Device, *, on_event: Callable[[Event], None]) -> None:
        self._journal = journal
        self._plant = run.plant
        self._points = run.plant.points()
        self._outputs = list(run.plant.outputs())
        self._device = device
        self._on_event = on_event
        self._watch = InterlockWatch(run.driven_plant, self._points)
        self._next_slot = slot_from(run.plant, run.span[0])
        self._first_time = math.inf
        self._due_slots: asyncio.Queue[Slot] = asyncio.Queue()
        self._committed_s = 0.0

    def add_readings(self, now: float) -> None:
        """Record the points as they are at the start of a cycle."""
        scan = scan_device(self._device, self._points)
        for name, point in self._points.items():
            if name not in scan.faults and not point.is_plausible(scan.values[name]):
                scan.faults[name] = Fault(Quality.IMPLAUSIBLE, f"{name} is outside its range")
        self._journal.add_readings(now, scan)
        for trip in self._watch.trips(scan, now):
            self.add_event(trip)
        self._first_time = min(self._first_time, now)
        while self._first_time < now > self._next_slot.start:
            if self._next_slot.until > self._first_time:
                self._due_slots.put_nowait(self._next_slot)
            self._next_slot = slot_from(self._plant, self._next_slot.until)

    def add_commands(self, now: float) -> None:
        """Record the values that the actuators have for the cycle that begins at this time."""
        self._journal.add_commands(now, {name: self._device.get(name) for name in self._outputs}, written=True)

    def add_event(self, event: Event) -> None:
        """Record an event, and show it."""
        self._on_event(event)
        self._journal.add_event(event)

    def commit(self, *, is_urgent: bool = False) -> None:
        """Commit the new rows, unless the last commit was a moment ago."""
        if is_urgent or time.monotonic() - self._committed_s >= _COMMIT_EVERY_S:
            self._journal.commit()
            self._committed_s = time.monotonic()

    async def plan_for_ever(self, planner: Planner) -> None:
        """Plan each window that the recording has reached, from the recorded levels at its start."""
        plant = self._plant
        last_plan: Plan | None = None
        while slot := await self._due_slots.get():
            grid = slot.grid(plant)
            measured_at = max(slot.start, self._first_time)
            begins = slot.start if plant.horizon.periodic else float(grid.edges[grid.step_at(measured_at)])
            try:
                self.commit(is_urgent=True)
                step_s = plant.the_rig().cycle.total_seconds()
                state = recorded_state(plant, self._journal, measured_at, last_plan=last_plan, step_s=step_s)
                run = RunningPlant(journal=self._journal.path, now=measured_at)
                last_plan = await planner.solve(WindowRequest(slot, begins, state, run=run))
                self._journal.add_plan(measured_at, last_plan.to_record())
            except PorticiError as error:
                message = f"there is no plan to compare this period with: {error}"
                self.add_event(Event(time=measured_at, kind="alarm", source="planner", message=message))
            finally:
                self._due_slots.task_done()

    async def wait_for_plans(self) -> None:
        """Wait until every window that the recording has reached is planned."""
        await self._due_slots.join()
