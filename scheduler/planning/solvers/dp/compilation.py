"""The choice between the numpy form of the recursion and its compiled form, which needs the extra `fast`.

Loading the compiled form takes about half a second and 100 MB, and compiling it once takes some seconds. So a process
loads it only after the numpy form has done about as much work. The work is counted and not timed, so that the same
command always gives the same plan.
"""

from functools import cache
from types import ModuleType

import numpy as np

from scheduler.planning.solvers.dp.piecewise import DpAbortedError, LinearPieces
from scheduler.planning.solvers.dp.recursion import ValueFunctions, step_backward
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK, Stage
from scheduler.planning.solvers.dp.states import Transitions

_PIECES_PER_STEP = 100  # the fixed cost of a step in numpy is about that of this many pieces
_MAX_PIECES = 100_000
_MERGE_DEPTH = 8  # each of the merges of one step may be too high by its tolerance


class BackwardStep:
    """Makes the steps of the backward recursion, in the form that is faster for the work so far."""

    def __init__(self, pieces_before_compiling: float = 150_000) -> None:
        self._pieces_left = pieces_before_compiling

    def __call__(
        self, after: LinearPieces, stage: Stage, *, transitions: Transitions, tolerance: float
    ) -> ValueFunctions:
        """Return the value functions before a step, given those after it."""
        if len(after) and not stage.limits.shape[1]:  # the compiled form has no flow limits
            self._pieces_left -= len(after) + _PIECES_PER_STEP
            if self._pieces_left < 0 and _compiled_module():
                return _compiled_step(after, stage, transitions=transitions, tolerance=tolerance)
        return step_backward(after, stage, transitions=transitions, tolerance=tolerance)


backward_step = BackwardStep()


@cache
def _compiled_module() -> ModuleType | None:
    try:
        from scheduler.planning.solvers.dp import compiled_step
    except (ImportError, RuntimeError):  # Numba is missing, or has no folder in which it may keep the compiled code
        return None
    return compiled_step


def _compiled_step(after: LinearPieces, stage: Stage, *, transitions: Transitions, tolerance: float) -> ValueFunctions:
    compiled = _compiled_module()
    assert compiled
    if len(after) > _MAX_PIECES:
        raise DpAbortedError
    rows = np.empty((len(after), compiled.COLUMNS))
    rows[:, compiled.LEFT] = after.left
    rows[:, compiled.RIGHT] = after.right
    rows[:, compiled.INTERCEPT] = after.intercept
    rows[:, compiled.SLOPE] = after.slope + stage.level_cost
    rows[:, compiled.FUNCTION] = after.function
    arrays = compiled.StepArrays(
        retention=stage.retention,
        charges=stage.charges,
        costs=stage.costs,
        marginal_costs=stage.marginal_costs,
        min_level=stage.min_level_before - LEVEL_SLACK,
        max_level=stage.max_level_before + LEVEL_SLACK,
        transition_costs=stage.transition_costs,
        modes=transitions.modes,
        origins=transitions.origins,
        targets=transitions.targets,
        tolerance=tolerance / _MERGE_DEPTH,
    )
    columns = compiled.step_backward(rows, arrays).T
    pieces = LinearPieces(
        function=columns[compiled.FUNCTION].astype(np.intp),
        left=columns[compiled.LEFT],
        right=columns[compiled.RIGHT],
        intercept=columns[compiled.INTERCEPT],
        slope=columns[compiled.SLOPE],
    )
    return ValueFunctions(
        pieces=pieces,
        successors=columns[compiled.SUCCESSOR].astype(np.intp),
        modes=columns[compiled.MODE].astype(np.intp),
    )
