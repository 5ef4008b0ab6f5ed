"""A Pareto front: its ends first, and then the points between, each from its finished neighbours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

from scheduler.errors import NoFeasiblePlanError, PlanTimeoutError, PorticiError
from scheduler.planning.solve import proven_gap
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats
from scheduler.studies.accounting import Yearly
from scheduler.studies.infeasible import why_no_design
from scheduler.studies.point import Point, audited_point
from scheduler.studies.search.solving import solve_target
from scheduler.studies.study import Study
from scheduler.studies.target import Found, Target, weighted
from scheduler.studies.targets import blends, end_target, implied_bound, inner_target
from scheduler.studies.workers import Job, Workers
from scheduler.studies.year import Year

_MOST_STARTS = 3
_SAME = 1e-7


class Store(Protocol):
    def recall(self, target: Target) -> Found | None: ...
    def keep(self, target: Target, found: Found) -> None: ...


@dataclass(frozen=True, eq=False)
class Row:
    number: int
    target: Target
    point: Point
    gap: float | None
    is_finished: bool
    rank: int = 1
    same_as: int | None = None


@dataclass(frozen=True, eq=False)
class Front:
    plant: Plant
    objectives: tuple[str, ...]
    method: str
    year: Year
    conventional: Yearly | None
    size_columns: list[str]
    wanted: int
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)

    @property
    def rank_weights(self) -> dict[str, float]:
        return self.plant.design.rank.weights() if self.plant.design.rank else dict.fromkeys(self.objectives, 1.0)

    @property
    def best(self) -> Row:
        return min(self.rows, key=lambda row: (row.rank, row.number))


class Tracer:
    """Which solves may see which is fixed beforehand, so the front is the same on any number of workers."""

    def __init__(self, study: Study, points: int, method: str, store: Store | None = None) -> None:
        self._study, self._method, self._store = study, method, store
        self._blends = blends(len(study.objectives), points)
        self._done: dict[int, tuple[Target, Found, Point | None]] = {}
        self._warnings: list[str] = []

    def trace(self, workers: Workers, on_point: Callable[[int, bool], None] = lambda *_: None) -> Front:
        """`on_point` is told each one's number, and whether it had been saved."""
        study = self._study
        ends = {number: study.objectives[blend.index(1)] for number, blend in enumerate(self._blends, 1) if 1 in blend}
        for number, was_saved in self._wave(
            workers, {number: end_target(study, name) for number, name in ends.items()}
        ):
            on_point(number, was_saved)
        for target, found, point in self._done.values():
            if point is None and not any(point for _, _, point in self._done.values()):
                raise self._failure(target, found)
        at_ends = {name: self._best_for(self._done[number][0]) for number, name in ends.items()}
        accounts = {name: point.yearly.accounts for name, point in at_ends.items() if point}
        inner = [number for number in range(1, len(self._blends) + 1) if number not in ends]
        for wave in (inner[1::2], inner[::2]):
            targets = {number: inner_target(study, self._method, self._blends[number - 1], accounts) for number in wave}
            for number, was_saved in self._wave(workers, targets):
                on_point(number, was_saved)
        return self.front()

    def front(self) -> Front:
        """Each target takes the best design that any has found, which leaves none dominated."""
        study, rows, warnings = self._study, list[Row](), list(self._warnings)
        bounds = [(target, found.bound) for target, found, _ in self._done.values()]
        for number, (target, found, _) in sorted(self._done.items()):
            if (point := self._best_for(target)) is None:
                cause = (
                    "no design meets its caps"
                    if found.bound == math.inf
                    else "no design was found within design.time_limit"
                )
                warnings.append(f"There is no point {number}: {cause}.")
                continue
            gap = proven_gap(target.value(point.yearly.accounts), max(found.bound, implied_bound(target, bounds)))
            is_finished = found.is_finished or (gap is not None and gap <= target.gap)
            same_as = next((row.number for row in rows if row.point is point), None)
            rows.append(Row(number, target, point, gap, is_finished, same_as=same_as))
        if late := [str(row.number) for row in rows if not row.is_finished]:
            warnings.append(f"design.time_limit came before the gap was closed, at point {', '.join(late)}.")
        front = Front(
            study.file.plant,
            study.objectives,
            self._method,
            study.year,
            study.conventional,
            study.size_columns(),
            len(self._blends),
            rows,
            warnings,
        )
        return replace(front, rows=_ranked(rows, front.rank_weights))

    def _wave(self, workers: Workers, targets: dict[int, Target]) -> Iterator[tuple[int, bool]]:
        problem, earlier, jobs = self._study.model.problem, [each for _, each in sorted(self._done.items())], {}
        for number, target in targets.items():
            if saved := self._store and self._store.recall(target):
                self._accept(number, target, saved)
                yield number, True
            else:
                bound = implied_bound(target, [(other, found.bound) for other, found, _ in earlier])
                jobs[number] = Job(solve_target, (problem, target, _starts(target, earlier), bound))
        for number, found in workers.run(jobs):
            if isinstance(found, PorticiError):
                if not earlier:
                    raise found
                self._warnings.append(f"There is no point {number}: {found}")
                continue
            self._accept(number, targets[number], found)
            if self._store:
                self._store.keep(targets[number], found)
            yield number, False

    def _accept(self, number: int, target: Target, found: Found) -> None:
        point = None if found.values is None else audited_point(self._study, found.values, found.steering)
        self._done[number] = target, found, point

    def _best_for(self, target: Target) -> Point | None:
        names, points = self._study.objectives, list[Point]()
        for point in (point for _, (_, _, point) in sorted(self._done.items()) if point):
            if not any(_is_no_worse(other, point, names) for other in points):
                points = [*(other for other in points if not _is_no_worse(point, other, names)), point]
        admitted = [point for point in points if target.admits(point.yearly.accounts)]
        least = min((target.value(point.yearly.accounts) for point in admitted), default=0.0)
        tied = [each for each in admitted if target.value(each.yearly.accounts) <= least + 3 * _SAME * (1 + abs(least))]
        return min(tied, key=lambda point: weighted(target.tie_break, point.yearly.accounts), default=None)

    def _failure(self, target: Target, found: Found) -> PorticiError:
        if found.bound == math.inf:
            return NoFeasiblePlanError(why_no_design(self._study))
        return PlanTimeoutError(
            f"no design was found within design.time_limit of {target.seconds:g} s, though one may exist; "
            "raise it, or use fewer periods or a longer design.step"
        )


def _starts(target: Target, earlier: list[tuple[Target, Found, Point | None]]) -> list[Floats]:
    """The best that meet its caps, and the nearest that does not, whose schedules may yet."""
    known = [(point.yearly.accounts, found.values) for _, found, point in earlier if point and found.values is not None]
    known.sort(key=lambda each: target.value(each[0]))
    meeting = [values for accounts, values in known if target.admits(accounts)]
    return [*meeting[: _MOST_STARTS - 1], *[values for accounts, values in known if not target.admits(accounts)][-1:]]


def _is_no_worse(one: Point, other: Point, names: tuple[str, ...]) -> bool:
    ours, theirs = one.yearly.accounts, other.yearly.accounts
    return all(ours[name] <= theirs[name] + _SAME * (1 + abs(theirs[name])) for name in names)


def _ranked(rows: list[Row], weights: dict[str, float]) -> list[Row]:
    """Each account counts from 0 at the front's best to 1 at its worst."""
    scores = [0.0] * len(rows)
    for name, weight in weights.items() if rows else ():
        values = [row.point.yearly.accounts[name] for row in rows]
        if (span := max(values) - min(values)) > _SAME * (1 + abs(max(values))):
            scores = [
                score + weight * (value - min(values)) / span for score, value in zip(scores, values, strict=True)
            ]
    order = sorted({round(score, 9) for score in scores})
    return [replace(row, rank=order.index(round(score, 9)) + 1) for row, score in zip(rows, scores, strict=True)]
