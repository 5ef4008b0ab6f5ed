"""The replay strategy: make each window's plan when it begins, and follow it whatever happens."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.clock import Clock, Stop
from scheduler.control.orders import Orders, orders_by_step
from scheduler.control.recorder import Recorder
from scheduler.metering.state import StateWatcher
from scheduler.planning.plan import Plan
from scheduler.planning.rolling import Slot
from scheduler.planning.totals import add_up
from scheduler.planning.window import PlantState, Window
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import shown_time

# The last orders stand this long past their plan's end, so that solving the next does not stop the engine.
_BRIDGE_S = 300.0


class Replay:
    def __init__(
        self,
        plant: Plant,
        series: SeriesLibrary,
        slots: list[Slot],
        solve: Callable[[Window], Awaitable[Plan]],
        recorder: Recorder,
        last_plan: Plan | None,
    ) -> None:
        self._plant = plant
        self._series = series
        self._slots = slots
        self._solve = solve
        self._recorder = recorder
        self._watcher = StateWatcher(plant)
        self._solving: asyncio.Task[tuple[Plan, str]] | None = None
        self._plan: Plan | None = None
        self._orders: list[Orders] = []
        self._next_due = slots[0].start
        if last_plan:
            self._follow(last_plan)

    async def orders(self, now: float, scan: Scan, clock: Clock, stop: Stop) -> Orders | None:
        self._watcher.observe(now, scan)
        if self._solving is None and now >= self._next_due and (self._plant.horizon.periodic or not scan.faults):
            self._solving = asyncio.create_task(self._solved(*self._window(now, scan)))
        if self._solving:
            await clock.allow_for(self._solving, stop)
            if self._solving.done():
                solving, self._solving = self._solving, None
                self._adopt(now, *solving.result())
        if self._plan is None or not self._plan.grid.start <= now < self._plan.grid.end + _BRIDGE_S:
            return None
        return self._orders[self._plan.grid.step_at(now)]

    async def close(self) -> None:
        if self._solving:
            self._solving.cancel()
            await asyncio.gather(self._solving, return_exceptions=True)

    def _slot_at(self, instant: float) -> Slot:
        return next((slot for slot in self._slots if instant < slot.until), self._slots[-1])

    def _window(self, now: float, scan: Scan) -> tuple[Window, str]:
        plant, slot = self._plant, self._slot_at(now)
        grid, basis = slot.grid(plant), "periodic"
        if not plant.horizon.periodic:
            grid = replace(grid, edges=grid.edges[grid.step_at(now) :])
        start = self._plan.state_at(plant, grid.start) if self._plan else PlantState.declared(plant)
        if not plant.horizon.periodic:
            start, basis = self._watcher.measured(start, now, scan)
        return Window(plant, grid, self._series.on(grid), start), basis

    async def _solved(self, window: Window, basis: str) -> tuple[Plan, str]:
        return await self._solve(window), basis

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        self._follow(plan)
        self._recorder.plan(now, plan)
        cost = add_up(self._plant, plan.columns, plan.inputs, plan.grid.hours).cost
        until = shown_time(plan.grid.end, plan.grid.zone)
        message = f"{cost:.2f} {self._plant.site.currency} until {until}; {basis}"
        self._recorder.event(
            Event(now, "plan", "replay", " ".join([message + "." * bool(plan.warnings), *plan.warnings]))
        )

    def _follow(self, plan: Plan) -> None:
        self._plan, self._orders = plan, orders_by_step(self._plant, plan)
        self._next_due = self._slot_at(plan.grid.start).until
