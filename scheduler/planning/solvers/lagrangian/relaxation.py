"""A model without its priced rows, which dynamic programming solves for any multipliers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scheduler.planning.milp.matrix import LinearExpressions, Programme
from scheduler.planning.solvers.dp.piecewise import DpAbortedError, IndexArray
from scheduler.planning.solvers.dp.problem import DpProblem
from scheduler.planning.solvers.dp.search import BestPath, best_path
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.highs import run_highs
from scheduler.planning.solvers.task import OBJECTIVE, Task
from scheduler.plant.settings.site import SolverSettings
from scheduler.series.timegrid import Floats

_DUAL_TOLERANCE = 1e-9


class PricedModel:
    """Minimises the objective + the sum of multiplier * priced row. There is a multiplier for each priced row."""

    def __init__(self, structure: DpStructure, programme: Programme, must_stop: Callable[[], bool]) -> None:
        self.structure = structure
        self.programme = programme
        self.priced = programme.constraints.subset(structure.priced_rows)
        self.is_equality = programme.is_equality[structure.priced_rows]
        self.costs = programme.goals[OBJECTIVE].dense(len(programme.lower))
        self._problem = DpProblem(structure, programme, must_stop)

    def solve(self, multipliers: Floats, bins: int) -> BestPath:
        """Return the lower bound that these multipliers prove, and the sequence of modes that reaches it."""
        programme = self.programme
        costs = self._costs_with(multipliers)
        outer = self.structure.outer_variables
        cheapest = np.where(costs[outer] > 0, programme.lower[outer], programme.upper[outer])
        is_unbounded = np.isinf(cheapest)
        if (np.abs(costs[outer][is_unbounded]) > _DUAL_TOLERANCE * np.abs(costs).max()).any():
            raise DpAbortedError
        outer_cost = costs[outer] @ np.where(is_unbounded, 0.0, cheapest)
        constant = programme.goals[OBJECTIVE].constants[0] + multipliers @ self.priced.constants + outer_cost
        self._problem.set_costs(costs, constant)
        return best_path(self._problem, bins)

    def solution(self, multipliers: Floats, modes: IndexArray, settings: SolverSettings) -> Floats | None:
        """Return the values of the variables that are best for a sequence of modes. The outer variables are zero."""
        structure = self.structure
        fixed = self.programme.relaxed().with_fixed(structure.binaries, structure.modes[modes])
        if fixed is None:
            return None
        costs = self._costs_with(multipliers)
        costs[structure.outer_variables] = 0.0
        kept_rows = np.setdiff1d(np.arange(len(fixed.is_equality)), structure.priced_rows)
        without_priced_rows = replace(
            fixed,
            constraints=fixed.constraints.subset(kept_rows),
            is_equality=fixed.is_equality[kept_rows],
            goals={OBJECTIVE: LinearExpressions.of_dense(costs)},
        )
        return run_highs(without_priced_rows, Task(OBJECTIVE), settings=settings).values

    def _costs_with(self, multipliers: Floats) -> Floats:
        return self.costs + self.priced.weighted_sum(multipliers, len(self.costs))
