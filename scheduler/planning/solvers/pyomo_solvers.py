"""The interface to solvers other than HiGHS, and the export of a model to a file. Both go through Pyomo."""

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
from pyomo.opt import TerminationCondition as Termination

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.milp.network import Network
from scheduler.planning.solvers.task import SolveResult, Task
from scheduler.plant.settings.site import SolverSettings

_GAP_AND_TIME_LIMIT_OPTIONS = {
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
}
EXPORT_SUFFIXES = (".lp", ".mps")


def run_pyomo_solver(
    matrix: WindowArrays, programme: Programme, *, task: Task, settings: SolverSettings
) -> SolveResult:
    """Solve a task by passing the Pyomo model to the solver that the settings name."""
    gap_option, time_limit_option = _GAP_AND_TIME_LIMIT_OPTIONS[settings.name]
    options: dict[str, float] = {gap_option: settings.gap}
    if settings.time_limit:
        options[time_limit_option] = math.ceil(settings.time_limit.total_seconds())
    model = matrix.network.model
    with _task_applied(matrix.network, task), LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = pyo.SolverFactory(settings.name)
        if not solver.available(exception_flag=False):
            raise BadInputError(f'solver.name: "{settings.name}" is not installed, or is not on the PATH')
        try:
            results = solver.solve(model, options=options | settings.options, load_solutions=False)
        except InfeasibleConstraintException:
            return SolveResult("infeasible")
        except ApplicationError as error:
            raise BadInputError(f"{settings.name} failed ({error}); check solver.options and its licence") from None
        termination = results.solver.termination_condition
        if termination == Termination.infeasible:
            return SolveResult("infeasible")
        if termination in (Termination.unbounded, Termination.infeasibleOrUnbounded, Termination.other):
            return SolveResult("unbounded")
        if not len(results.solution) or termination == Termination.intermediateNonInteger:
            if termination in (Termination.maxTimeLimit, Termination.intermediateNonInteger):
                return SolveResult("timeout")
            raise NoFeasiblePlanError(f"{settings.name} stopped without a solution ({termination})")
        model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in matrix.variables]).clip(programme.lower, programme.upper)
    if termination != Termination.optimal:
        return SolveResult("feasible", values=values)
    # For some solvers, Pyomo reports the best solution as the bound. Only the requested gap is certain.
    objective = float(programme.goals[task.goal].at(values)[0]) if task.goal else 0.0
    gap = settings.gap if programme.is_integer.any() else 0.0
    return SolveResult("optimal", values=values, bound=objective - gap * abs(objective))


def write_model(network: Network, goal: str, path: Path) -> None:
    """Write the model, with that goal as its objective, to an LP or MPS file, as the path's suffix says."""
    if path.suffix not in EXPORT_SUFFIXES:
        raise BadInputError(f"{path}: a model's file must end in {' or '.join(EXPORT_SUFFIXES)}")
    options = {"symbolic_solver_labels": True}
    if path.suffix == ".mps":
        options["skip_objective_sense"] = True
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _task_applied(network, Task(goal)), LoggingIntercept(module="pyomo", level=logging.WARNING):
            network.model.write(str(path), io_options=options)
    except OSError as error:
        raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def _task_applied(network: Network, task: Task) -> Iterator[None]:
    """Add the task's objective, caps and fixed columns to the Pyomo model, and remove them afterwards."""
    block: Any = network.block("task")
    try:
        block.objective = pyo.Objective(expr=network.goals[task.goal] if task.goal else 0.0)
        for name, cap in task.caps.items():
            network.at_most(block, f"cap_{name}", less=network.goals[name], more=cap)
        for index, (name, values) in enumerate(task.fixed.items()):
            column = network.columns[name]
            is_given = ~np.isnan(values)
            network.at_most(block, f"fixed_most_{index}", less=column[is_given], more=values[is_given])
            network.at_most(block, f"fixed_least_{index}", less=values[is_given], more=column[is_given])
        yield
    finally:
        network.model.del_component(block)
