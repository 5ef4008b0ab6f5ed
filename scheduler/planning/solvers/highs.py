"""Hands a model's arrays to HiGHS, and says how that went."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.matrix import Programme, Rows
from scheduler.planning.task import Outcome, Task
from scheduler.plant.site import Solver
from scheduler.series.timegrid import Floats

_Status = highspy.HighsModelStatus
# With few binaries the tree search finds good schedules by itself, and these cost more than they save.
_FEW_BINARIES = 1000
FEW_BINARIES_TUNING = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
}
_UNBOUNDED = (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)


def new_highs() -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs


def pass_model(highs: Any, rows: Rows, is_equality: Any, lower: Floats, upper: Floats, costs: Floats) -> None:
    highs.passModel(
        *(len(lower), len(rows.constants), len(rows.variables)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(costs, lower, upper, np.where(is_equality, -rows.constants, -np.inf), -rows.constants),
        *(rows.starts[:-1], rows.variables, rows.coefficients, np.zeros(len(lower), dtype=np.int32)),
    )


def run_highs(programme: Programme, task: Task, settings: Solver, seconds: float) -> Outcome:
    """What the task fixes is in the programme's bounds already."""
    if not len(programme.lower):  # HiGHS does not look at the rows of a model with no variables
        return Outcome("infeasible") if programme.constraints.constants.any() else Outcome("optimal", programme.lower)
    integers = np.flatnonzero(programme.is_integer & (programme.lower < programme.upper)).astype(np.int32)
    highs = _loaded(programme, task, integers)
    _set_options(highs, settings, seconds, FEW_BINARIES_TUNING if len(integers) <= _FEW_BINARIES else {})
    with _interruptible(highs):
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return Outcome("infeasible")
    if status in _UNBOUNDED:
        return Outcome("unbounded")
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        if status == _Status.kTimeLimit:
            return Outcome("timeout")
        cause = highs.modelStatusToString(status)
        raise NoFeasiblePlanError(f"HiGHS gave up ({cause}); look for sizes or prices of very different magnitude")
    if len(integers):
        bound, is_proven = info.mip_dual_bound, status == _Status.kOptimal
        return Outcome("optimal" if is_proven else "feasible", _polished(highs, integers), bound)
    solution = highs.getSolution()
    if status != _Status.kOptimal:
        return Outcome("feasible", np.array(solution.col_value))
    return Outcome(
        "optimal", np.array(solution.col_value), info.objective_function_value, duals=np.array(solution.row_dual)
    )


def _loaded(programme: Programme, task: Task, integers: Any) -> Any:
    highs, width = new_highs(), len(programme.lower)
    goal = programme.goals[task.goal] if task.goal else None
    costs = goal.dense(width) if goal else np.zeros(width)
    pass_model(highs, programme.constraints, programme.is_equality, programme.lower, programme.upper, costs)
    highs.changeObjectiveOffset(goal.constants[0] if goal else 0.0)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    for name, most in task.caps.items():
        capped = programme.goals[name]
        highs.addRow(-np.inf, most - capped.constants[0], len(capped.variables), capped.variables, capped.coefficients)
    if task.hint is not None and len(integers) and not np.isnan(task.hint[integers]).any():
        highs.setSolution(len(integers), integers, task.hint[integers].round())
    return highs


def _set_options(highs: Any, settings: Solver, seconds: float, tuning: dict[str, Any]) -> None:
    if "threads" in settings.options:
        highs.resetGlobalScheduler(True)  # HiGHS refuses a count other than the one that the process began with
    for name, value in (
        {"mip_rel_gap": settings.gap, "time_limit": max(seconds, 0.0)} | tuning | settings.options
    ).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError and name in settings.options:
            raise BadInputError(f"solver.options.{name}: HiGHS has no such option, or it cannot be {value}")


def _polished(highs: Any, integers: Any) -> Any:
    """A binary of 1e-6 is within HiGHS's tolerance, yet would let a watt through a megawatt engine that is off."""
    values = np.array(highs.getSolution().col_value)
    if len(integers):
        whole = values[integers].round()
        highs.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), dtype=np.uint8))
        highs.changeColsBounds(len(integers), integers, whole, whole)
        highs.setOptionValue("time_limit", np.inf)
        highs.run()
        if highs.getModelStatus() == _Status.kOptimal:
            values = np.array(highs.getSolution().col_value)
    return values


@contextmanager
def _interruptible(highs: Any) -> Iterator[None]:
    """Python sees a signal only when HiGHS calls back, and an exception raised there would look like a failure."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signals: list[int] = []
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(signals)))
    signal.signal(signal.SIGINT, lambda number, _: signals.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        highs.cbMipInterrupt.clear()
    if signals:
        raise KeyboardInterrupt
