"""The plans for today and tomorrow, and the comparison of today's measurements with its plan."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from drivers.readings import ReadingsWithin
from scheduler.console.components import ComponentReader
from scheduler.console.forecast_tracks import forecast_track
from scheduler.console.models import ForecastTrack, PlanView, Switch, Today, Track
from scheduler.console.source import JournalSource, json_values
from scheduler.control.run_record import read_plans
from scheduler.planning.plan import Plan
from scheduler.planning.schedule import Schedule, join_plans
from scheduler.report.tracks import FlowTrack, flow_tracks, level_title
from scheduler.series.timegrid import Floats, local_date, midnight
from scheduler.validation.day import Day, compare_day

# A snapshot is valid for a minimum time, plus a multiple of the time that it took to compute.
_MIN_VALIDITY_S = 1.0
_VALIDITY_PER_COMPUTE_TIME = 10


@dataclass(frozen=True, eq=False)
class TodaySnapshot:
    """The plans and today's comparison, as they were in the journal at one time. Times are in UTC seconds."""

    now: float
    start: float
    """The start of today."""
    end: float
    """The end of tomorrow."""
    followed: Schedule | None
    """The newest plan for each step."""
    at_midnight: Schedule | None
    """The plan that was in force at the start of today, for the steps that it covers."""
    comparison: Day | None
    plans: Sequence[Plan] = ()

    def next_switch(self, source: JournalSource, now: float) -> Switch | None:
        """Return the first planned start or stop of a unit after `now`, if there is one."""
        if self.followed is None:
            return None
        inner_edges = self.followed.grid.edges[1:-1]
        always_off = np.zeros(len(self.followed.grid))
        switches = []
        for name in source.plant.switched():
            changes = np.diff(self.followed.columns.get(f"{name}.on", always_off))
            for index in np.flatnonzero((changes != 0) & (inner_edges > now)):
                switches.append((inner_edges[index], name, changes[index] > 0))
        if not switches:
            return None
        instant, name, is_start = min(switches)
        return Switch(unit=name, on=bool(is_start), time=source.format_time(instant))

    def costs(self, source: JournalSource, now: float) -> Today | None:
        """Return today's measured and planned costs, or None if the snapshot has no comparison for the day of `now`."""
        if self.comparison is None or self.comparison.date != local_date(now, source.zone):
            return None
        planned = self.comparison.planned
        measured = self.comparison.measured
        return Today(
            cost=measured.totals.cost,
            adjusted_cost=measured.adjusted_cost,
            planned_cost=planned.totals.cost,
            planned_adjusted_cost=planned.adjusted_cost,
            until=source.format_time(self.now),
            basis=self.comparison.total_bases.get("cost", "measured"),
        )


class TodayCache:
    """Holds the latest snapshot of today.

    Computing a snapshot reads the whole day. It is therefore done only on request, and for a small part of the time.
    """

    def __init__(self, source: JournalSource) -> None:
        self._source = source
        self._compute_lock = threading.Lock()
        # Without accuracies no uncertainty intervals are computed. They would take much longer.
        self._plant = source.plant.model_copy(update={"accuracy": {}})
        self.components = ComponentReader(source.plant)
        self._snapshot: TodaySnapshot | None = None
        self._expires_s = 0.0
        self._last_plan_id = -1

    def latest(self, last_plan_id: int) -> TodaySnapshot | None:
        """Return the cached snapshot without waiting. If it is out of date, start to refresh it in the background."""
        is_out_of_date = time.monotonic() >= self._expires_s or last_plan_id != self._last_plan_id
        if is_out_of_date and not self._compute_lock.locked():
            threading.Thread(target=self.refresh, daemon=True).start()
        return self._snapshot

    def refresh(self) -> TodaySnapshot:
        """Return a valid snapshot. Compute a new one if the cached one has expired, or if there is a new plan."""
        with self._compute_lock, self._source.journal() as journal:
            started_s = time.monotonic()
            last_plan_id = journal.last_id("plans")
            if self._snapshot and started_s < self._expires_s and last_plan_id == self._last_plan_id:
                return self._snapshot
            self._expires_s = started_s + _MIN_VALIDITY_S
            self._last_plan_id = last_plan_id

            zone = self._source.zone
            now = self._source.latest_cycle_time(journal)
            today = local_date(now, zone)
            start = midnight(today, zone)
            end = midnight(today + timedelta(days=2), zone)
            run = self._source.run
            plans = read_plans(journal, self._plant, since=start, ids=run.comparable_plan_ids)
            readings = ReadingsWithin(journal, *run.comparable_span)
            comparison = compare_day(readings, self._plant, today, plans=plans, trips=[], trace_step_s=3600)
            self._snapshot = TodaySnapshot(
                now=now,
                start=start,
                end=end,
                followed=join_plans(plans, start, end),
                at_midnight=join_plans(plans, start, end, as_of=start),
                comparison=comparison,
                plans=plans,
            )
            self._expires_s += _VALIDITY_PER_COMPUTE_TIME * (time.monotonic() - started_s)
            return self._snapshot

    def plan_view(self) -> PlanView:
        """Return the data of the page "Plan". Its events are today's plans, and the last plan of the day before."""
        snapshot = self.refresh()
        with self._source.journal() as journal:
            plan_events = [event for event in journal.events(snapshot.start - 86400) if event.kind == "plan"]
        count_before_today = sum(event.time < snapshot.start for event in plan_events)
        return PlanView(
            start=snapshot.start,
            end=snapshot.end,
            now=snapshot.now,
            utc_offset_s=self._source.utc_offset_s(snapshot.now),
            edges=snapshot.followed.grid.edges.tolist() if snapshot.followed else [],
            tracks=self._tracks(snapshot),
            plans=self._source.event_rows(plan_events[max(count_before_today - 1, 0) :]),
            forecasts=self._forecasts(snapshot),
        )

    def _forecasts(self, snapshot: TodaySnapshot) -> list[ForecastTrack]:
        tracks = []
        for name in self._plant.forecast_demands():
            plans = [plan for plan in snapshot.plans if name in plan.forecasts]
            if plans and snapshot.followed:
                grid = snapshot.followed.grid
                column = f"{name}.power_kw"
                measured_kw = _measured_values(snapshot.comparison, FlowTrack(name, (column,)), len(grid))
                basis = snapshot.comparison.basis(column) if snapshot.comparison else "planned"
                tracks.append(forecast_track(name, plans, grid, measured_kw=measured_kw, basis=basis))
        return tracks

    def _tracks(self, snapshot: TodaySnapshot) -> list[Track]:
        if not (snapshot.followed and snapshot.at_midnight):
            return []
        step_count = len(snapshot.followed.grid)
        tracks = [*flow_tracks(self._plant)]
        tracks += [FlowTrack(level_title(self._plant, name), (f"{name}.level_kwh",)) for name in self._plant.storage]
        views = []
        for track in tracks:
            is_level = track.columns[0].endswith("_kwh")
            basis = snapshot.comparison.basis(track.columns[0]) if snapshot.comparison else "planned"
            view = Track(
                title=track.title,
                unit="kWh" if is_level else "kW",
                at_step_end=is_level,
                planned=json_values(track.values(snapshot.followed.columns)),
                at_midnight=json_values(track.values(snapshot.at_midnight.columns)),
                measured=json_values(_measured_values(snapshot.comparison, track, step_count)),
                basis=basis,
                column=track.columns[0],
                note=track.note,
            )
            views.append(view)
        return views


def _measured_values(comparison: Day | None, track: FlowTrack, step_count: int) -> Floats:
    """Return a measured or derived value in each step, or NaN for a step with no readings or only a planned value."""
    values = np.full(step_count, np.nan)
    if comparison and comparison.basis(track.columns[0]) != "planned":
        measured = track.values(comparison.columns)
        values[: len(comparison.plan.grid)] = np.where(comparison.covered_hours > 0, measured, np.nan)
    return values
