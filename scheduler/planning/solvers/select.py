"""The choice of method when the solver is HiGHS.

Dynamic programming is tried first where it applies. Otherwise, or if it leaves the gap open, HiGHS solves the MILP, and
enforces only the binaries that turn out to be needed.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.solvers.dp.search import DpSearch
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.highs import run_highs
from scheduler.planning.solvers.task import SolveResult, Task
from scheduler.series.timegrid import Floats

_OVERLAP_TOLERANCE_KW = 1e-7
_BOUND_TOLERANCE = 1e-6


def run_dp_or_highs(
    matrix: WindowArrays, programme: Programme, *, task: Task, structure: DpStructure | None
) -> SolveResult:
    """Solve a task by the fastest method that applies. Without a `structure`, dynamic programming is not tried."""
    settings = matrix.network.plant.solver
    deadline = time.monotonic() + (settings.time_limit.total_seconds() if settings.time_limit else math.inf)
    for name, values in task.fixed.items():
        is_given = ~np.isnan(values)
        restricted = _fix_variables(programme, matrix.places[name][is_given], values[is_given])
        if restricted is None:
            return SolveResult("infeasible")
        programme = restricted
    if structure is None or task.caps or task.fixed:
        return _run_with_lazy_binaries(matrix, programme, task=task, deadline=deadline)

    def dispatch(values: Floats) -> SolveResult:
        linear_programme = _fix_variables(programme, programme.is_integer, values[programme.is_integer])
        if linear_programme is None:
            return SolveResult("infeasible")
        return run_highs(linear_programme, task, settings=settings, time_limit_s=math.inf)

    goal = programme.goals[task.goal] if task.goal else None
    dp_result = DpSearch(structure, programme, dispatch).run(goal, settings.gap, deadline)
    if dp_result.status in ("optimal", "infeasible"):
        return dp_result
    milp_task = task if dp_result.values is None else replace(task, warm_start=dp_result.values)
    milp_result = _run_with_lazy_binaries(matrix, programme, task=milp_task, deadline=deadline)
    if dp_result.values is None or dp_result.bound is None:
        return milp_result
    if milp_result.values is None:
        return dp_result
    best_bound = dp_result.bound if milp_result.bound is None else max(milp_result.bound, dp_result.bound)
    return replace(milp_result, bound=best_bound)


def _fix_variables(programme: Programme, variables: Any, values: Floats) -> Programme | None:
    """Return the programme with some variables fixed at the values, or None if a value is outside its bounds."""
    lower = programme.lower.copy()
    upper = programme.upper.copy()
    clipped = values.clip(lower[variables], upper[variables])
    lower[variables] = clipped
    upper[variables] = clipped
    is_within_bounds = np.abs(clipped - values).max(initial=0) <= _BOUND_TOLERANCE
    return replace(programme, lower=lower, upper=upper) if is_within_bounds else None


def _run_with_lazy_binaries(matrix: WindowArrays, programme: Programme, *, task: Task, deadline: float) -> SolveResult:
    """Solve with HiGHS, at first without the binaries that keep two opposite flows from running in the same step.

    Such a binary is enforced, and the model solved again, only if a solution runs both flows at once. The bound of the
    relaxation is valid for the full model.
    """
    settings = matrix.network.plant.solver
    relaxed = [tuple(map(matrix.indices_of, variables)) for variables in matrix.network.seldom_binding]
    while True:
        is_integer = programme.is_integer.copy()
        for _, _, is_forward in relaxed:
            is_integer[is_forward] = False
        relaxation = replace(programme, is_integer=is_integer)
        result = run_highs(relaxation, task, settings=settings, time_limit_s=deadline - time.monotonic())
        values = result.values
        if values is None:
            return result
        without_overlap: list[tuple[Any, ...]] = []
        for forward, backward, is_forward in relaxed:
            if np.minimum(values[forward], values[backward]).max() <= _OVERLAP_TOLERANCE_KW:
                without_overlap.append((forward, backward, is_forward))
            values[is_forward] = values[forward] > values[backward]
        if len(without_overlap) == len(relaxed):
            return result
        relaxed = without_overlap
