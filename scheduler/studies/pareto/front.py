"""Computes a Pareto front: first its end points, and then the points between, warm-started from their neighbours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

from scheduler.errors import NoFeasiblePlanError, PlanTimeoutError, PorticiError
from scheduler.planning.solve import proven_gap
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.solve import solve_target
from scheduler.studies.executors.local import Executor, Job
from scheduler.studies.pareto.design_point import DesignPoint, audited_point
from scheduler.studies.pareto.infeasibility import explain_infeasible_design
from scheduler.studies.pareto.sampling import end_target, implied_bound, inner_target, spread_weights
from scheduler.studies.sizing.annual_accounts import AnnualAccounts
from scheduler.studies.sizing.objective import DesignObjective, DesignResult, weighted_sum
from scheduler.studies.sizing.study import Study
from scheduler.studies.sizing.typical_periods import DesignYear

_MAX_WARM_STARTS = 3
_EQUALITY_TOLERANCE = 1e-7


class DesignResultStore(Protocol):
    """A place that keeps finished solves, so that a study can resume."""

    def load(self, target: DesignObjective) -> DesignResult | None:
        """Return the saved result for the target, or None if there is none."""

    def save(self, target: DesignObjective, result: DesignResult) -> None:
        """Keep the result for the target."""


@dataclass(frozen=True, eq=False)
class FrontRow:
    """One point of the front: its target, and the best design that was found for it."""

    number: int
    target: DesignObjective
    point: DesignPoint
    gap: float | None
    """The proven relative optimality gap, if a bound is known."""
    is_finished: bool
    """Whether the requested gap was reached within the time limit."""
    rank: int = 1
    same_as: int | None = None
    """The number of an earlier point that has the same design."""


@dataclass(frozen=True, eq=False)
class Front:
    """The Pareto front of a study, which may still be incomplete."""

    plant: Plant
    objectives: tuple[str, ...]
    method: str
    year: DesignYear
    conventional: AnnualAccounts | None
    size_columns: list[str]
    wanted: int
    """The number of points that the complete front has."""
    rows: list[FrontRow]
    warnings: list[str] = field(default_factory=list)

    @property
    def rank_weights(self) -> dict[str, float]:
        """The weights by which the points are ranked: `design.rank`, or else 1 for each objective."""
        return self.plant.design.rank.weights() if self.plant.design.rank else dict.fromkeys(self.objectives, 1.0)

    @property
    def best(self) -> FrontRow:
        """The point that ranks first. Between equal ranks, the lower number decides."""
        return min(self.rows, key=lambda row: (row.rank, row.number))


@dataclass(frozen=True, eq=False)
class _SolvedTarget:
    target: DesignObjective
    result: DesignResult
    point: DesignPoint | None


class FrontSolver:
    """Solves the points of a Pareto front in three batches: the end points, every second inner point, and the rest.

    A solve uses only the results of earlier batches, so the front is the same for any number of workers.
    """

    def __init__(self, study: Study, point_count: int, method: str, store: DesignResultStore | None = None) -> None:
        self._study = study
        self._method = method
        self._store = store
        self._positions = dict(enumerate(spread_weights(len(study.objectives), point_count), 1))
        self._solved: dict[int, _SolvedTarget] = {}
        self._warnings: list[str] = []

    def solve(self, workers: Executor, on_point: Callable[[int, bool], None] = lambda *_: None) -> Front:
        """Solve every point, and return the front.

        `on_point` is called with each finished point's number, and with whether it was loaded from the store.
        """
        study = self._study
        positions = self._positions
        ends = {number: study.objectives[position.index(1)] for number, position in positions.items() if 1 in position}
        targets = {number: end_target(study, objective) for number, objective in ends.items()}
        for number, was_saved in self._solve_batch(workers, targets):
            on_point(number, was_saved)
        if self._solved and not any(solved.point for solved in self._solved.values()):
            raise self._no_design_error(next(iter(self._solved.values())))
        end_points = {objective: self._best_for(self._solved[number].target) for number, objective in ends.items()}
        end_accounts = {objective: point.yearly.accounts for objective, point in end_points.items() if point}
        inner = [number for number in positions if number not in ends]
        for batch in (inner[1::2], inner[::2]):
            targets = {
                number: inner_target(study, method=self._method, position=positions[number], ends=end_accounts)
                for number in batch
            }
            for number, was_saved in self._solve_batch(workers, targets):
                on_point(number, was_saved)
        return self.front()

    def front(self) -> Front:
        """Return the front of the points that are solved so far.

        Each target gets the best design that any solve has found, so no point of the front is dominated.
        """
        study = self._study
        rows: list[FrontRow] = []
        warnings = list(self._warnings)
        bounds = [(solved.target, solved.result.bound) for solved in self._solved.values()]
        for number, solved in sorted(self._solved.items()):
            target = solved.target
            point = self._best_for(target)
            if point is None:
                is_infeasible = solved.result.bound == math.inf
                cause = "no design meets its caps" if is_infeasible else "no design was found within design.time_limit"
                warnings.append(f"There is no point {number}: {cause}.")
                continue
            bound = max(solved.result.bound, implied_bound(target, bounds))
            gap = proven_gap(target.value(point.yearly.accounts), bound)
            is_finished = solved.result.is_finished or (gap is not None and gap <= target.gap)
            same_as = next((row.number for row in rows if row.point is point), None)
            rows.append(
                FrontRow(number=number, target=target, point=point, gap=gap, is_finished=is_finished, same_as=same_as)
            )
        if unfinished := [str(row.number) for row in rows if not row.is_finished]:
            warnings.append(
                f"The search reached design.time_limit before the requested gap, at point {', '.join(unfinished)}."
            )
        front = Front(
            plant=study.file.plant,
            objectives=study.objectives,
            method=self._method,
            year=study.year,
            conventional=study.conventional,
            size_columns=study.size_columns(),
            wanted=len(self._positions),
            rows=rows,
            warnings=warnings,
        )
        return replace(front, rows=_ranked(rows, front.rank_weights))

    def _solve_batch(self, workers: Executor, targets: dict[int, DesignObjective]) -> Iterator[tuple[int, bool]]:
        """Load or solve the targets. Yield each finished point's number, and whether it was loaded."""
        arrays = self._study.model.arrays
        earlier = [solved for _, solved in sorted(self._solved.items())]
        jobs = {}
        for number, target in targets.items():
            saved = self._store.load(target) if self._store else None
            if saved:
                self._record(number, target, saved)
                yield number, True
            else:
                bound = implied_bound(target, [(solved.target, solved.result.bound) for solved in earlier])
                jobs[number] = Job(solve_target, (arrays, target, _warm_starts(target, earlier), bound))
        for number, result in workers.run(jobs):
            if isinstance(result, PorticiError):
                if not earlier:  # the other points cannot be placed without the end points
                    raise result
                self._warnings.append(f"There is no point {number}: {result}")
                continue
            self._record(number, targets[number], result)
            if self._store:
                self._store.save(targets[number], result)
            yield number, False

    def _record(self, number: int, target: DesignObjective, result: DesignResult) -> None:
        point = None if result.values is None else audited_point(self._study, result.values, result.dispatch_weights)
        self._solved[number] = _SolvedTarget(target=target, result=result, point=point)

    def _best_for(self, target: DesignObjective) -> DesignPoint | None:
        """Return the known design that is best for the target, or None if no known design meets its caps."""
        feasible = [point for point in self._non_dominated() if target.meets_caps(point.yearly.accounts)]
        best = min((target.value(point.yearly.accounts) for point in feasible), default=0.0)
        tie_limit = best + 3 * _EQUALITY_TOLERANCE * (1 + abs(best))
        tied = [point for point in feasible if target.value(point.yearly.accounts) <= tie_limit]
        return min(tied, key=lambda point: weighted_sum(target.tie_break, point.yearly.accounts), default=None)

    def _non_dominated(self) -> list[DesignPoint]:
        objectives = self._study.objectives
        points: list[DesignPoint] = []
        for _, solved in sorted(self._solved.items()):
            point = solved.point
            if point and not any(_is_no_worse(other, point, objectives) for other in points):
                points = [other for other in points if not _is_no_worse(point, other, objectives)]
                points.append(point)
        return points

    def _no_design_error(self, solved: _SolvedTarget) -> PorticiError:
        if solved.result.bound == math.inf:
            return NoFeasiblePlanError(explain_infeasible_design(self._study))
        return PlanTimeoutError(
            f"no design was found within design.time_limit of {solved.target.seconds:g} s, though one may exist; "
            "raise it, or use fewer periods or a longer design.step"
        )


def _warm_starts(target: DesignObjective, earlier: list[_SolvedTarget]) -> list[Floats]:
    """Return the best earlier solutions that meet the target's caps, and the nearest one that does not.

    The schedules of that last one may meet the caps with other sizes.
    """
    known = [
        (solved.point.yearly.accounts, solved.result.values)
        for solved in earlier
        if solved.point and solved.result.values is not None
    ]
    known.sort(key=lambda pair: target.value(pair[0]))
    within_caps = [values for accounts, values in known if target.meets_caps(accounts)]
    above_caps = [values for accounts, values in known if not target.meets_caps(accounts)]
    return within_caps[: _MAX_WARM_STARTS - 1] + above_caps[-1:]


def _is_no_worse(point: DesignPoint, other: DesignPoint, objectives: tuple[str, ...]) -> bool:
    """Return whether `point` weakly dominates `other`, up to a small tolerance."""
    accounts = point.yearly.accounts
    limits = other.yearly.accounts
    return all(accounts[name] <= limits[name] + _EQUALITY_TOLERANCE * (1 + abs(limits[name])) for name in objectives)


def _ranked(rows: list[FrontRow], weights: dict[str, float]) -> list[FrontRow]:
    """Rank the rows by a weighted sum of accounts, each scaled from 0 at the front's best to 1 at its worst."""
    if not rows:
        return []
    scores = [0.0] * len(rows)
    for name, weight in weights.items():
        values = [row.point.yearly.accounts[name] for row in rows]
        best = min(values)
        span = max(values) - best
        if span > _EQUALITY_TOLERANCE * (1 + abs(max(values))):
            scores = [score + weight * (value - best) / span for score, value in zip(scores, values, strict=True)]
    distinct = sorted({round(score, 9) for score in scores})
    return [replace(row, rank=distinct.index(round(score, 9)) + 1) for row, score in zip(rows, scores, strict=True)]
