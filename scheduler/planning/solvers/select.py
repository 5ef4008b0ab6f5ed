"""The quickest sound way through a task: the fast path if it applies, then HiGHS with no more binaries than matter."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.planning.fast.search import Search
from scheduler.planning.fast.structure import Structure
from scheduler.planning.highs import run_highs
from scheduler.planning.matrix import Matrix, Programme
from scheduler.planning.task import Outcome, Task
from scheduler.series.timegrid import Floats

_NO_OVERLAP_KW = 1e-7


def run_own(matrix: Matrix, programme: Programme, task: Task, structure: Structure | None) -> Outcome:
    settings = matrix.network.plant.solver
    deadline = time.monotonic() + (settings.time_limit.total_seconds() if settings.time_limit else math.inf)
    for name, values in task.fixed.items():
        is_given = ~np.isnan(values)
        if (narrowed := _held(programme, matrix.places[name][is_given], values[is_given])) is None:
            return Outcome("infeasible")
        programme = narrowed

    def dispatch(values: Floats) -> Outcome:
        held = _held(programme, programme.is_integer, values[programme.is_integer])
        return run_highs(held, task, settings, math.inf) if held else Outcome("infeasible")

    if structure is None or task.caps or task.fixed:
        return _run_relaxed_first(matrix, programme, task, deadline)
    goal = programme.goals[task.goal] if task.goal else None
    fast = Search(structure, programme, dispatch).run(goal, settings.gap, deadline)
    if fast.status in ("optimal", "infeasible"):
        return fast
    outcome = _run_relaxed_first(
        matrix, programme, task if fast.values is None else replace(task, hint=fast.values), deadline
    )
    if fast.values is None or fast.bound is None:
        return outcome
    if outcome.values is None:
        return fast
    return replace(outcome, bound=fast.bound if outcome.bound is None else max(outcome.bound, fast.bound))


def _held(programme: Programme, places: Any, values: Floats) -> Programme | None:
    """None if the values are outside the variables' bounds."""
    lower, upper = programme.lower.copy(), programme.upper.copy()
    held = values.clip(lower[places], upper[places])
    lower[places] = upper[places] = held
    return replace(programme, lower=lower, upper=upper) if np.abs(held - values).max(initial=0) <= 1e-6 else None


def _run_relaxed_first(matrix: Matrix, programme: Programme, task: Task, deadline: float) -> Outcome:
    """A binary that parts two flows is enforced only once they are seen to overlap. A relaxation's bound is valid."""
    settings = matrix.network.plant.solver
    relaxed = [tuple(map(matrix.places_of, each)) for each in matrix.network.seldom_binding]
    while True:
        is_integer = programme.is_integer.copy()
        for _, _, is_forward in relaxed:
            is_integer[is_forward] = False
        outcome = run_highs(replace(programme, is_integer=is_integer), task, settings, deadline - time.monotonic())
        if (values := outcome.values) is None:
            return outcome
        apart = [each for each in relaxed if np.minimum(values[each[0]], values[each[1]]).max() <= _NO_OVERLAP_KW]
        for forward, backward, is_forward in relaxed:
            values[is_forward] = values[forward] > values[backward]
        if len(apart) == len(relaxed):
            return outcome
        relaxed = apart
