"""The schedule that results when several overlapping plans are joined into one sequence of steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.planning.plan import Columns, Plan
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats, TimeGrid

_EVENT_SUFFIXES = (".start", ".rise_kw")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The planned values over a span of time, taken from one or more plans."""

    grid: TimeGrid
    columns: Columns
    inputs: Inputs
    gains_kwh: dict[str, Floats]
    """The rise of each store's level in each step. The levels do not give it, as a new plan may start at another."""
    actual: Inputs
    """The actual inputs, or the forecasts where a plan has none."""


def join_plans(plans: Sequence[Plan], start: float, end: float, as_of: float | None = None) -> Schedule | None:
    """Return the schedule from `start` to `end`, or None if no plan overlaps that time. Give the oldest plan first.

    Each step comes from the newest plan that covers it. With `as_of`, it comes from the newest such plan that had begun
    by that time, and otherwise from the first such plan that began later.
    """
    plans = [plan for plan in plans if plan.grid.start < end and plan.grid.end > start]
    if not plans:
        return None
    edges = np.unique(np.concatenate([plan.grid.edges for plan in plans]).clip(start, end))
    grid = TimeGrid(edges, plans[0].grid.zone)
    input_keys = dict.fromkeys(key for plan in plans for key in plan.inputs)  # only some may have `may_run`
    # A step that no plan covers, because the controller was not running, keeps these zeros.
    schedule = Schedule(
        grid=grid,
        columns={name: np.zeros(len(grid)) for name in plans[0].columns},
        inputs={key: np.zeros(len(grid)) for key in input_keys},
        gains_kwh={name: np.zeros(len(grid)) for name in plans[0].start.levels_kwh},
        actual={key: np.zeros(len(grid)) for key in input_keys},
    )
    if as_of is not None:
        begun = [plan for plan in plans if plan.grid.start <= as_of]
        later = [plan for plan in plans if plan.grid.start > as_of]
        plans = [*reversed(later), *begun]
    for plan in plans:
        _overwrite_steps(schedule, plan)
    return schedule


def _overwrite_steps(schedule: Schedule, plan: Plan) -> None:
    """Copy a plan's values into the steps that it covers. One step of the plan may span several of the schedule."""
    edges = schedule.grid.edges
    steps = np.flatnonzero((edges[:-1] >= plan.grid.start) & (edges[:-1] < plan.grid.end))
    plan_steps = plan.grid.edges.searchsorted(edges[steps], side="right") - 1
    for target, source in (
        (schedule.columns, plan.columns),
        (schedule.inputs, plan.inputs),
        (schedule.actual, plan.actual or plan.inputs),
    ):
        for name, values in source.items():
            target[name][steps] = values[plan_steps]
    begins_plan_step = plan.grid.edges[plan_steps] == edges[steps]
    for name in plan.columns:
        if name.endswith(_EVENT_SUFFIXES):  # an event counts once, at the beginning of the plan's step
            schedule.columns[name][steps] *= begins_plan_step
    for name, gains_kwh in schedule.gains_kwh.items():
        levels_kwh = np.interp(edges, plan.grid.edges, plan.levels_kwh(name))
        schedule.columns[f"{name}.level_kwh"][steps] = levels_kwh[steps + 1]
        gains_kwh[steps] = np.diff(levels_kwh)[steps]
