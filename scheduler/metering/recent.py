"""Keeps the last hours of the meters' readings, so that a strategy can evaluate them as a comparison would."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from drivers.points import Scan
from drivers.readings import Readings
from scheduler.metering.energy import integrate, metering_points
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.reconciliation import Reconciliation
from scheduler.planning.plan import Plan
from scheduler.planning.schedule import join_plans
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid

_MIN_SPACING_S = 0.9


class RecentReadings:
    """The readings of the last `keep_s` seconds."""

    def __init__(self, plant: Plant, keep_s: float) -> None:
        self._plant = plant
        self._names = metering_points(plant)
        self._keep_s = keep_s
        self._rows: deque[list[float]] = deque()

    def add(self, now: float, scan: Scan) -> None:
        """Add one scan. If the clock has been set back, the older readings are forgotten."""
        rows = self._rows
        if rows and now < rows[-1][0]:
            rows.clear()
        if rows and now - rows[-1][0] < _MIN_SPACING_S:
            return
        rows.append([now, *(math.nan if name in scan.faults else scan.values[name] for name in self._names)])
        while now - rows[0][0] > self._keep_s:
            rows.popleft()

    def flows(self, plans: Sequence[Plan], start: float, end: float) -> tuple[FlowTable, TimeGrid] | None:
        """Return every flow between two times, on the steps of the plans, or None if no plan covers that time.

        What is not measured comes from the plans and their forecasts, and never from `[actual]`.
        """
        schedule = join_plans(plans, start, end)
        if schedule is None or len(self._rows) < 2:
            return None
        time, *values = np.array(self._rows).T
        readings = Readings(time, dict(zip(self._names, values, strict=True)))
        metered = integrate(self._plant, readings, schedule.grid)
        table = FlowTable(planned=schedule.columns, inputs=schedule.inputs, hours=metered.covered_hours)
        reconciliation = Reconciliation(self._plant, table)
        reconciliation.add_metered(metered, np.diff(schedule.grid.edges.clip(time[0], time[-1])) / 3600)
        reconciliation.complete()
        return table, schedule.grid
