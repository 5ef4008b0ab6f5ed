"""Tracks the measured peak of each peak charge, so that a plan pays only for a rise above it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from scheduler.metering.coverage import expected_origins
from scheduler.metering.peaks import charged_kw
from scheduler.metering.recent import RecentReadings
from scheduler.planning.plan import Plan
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import calendar_period


class PeakTracker:
    """The highest mean power of a step in the present period, for each peak charge whose power is not only planned."""

    def __init__(self, plant: Plant, memory: Mapping[str, Any] | None, first_kw: Mapping[str, float]) -> None:
        """`first_kw` has each peak before the first reading, as the plant file states it."""
        self._plant = plant
        origins = expected_origins(plant) if plant.peak_charge else {}
        self.names = [name for name, charge in plant.peak_charge.items() if origins[charge.of].basis != "planned"]
        self._first_kw = first_kw
        # For each charge: the start of its period, and its peak in that period.
        self._peaks = {name: (start, kw) for name, (start, kw) in (memory or {}).items() if name in self.names}
        self._step = (-math.inf, -math.inf)

    def memory(self) -> dict[str, Any]:
        """Return the peaks as the checkpoint stores them."""
        return dict(self._peaks)

    def observe(self, now: float, recent: RecentReadings, plans: Sequence[Plan], current: Plan | None) -> None:
        """When a step of the current plan has ended, take its mean power into account."""
        start, end = self._step
        if start <= now < end:
            return
        for name in self.names:
            self._peaks.setdefault(name, (self._period_start(name, now), self._first_kw[name]))
        if math.isfinite(start) and (flows := recent.flows(plans, start, end)):
            table, grid = flows
            for name in self.names:
                if table.origins[self._plant.peak_charge[name].of].basis != "planned":
                    mean_kw = float(charged_kw(self._plant, name, table, grid=grid) @ grid.hours) * 3600 / (end - start)
                    self._peaks[name] = (self._period_start(name, start), max(mean_kw, self._peak_at(name, start)))
        self._step = (-math.inf, -math.inf)
        if current:
            step = current.grid.step_at(now)
            self._step = (float(current.grid.edges[step]), float(current.grid.edges[step + 1]))

    def peaks_kw(self, now: float, begins: float, preceding_plan: Plan | None) -> dict[str, float]:
        """Return each peak at the beginning of a new plan, if `preceding_plan` is followed from now until then."""
        peaks_kw = {name: self._peak_at(name, begins) for name in self._peaks}
        for name in peaks_kw if preceding_plan else ():
            assert preceding_plan
            grid = preceding_plan.grid
            is_ahead = (grid.edges[1:] > max(now, self._period_start(name, begins))) & (grid.edges[:-1] < begins)
            is_counted = preceding_plan.inputs.get(f"peak_charge.{name}.during", 1.0) > 0
            planned_kw = preceding_plan.columns[self._plant.peak_charge[name].of]
            peaks_kw[name] = float(planned_kw[is_ahead & is_counted].max(initial=peaks_kw[name]))
        return peaks_kw

    def _period_start(self, name: str, instant: float) -> float:
        return calendar_period(instant, self._plant.peak_charge[name].per, self._plant.site.zone)[0]

    def _peak_at(self, name: str, instant: float) -> float:
        period_start, peak_kw = self._peaks[name]
        return float(peak_kw) if period_start >= self._period_start(name, instant) else 0.0
