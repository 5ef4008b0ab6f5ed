"""The best solution and the best bound that any method has found in one solve, and when that solve must end."""

import math
import time

from scheduler.planning.milp.matrix import Programme
from scheduler.planning.plan import SolveMethod
from scheduler.planning.solvers.progress import SolveProgress, followed_progress
from scheduler.planning.solvers.task import ABSOLUTE_GAP, SolveResult
from scheduler.plant.settings.site import DEFAULT_TIME_LIMIT_S, SolverSettings
from scheduler.series.timegrid import Floats


class Incumbent:
    """The best solution so far, and a proven lower bound on the goal. A bound of infinity proves infeasibility."""

    def __init__(self, programme: Programme, goal: str | None, settings: SolverSettings) -> None:
        self._goal_name = goal
        self._goal = programme.goals[goal] if goal else None
        self._gap = settings.gap
        now = time.monotonic()
        self._deadline = now + settings.time_limit.total_seconds() if settings.time_limit else math.inf
        self._deadline_with_solution = min(
            self._deadline, math.inf if settings.time_limit else now + DEFAULT_TIME_LIMIT_S
        )
        self._halfway = (now + self._deadline_with_solution) / 2
        self._progress = followed_progress.get() or SolveProgress()
        self.values: Floats | None = None
        self.cost = math.inf
        self.bound = -math.inf

    def offer(self, values: Floats | None) -> None:
        """Keep a feasible solution if it is the best so far."""
        if values is None:
            return
        cost = float(self._goal.at(values)[0]) if self._goal else 0.0
        if cost < self.cost:
            self.values = values
            self.cost = cost
            self._report(self.cost, self.bound)

    def prove(self, bound: float | None) -> None:
        """Keep a lower bound if it is the best so far."""
        if bound is not None and bound > self.bound:
            self.bound = bound
            self._report(self.cost, self.bound)

    def excess(self, *, cost: float = math.inf, bound: float = -math.inf) -> float:
        """Return how far the gap is from closed, in the goal's unit, if a further cost and bound also count."""
        cost = min(cost, self.cost)
        bound = max(bound, self.bound)
        if bound == math.inf:
            return 0.0
        return cost if cost == math.inf else max(cost - bound - max(self._gap * abs(cost), ABSOLUTE_GAP), 0.0)

    def seconds_left(self) -> float:
        """Return the time until `solver.time_limit`, at which the solve ends even without a solution."""
        return self._deadline - time.monotonic()

    def must_stop(self, cost: float = math.inf) -> bool:
        """Return whether the gap is closed or the time is over. `cost` is that of a solution not yet offered."""
        if min(cost, self.cost) == math.inf:
            return self.bound == math.inf or self.seconds_left() < 0
        is_late = self._progress.is_stopping or time.monotonic() > self._deadline_with_solution
        return is_late or not self.excess(cost=cost)

    def must_leave_fast_path(self) -> bool:
        """Return whether the solve must stop, or the fast path has used its half of the time."""
        return self.must_stop() or time.monotonic() > self._halfway

    def follow_highs(self, cost: float, bound: float) -> bool:
        """Report the progress of HiGHS on the whole model, and return whether it must stop."""
        self._report(min(cost, self.cost), max(bound, self.bound))
        return self.must_stop(cost) or (self.values is not None and not self.excess(bound=bound))

    def result(self, method: SolveMethod, *, is_proven: bool = False) -> SolveResult:
        """Return the outcome of the solve. With `is_proven`, a solver has closed the gap by its own tolerances."""
        if self.values is None:
            return SolveResult("infeasible" if self.bound == math.inf else "timeout")
        is_optimal = is_proven or not self.excess()
        return SolveResult("optimal" if is_optimal else "feasible", values=self.values, bound=self.bound, method=method)

    def _report(self, cost: float, bound: float) -> None:
        self._progress.goal = self._goal_name
        self._progress.best = cost
        self._progress.bound = bound
