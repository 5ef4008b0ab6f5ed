"""Hands the Pyomo model itself to a solver other than HiGHS, or writes it to a file."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.matrix import Matrix, Programme
from scheduler.planning.network import Network
from scheduler.planning.task import Outcome, Task
from scheduler.plant.site import Solver

_GAP_AND_SECONDS = {
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
}
EXPORT_SUFFIXES = (".lp", ".mps")


def run_other(matrix: Matrix, programme: Programme, task: Task, settings: Solver) -> Outcome:
    gap, seconds = _GAP_AND_SECONDS[settings.name]
    options: dict[str, float] = {gap: settings.gap}
    if settings.time_limit:
        options[seconds] = math.ceil(settings.time_limit.total_seconds())
    model = matrix.network.model
    with _posed(matrix.network, task), LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = pyo.SolverFactory(settings.name)
        if not solver.available(exception_flag=False):
            raise BadInputError(f'solver.name: "{settings.name}" is not installed, or is not on the PATH')
        try:
            results = solver.solve(model, options=options | settings.options, load_solutions=False)
        except InfeasibleConstraintException:
            return Outcome("infeasible")
        except ApplicationError as error:
            raise BadInputError(f"{settings.name} failed ({error}); check solver.options and its licence") from None
        ending = results.solver.termination_condition
        if ending == Ending.infeasible:
            return Outcome("infeasible")
        if ending in (Ending.unbounded, Ending.infeasibleOrUnbounded, Ending.other):
            return Outcome("unbounded")
        if not len(results.solution) or ending == Ending.intermediateNonInteger:
            if ending in (Ending.maxTimeLimit, Ending.intermediateNonInteger):
                return Outcome("timeout")
            raise NoFeasiblePlanError(f"{settings.name} gave up ({ending})")
        model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in matrix.variables]).clip(programme.lower, programme.upper)
    if ending != Ending.optimal:
        return Outcome("feasible", values)
    # Pyomo passes some solvers' best answer on as their bound. All that is certain is the gap that was asked for.
    found = float(programme.goals[task.goal].at(values)[0]) if task.goal else 0.0
    return Outcome("optimal", values, found - settings.gap * abs(found) * bool(programme.is_integer.any()))


def export(network: Network, goal: str, path: Path) -> None:
    if path.suffix not in EXPORT_SUFFIXES:
        raise BadInputError(f"{path}: a model's file must end in {' or '.join(EXPORT_SUFFIXES)}")
    options = {"symbolic_solver_labels": True} | ({"skip_objective_sense": True} if path.suffix == ".mps" else {})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _posed(network, Task(goal)), LoggingIntercept(module="pyomo", level=logging.WARNING):
            network.model.write(str(path), io_options=options)
    except OSError as error:
        raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def _posed(network: Network, task: Task) -> Iterator[None]:
    block: Any = network.block("task")
    try:
        block.objective = pyo.Objective(expr=network.goals[task.goal] if task.goal else 0.0)
        for name, most in task.caps.items():
            network.at_most(block, f"cap_{name}", network.goals[name], most)
        for index, (name, values) in enumerate(task.fixed.items()):
            column, is_given = network.columns[name], ~np.isnan(values)
            network.at_most(block, f"fixed_most_{index}", column[is_given], values[is_given])
            network.at_most(block, f"fixed_least_{index}", values[is_given], column[is_given])
        yield
    finally:
        network.model.del_component(block)
