"""Branch and bound that enforces a binary variable between two opposite flows only if that turns out to be needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.solvers.highs import StopRule, run_highs
from scheduler.planning.solvers.incumbent import Incumbent
from scheduler.planning.solvers.task import SolveResult, Task
from scheduler.plant.settings.site import SolverSettings

_OVERLAP_TOLERANCE_KW = 1e-7


def run_with_lazy_binaries(
    matrix: WindowArrays,
    programme: Programme,
    task: Task,
    *,
    incumbent: Incumbent,
    must_stop: StopRule,
    settings: SolverSettings,
) -> SolveResult:
    """Solve with HiGHS, at first without the binaries that keep two opposite flows from running in the same step.

    Such a binary is enforced, and the model solved again, only if a solution runs both flows at once. The bound of the
    relaxation is valid for the full model. The solution is offered to the incumbent.
    """
    relaxed = [tuple(map(matrix.indices_of, variables)) for variables in matrix.network.seldom_binding]
    while True:
        is_integer = programme.is_integer.copy()
        for _, _, is_forward in relaxed:
            is_integer[is_forward] = False
        relaxation = replace(programme, is_integer=is_integer)
        result = run_highs(
            relaxation, task, settings=settings, time_limit_s=incumbent.seconds_left(), must_stop=must_stop
        )
        values = result.values
        if values is None:
            return result
        without_overlap: list[tuple[Any, ...]] = []
        for forward, backward, is_forward in relaxed:
            if np.minimum(values[forward], values[backward]).max() <= _OVERLAP_TOLERANCE_KW:
                without_overlap.append((forward, backward, is_forward))
            values[is_forward] = values[forward] > values[backward]
        if len(without_overlap) == len(relaxed):
            incumbent.offer(values)
            return result
        relaxed = without_overlap
        task = replace(task, warm_start=values)
