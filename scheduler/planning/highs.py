"""Hands a model to HiGHS, and says how that went."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from scheduler.errors import NoFeasiblePlanError
from scheduler.plant.site import Solver

# Every variable is bounded, so no model is unbounded.
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "feasible", "infeasible", "timeout"]
    bound: float | None = None


def run_highs(model: Any, settings: Solver) -> Outcome:
    """If there is a solution, it is loaded into the model."""
    with _interruptible():
        results = Highs().solve(
            model,
            rel_gap=settings.gap,
            time_limit=settings.time_limit.total_seconds() if settings.time_limit else None,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    ending = results.termination_condition
    if ending in _INFEASIBLE:
        return Outcome("infeasible")
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        proven = ending == TerminationCondition.convergenceCriteriaSatisfied
        return Outcome("optimal" if proven else "feasible", results.objective_bound)
    if ending == TerminationCondition.maxTimeLimit:
        return Outcome("timeout")
    raise NoFeasiblePlanError(f"HiGHS gave up ({ending.name}); look for sizes or prices of very different magnitude")


@contextmanager
def _interruptible() -> Iterator[None]:
    """HiGHS stops at Ctrl-C but swallows it, and would seem to have failed."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted:
        raise KeyboardInterrupt
