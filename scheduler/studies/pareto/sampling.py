"""Chooses the target of each point of a Pareto front, and derives bounds for one point from the others."""

import math
from collections.abc import Mapping, Sequence
from itertools import count, product

import numpy as np

from scheduler.studies.sizing.objective import Accounts, DesignObjective
from scheduler.studies.sizing.study import Study

ObjectiveWeights = tuple[float, ...]
"""A point's position on the front, as its nearness to each objective's end point. The weights add up to 1."""


def spread_weights(objective_count: int, point_count: int) -> list[ObjectiveWeights]:
    """Return evenly spread positions for the points, starting at the first objective's end point.

    They come from the coarsest simplex lattice that has enough points. The end points are taken first, and then always
    the point that is farthest from those already taken.
    """
    if objective_count == 1 or point_count == 1:
        return [tuple(np.eye(objective_count)[0].tolist())]
    for divisions in count(1):
        grid = product(range(divisions + 1), repeat=objective_count)
        lattice = np.array([parts for parts in grid if sum(parts) == divisions][::-1]) / divisions
        if len(lattice) >= point_count:
            break
    chosen = np.flatnonzero(lattice.max(axis=1) == 1).tolist()[:point_count]
    while len(chosen) < point_count:
        distances = np.linalg.norm(lattice[:, None] - lattice[chosen], axis=2).min(axis=1)
        chosen.append(int(distances.round(9).argmax()))
    return [tuple(lattice[index].tolist()) for index in sorted(chosen)]


def end_target(study: Study, objective: str) -> DesignObjective:
    """Return the target of the end point that minimises one objective.

    The other objectives cannot be scaled before the end points are known, so only the first of them breaks ties.
    """
    others = [name for name in dict.fromkeys(["cost", *study.objectives]) if name != objective]
    return _target(study, weights={objective: 1.0}, caps={}, tie_break=dict.fromkeys(others[:1], 1.0), end=objective)


def inner_target(
    study: Study, *, method: str, position: ObjectiveWeights, ends: Mapping[str, Accounts]
) -> DesignObjective:
    """Return the target of a point between the end points. `ends` has the accounts of each objective's end point.

    The weighted-sum method normalises each objective by its magnitude. The epsilon-constraint method minimises the
    first objective, and caps the others at values that are interpolated between the end points.
    """
    first = study.objectives[0]
    shares = dict(zip(study.objectives, position, strict=True))
    scales = {name: _magnitude(first, ends) / _magnitude(name, ends) for name in shares}
    if method == "weighted-sum":
        weights = {name: share * scales[name] for name, share in shares.items() if share}
        tie_break = {name: scales[name] for name in shares if name not in weights}
        return _target(study, weights=weights, caps={}, tie_break=tie_break)
    caps = {}
    for name in shares:
        if name != first:
            cap = sum(share * ends[end][name] for end, share in shares.items())
            caps[name] = cap + 1e-7 * (1 + abs(cap))
    return _target(study, weights={first: 1.0}, caps=caps, tie_break={name: scales[name] for name in caps})


def implied_bound(target: DesignObjective, solved: Sequence[tuple[DesignObjective, float]]) -> float:
    """Return a lower bound for the target, from the bounds that were proven for other targets.

    A bound that was proven under looser caps holds for this target's designs too. A small LP over the accounts combines
    these bounds.
    """
    from scipy.optimize import linprog

    valid = [
        (other.weights, bound)
        for other, bound in solved
        if math.isfinite(bound) and all(target.caps.get(name, math.inf) <= cap for name, cap in other.caps.items())
    ]
    if not valid:
        return -math.inf
    names = sorted({*target.weights, *target.caps, *(name for weights, _ in valid for name in weights)})
    result = linprog(
        c=[target.weights.get(name, 0.0) for name in names],
        A_ub=[[-weights.get(name, 0.0) for name in names] for weights, _ in valid],
        b_ub=[-bound for _, bound in valid],
        bounds=[(None, target.caps.get(name)) for name in names],
    )
    return float(result.fun) if result.status == 0 else -math.inf


def _magnitude(objective: str, ends: Mapping[str, Accounts]) -> float:
    """Return a positive scale for an objective: its best value, or its range over the end points if that is larger."""
    best = ends[objective][objective]
    values = [accounts[objective] for accounts in ends.values()]
    size = abs(best) or max(abs(value) for value in values) or 1.0
    return max(size, *(abs(value - best) for value in values))


def _target(
    study: Study,
    *,
    weights: dict[str, float],
    caps: dict[str, float],
    tie_break: dict[str, float],
    end: str | None = None,
) -> DesignObjective:
    return DesignObjective(
        weights=weights,
        caps=caps,
        tie_break=tie_break,
        gap=max(study.gap_for(end) - study.linearisation_error, 0.0),
        seconds=study.file.plant.design.time_limit.total_seconds(),
    )
