"""The choice of method when the solver is HiGHS.

The fast path is tried first where it applies. Otherwise, or if it leaves the gap open, HiGHS solves the MILP.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.solvers.dp.piecewise import DpAbortedError
from scheduler.planning.solvers.dp.search import DpSearch
from scheduler.planning.solvers.dp.structure import DpStructure, NoStructure, detect_structure
from scheduler.planning.solvers.incumbent import Incumbent
from scheduler.planning.solvers.lagrangian.peak_branching import branch_on_peaks
from scheduler.planning.solvers.lagrangian.search import LagrangianSearch
from scheduler.planning.solvers.lazy_binaries import run_with_lazy_binaries
from scheduler.planning.solvers.task import OBJECTIVE, SolveResult, Task

# Start costs alone keep most runs longer than their minimum time, so the rounds begin with few states.
_MAX_STATES_AT_FIRST = 16


class MethodSelector:
    """Solves the tasks of one model, each by the fastest method that applies."""

    def __init__(self, matrix: WindowArrays, programme: Programme) -> None:
        self._matrix = matrix
        self._first_programme = programme
        self._settings = matrix.network.plant.solver

    @cached_property
    def structure(self) -> DpStructure | NoStructure:
        """What the fast path needs to know of the model, or why it does not apply."""
        if self._settings.name != "highs":
            return NoStructure(f'solver.name is "{self._settings.name}"')
        if self._settings.method == "milp":
            return NoStructure('solver.method is "milp"')
        return detect_structure(self._matrix, self._first_programme)

    def run(self, programme: Programme, task: Task) -> SolveResult:
        """Solve a task on the model's current numbers."""
        for name, values in task.fixed.items():
            is_given = ~np.isnan(values)
            restricted = programme.with_fixed(self._matrix.places[name][is_given], values[is_given])
            if restricted is None:
                return SolveResult("infeasible")
            programme = restricted
        incumbent = Incumbent(programme, task.goal, self._settings)
        if not task.caps and not task.fixed:
            with suppress(DpAbortedError):  # the solution and the bound that were found so far are still valid
                self._run_fast_path(programme, task, incumbent)
            if incumbent.must_stop():
                return incumbent.result("dynamic-programming")
        if incumbent.values is not None:
            task = replace(task, warm_start=incumbent.values)
        result = run_with_lazy_binaries(
            self._matrix,
            programme,
            task,
            incumbent=incumbent,
            must_stop=incumbent.follow_highs,
            settings=self._settings,
        )
        if incumbent.values is None:
            return result
        incumbent.prove(result.bound)
        return incumbent.result("milp", is_proven=result.status == "optimal")

    def _run_fast_path(self, programme: Programme, task: Task, incumbent: Incumbent) -> None:
        structure = self.structure
        if isinstance(structure, NoStructure):
            return
        if not structure.priced_keys:
            DpSearch(structure, programme, task, incumbent=incumbent, settings=self._settings).run()
        elif task.goal == OBJECTIVE:

            def bound_of(part: Programme) -> float:
                search = LagrangianSearch(self._matrix, part, task, incumbent=incumbent, is_part=part is not programme)
                search.run(self._coarse_structure, structure)
                return search.bound

            bound_of(programme)
            branch_on_peaks(self._matrix, programme, incumbent=incumbent, bound_of=bound_of)

    @cached_property
    def _coarse_structure(self) -> DpStructure:
        structure = self.structure
        assert isinstance(structure, DpStructure)
        if structure.transitions.state_count <= _MAX_STATES_AT_FIRST:
            return structure
        coarse = detect_structure(self._matrix, self._first_programme, max_states=_MAX_STATES_AT_FIRST)
        return coarse if isinstance(coarse, DpStructure) else structure
