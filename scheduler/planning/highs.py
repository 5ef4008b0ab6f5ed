"""Hands a model's arrays to HiGHS, and says how that went."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.matrix import Matrix, Programme
from scheduler.planning.task import Outcome, Task
from scheduler.plant.site import Solver

_Status = highspy.HighsModelStatus
_UNBOUNDED = (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)


def run_highs(matrix: Matrix, programme: Programme, task: Task, settings: Solver) -> Outcome:
    lower, upper = programme.lower.copy(), programme.upper.copy()
    for name, values in task.fixed.items():
        places = matrix.places[name]
        if np.abs((held := values.clip(lower[places], upper[places])) - values).max() > 1e-6:
            return Outcome("infeasible")
        lower[places] = upper[places] = held
    if not len(lower):  # HiGHS does not look at the rows of a model with no variables
        return Outcome("infeasible") if programme.constraints.constants.any() else Outcome("optimal", lower, None)
    integers = np.flatnonzero(programme.is_integer & (lower < upper)).astype(np.int32)
    highs = _loaded(programme, task, settings, lower, upper, integers)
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
    proven = status == _Status.kOptimal
    bound = info.mip_dual_bound if len(integers) else info.objective_function_value if proven else None
    return Outcome("optimal" if proven else "feasible", _polished(highs, integers), bound)


def _loaded(programme: Programme, task: Task, settings: Solver, lower: Any, upper: Any, integers: Any) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", settings.gap)
    if settings.time_limit:
        highs.setOptionValue("time_limit", settings.time_limit.total_seconds())
    if "threads" in settings.options:
        highs.resetGlobalScheduler(True)  # HiGHS refuses a count other than the one that the process began with
    for name, value in settings.options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise BadInputError(f"solver.options.{name}: HiGHS has no such option, or it cannot be {value}")

    rows, width = programme.constraints, len(lower)
    goal = programme.goals[task.goal] if task.goal else None
    integrality = np.zeros(width, dtype=np.int32)
    integrality[integers] = 1
    highs.passModel(
        *(width, len(rows.constants), len(rows.variables)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)),
        *((goal.constants[0], goal.dense(width)) if goal else (0.0, np.zeros(width))),
        *(lower, upper, np.where(programme.is_equality, -rows.constants, -np.inf), -rows.constants),
        *(rows.starts[:-1], rows.variables, rows.coefficients, integrality),
    )
    for name, most in task.caps.items():
        capped = programme.goals[name]
        highs.addRow(-np.inf, most - capped.constants[0], len(capped.variables), capped.variables, capped.coefficients)
    if task.hint is not None and len(integers):
        highs.setSolution(len(integers), integers, task.hint[integers].round())
    return highs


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
