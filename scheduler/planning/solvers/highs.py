"""The interface to HiGHS, which takes a model as arrays."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import highspy
import numpy as np

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.milp.matrix import LinearExpressions, Programme, WindowArrays
from scheduler.planning.solvers.progress import followed_progress
from scheduler.planning.solvers.task import SolveResult, Task
from scheduler.plant.settings.site import SolverSettings
from scheduler.series.timegrid import Floats

_Status = highspy.HighsModelStatus
# With few binaries the tree search finds good schedules by itself, and these features cost more time than they save.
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
_DISPATCH_TUNING = FEW_BINARIES_TUNING | {"mip_find_analytic_centre": False}
_SMALL_MODEL_DECISIONS = 150
_UNBOUNDED = (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)

StopRule = Callable[[float, float], bool]
"""Says whether branch and bound must stop, given the cost of its best solution and its lower bound."""


def is_small_model(matrix: WindowArrays) -> bool:
    """Return whether a model has so few on/off decisions that HiGHS usually solves it within seconds."""
    return len(matrix.network.commitments) * len(matrix.network.steps) < _SMALL_MODEL_DECISIONS


def new_highs() -> Any:
    """Return a new instance of HiGHS that prints nothing."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    return highs


def pass_model(
    highs: Any, *, rows: LinearExpressions, is_equality: Any, lower: Floats, upper: Floats, costs: Floats
) -> None:
    """Load a linear programme into HiGHS: minimise the costs, with each row = 0 or <= 0 and the variables in bounds."""
    objective_offset = 0.0
    row_lower = np.where(is_equality, -rows.constants, -np.inf)
    row_upper = -rows.constants
    integrality = np.zeros(len(lower), dtype=np.int32)
    highs.passModel(
        len(lower),
        len(rows.constants),
        len(rows.variables),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        objective_offset,
        costs,
        lower,
        upper,
        row_lower,
        row_upper,
        rows.starts[:-1],
        rows.variables,
        rows.coefficients,
        integrality,
    )


def run_highs(
    programme: Programme,
    task: Task,
    *,
    settings: SolverSettings,
    time_limit_s: float = math.inf,
    must_stop: StopRule | None = None,
) -> SolveResult:
    """Solve a task with HiGHS. The columns that the task fixes must already be fixed in the programme's bounds."""
    if not len(programme.lower):  # HiGHS does not check the rows of a model with no variables
        if programme.constraints.constants.any():
            return SolveResult("infeasible")
        return SolveResult("optimal", values=programme.lower)
    integers = np.flatnonzero(programme.is_integer & (programme.lower < programme.upper)).astype(np.int32)
    highs = _load_task(programme, task, integers)
    tuning = _DISPATCH_TUNING if len(integers) <= _FEW_BINARIES else {}
    _set_options(highs, settings, time_limit_s=time_limit_s, tuning=tuning)
    with _interruptible(highs, must_stop) if len(integers) else nullcontext():
        highs.run()

    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == _Status.kInfeasible:
        return SolveResult("infeasible")
    if status in _UNBOUNDED:
        return SolveResult("unbounded")
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        if status in _STOPPED:
            return SolveResult("timeout")
        cause = highs.modelStatusToString(status)
        raise NoFeasiblePlanError(
            f"HiGHS stopped without a solution ({cause}); look for sizes or prices of very different magnitude"
        )
    is_optimal = status == _Status.kOptimal
    if len(integers):
        bound = info.mip_dual_bound  # read it before the model is solved again
        values = _solve_with_rounded_integers(highs, integers)
        return SolveResult("optimal" if is_optimal else "feasible", values=values, bound=bound)
    solution = highs.getSolution()
    values = np.array(solution.col_value)
    if not is_optimal:
        return SolveResult("feasible", values=values)
    return SolveResult("optimal", values=values, bound=info.objective_function_value, duals=np.array(solution.row_dual))


def _load_task(programme: Programme, task: Task, integers: Any) -> Any:
    """Return an instance of HiGHS that holds the programme, with the task's goal, caps and warm start."""
    highs = new_highs()
    variable_count = len(programme.lower)
    goal = programme.goals[task.goal] if task.goal else None
    pass_model(
        highs,
        rows=programme.constraints,
        is_equality=programme.is_equality,
        lower=programme.lower,
        upper=programme.upper,
        costs=goal.dense(variable_count) if goal else np.zeros(variable_count),
    )
    highs.changeObjectiveOffset(goal.constants[0] if goal else 0.0)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    for name, cap in task.caps.items():
        capped = programme.goals[name]
        highs.addRow(-np.inf, cap - capped.constants[0], len(capped.variables), capped.variables, capped.coefficients)
    if task.warm_start is not None and len(integers) and not np.isnan(task.warm_start[integers]).any():
        highs.setSolution(len(integers), integers, task.warm_start[integers].round())
    return highs


def _set_options(highs: Any, settings: SolverSettings, *, time_limit_s: float, tuning: dict[str, Any]) -> None:
    if "threads" in settings.options:
        # Without a reset, HiGHS refuses any number of threads other than the first one used in this process.
        wait_for_threads = True
        highs.resetGlobalScheduler(wait_for_threads)
    options = {"mip_rel_gap": settings.gap, "time_limit": max(time_limit_s, 0.0)} | tuning | settings.options
    for name, value in options.items():
        status = highs.setOptionValue(name, value)
        if status == highspy.HighsStatus.kError and name in settings.options:
            raise BadInputError(f"solver.options.{name}: HiGHS has no such option, or it cannot be {value}")


def _solve_with_rounded_integers(highs: Any, integers: Any) -> Any:
    """Return the solution with the integers fixed at their rounded values, or the original one if that fails.

    A binary of 1e-6 is within HiGHS's tolerance, but it would let a 1 MW engine that is off produce 1 W.
    """
    values = np.array(highs.getSolution().col_value)
    rounded = values[integers].round()
    highs.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), dtype=np.uint8))
    highs.changeColsBounds(len(integers), integers, rounded, rounded)
    highs.setOptionValue("time_limit", np.inf)
    highs.run()
    if highs.getModelStatus() == _Status.kOptimal:
        return np.array(highs.getSolution().col_value)
    return values


@contextmanager
def _interruptible(highs: Any, must_stop: StopRule | None) -> Iterator[None]:
    """Let `must_stop` and Ctrl-C interrupt HiGHS. A KeyboardInterrupt is raised once it has stopped.

    Python handles a signal only when HiGHS calls back, and an exception raised in a callback would look like a failure
    of the solver. So the exception is held back until then.
    """
    progress = followed_progress.get()
    handler: Any = progress.on_interrupt if progress else signal.default_int_handler
    takes_ctrl_c = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) == handler
    interrupts: list[KeyboardInterrupt] = []

    def hold_back(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)

    def on_progress(event: Any) -> None:
        stops = must_stop and must_stop(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        event.interrupt(bool(interrupts or stops))

    highs.cbMipInterrupt.subscribe(on_progress)
    if takes_ctrl_c:
        signal.signal(signal.SIGINT, hold_back)
    try:
        yield
    finally:
        if takes_ctrl_c:
            signal.signal(signal.SIGINT, handler)
        highs.cbMipInterrupt.clear()
    if interrupts:
        raise interrupts[0]
