"""Computes the history of each demand from a journal's readings, as means of quarter-hours.

Only a demand that is measured, or derived from meters, has a history. A planned value never counts as one.
"""

import io
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from drivers.journal import Journal
from drivers.readings import ReadingsWithin
from scheduler.control.run_record import RunRecord, read_plans
from scheduler.forecasting.influx_history import HISTORY_S, RECORDED_STEP_S
from scheduler.metering.energy import integrate, metering_points, reading_margin_s
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.reconciliation import Reconciliation
from scheduler.planning.schedule import join_plans
from scheduler.plant.metered import emulated_demands
from scheduler.series.downloads import write_cache_file
from scheduler.series.history.clock_steps import DAY_S, MIN_COVERED_SHARE
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

_CACHE_NAME = "demand-history.npz"
_STEPS_PER_DAY = DAY_S // RECORDED_STEP_S


def journal_history(path: Path, name: str, *, until: float, keeps_cache: bool) -> Intervals:
    """Return a demand's quarter-hours that are over at `until`. Raise JournalError if the journal cannot be read.

    With `keeps_cache`, the finished days are saved beside the journal, so that each is computed only once.
    """
    cache_file = path.with_name(_CACHE_NAME)
    with Journal.open(path) as journal:
        run = RunRecord.read(journal)
        first, last = journal.span() or (0.0, 0.0)
        end = min(last + run.plant.the_rig().cycle.total_seconds(), until) // RECORDED_STEP_S * RECORDED_STEP_S
        days = range(int(max(first, end - HISTORY_S) // DAY_S), int(-(-end // DAY_S)))
        cached = _read_cache(cache_file)
        finished = {}
        power_kw = np.full((len(days), _STEPS_PER_DAY), np.nan)
        for day, day_kw in zip(days, power_kw, strict=True):
            key = f"{run.id} {day} {name}"
            day_end = (day + 1) * DAY_S
            is_finished = day_end + reading_margin_s(run.plant) <= end
            if is_finished and key in cached:
                day_kw[:] = cached[key]
                continue
            grid = TimeGrid(np.arange(day * DAY_S, min(day_end, end) + 1.0, RECORDED_STEP_S), run.plant.site.zone)
            day_kw[: len(grid)] = _demand_kw(journal, run.before(grid.end), name, grid=grid, known_until=end)
            if is_finished:
                finished[key] = day_kw
    if keeps_cache and finished:
        _write_cache(cache_file, cached | finished)
    starts = days.start * DAY_S + RECORDED_STEP_S * np.arange(power_kw.size, dtype=np.float64)
    rows = Intervals(starts=starts, ends=starts + RECORDED_STEP_S, values=power_kw.ravel())
    return rows.subset(~np.isnan(rows.values))


def _demand_kw(journal: Journal, run: RunRecord, name: str, *, grid: TimeGrid, known_until: float) -> Floats:
    """Return the mean of a demand in each step, or NaN where the meters do not give it."""
    plant = run.plant
    unknown_kw = np.full(len(grid), np.nan)
    if name not in plant.demand or name in emulated_demands(plant):
        return unknown_kw
    margin_s = reading_margin_s(plant)
    source = ReadingsWithin(journal, *run.comparable_span)
    readings = source.readings(metering_points(plant), grid.start - margin_s, min(grid.end + margin_s, known_until))
    if len(readings.time) < 2:
        return unknown_kw
    metered = integrate(plant, readings, grid)
    plans = read_plans(journal, plant, since=grid.start, until=grid.end, ids=run.comparable_plan_ids)
    has_inputs = np.zeros(len(grid), dtype=np.bool_)
    for plan in plans:
        has_inputs |= (grid.edges[:-1] >= plan.grid.start) & (grid.edges[:-1] < plan.grid.end)
    inputs: dict[str, Floats] = defaultdict(lambda: np.ones(len(grid)))
    if schedule := join_plans(plans, grid.start, grid.end):  # a unit's model may need an input, such as its COP
        steps = [schedule.grid.step_at(instant) for instant in grid.edges[:-1]]
        inputs |= {key: np.where(has_inputs, values[steps], 1.0) for key, values in schedule.inputs.items()}
    planned = {column: np.zeros(len(grid)) for column in plant.schedule_columns()}
    table = FlowTable(planned=planned, inputs=inputs, hours=metered.covered_hours)
    reconciliation = Reconciliation(plant, table)
    reconciliation.add_metered(metered, np.diff(grid.edges.clip(readings.time[0], readings.time[-1])) / 3600)
    reconciliation.complete()
    basis = table.origins[f"{name}.power_kw"].basis
    is_known = (metered.covered_hours >= MIN_COVERED_SHARE * grid.hours) & (has_inputs | (basis == "measured"))
    return (
        unknown_kw if basis == "planned" else np.where(is_known, table.columns[f"{name}.power_kw"].clip(min=0), np.nan)
    )


def _read_cache(path: Path) -> dict[str, Floats]:
    with (
        suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
        path.open("rb") as file,
    ):  # then it is made again
        stored = np.load(file, allow_pickle=False)
        return dict(zip(stored["keys"].tolist(), stored["kw"].reshape(-1, _STEPS_PER_DAY), strict=True))
    return {}


def _write_cache(path: Path, days_kw: dict[str, Floats]) -> None:
    content = io.BytesIO()
    np.savez(content, keys=np.array(list(days_kw)), kw=np.array(list(days_kw.values())))
    with suppress(OSError):  # without the file, the next plan only takes longer
        write_cache_file(path, content.getvalue())
