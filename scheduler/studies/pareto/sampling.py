"""Where a front's points are sought, and what is known of one from the others."""

import math
from collections.abc import Mapping, Sequence
from itertools import count, product

import numpy as np

from scheduler.studies.study import Study
from scheduler.studies.target import Accounts, Target

Blend = tuple[float, ...]
"""A point's nearness to each objective's end. It adds up to 1."""


def blends(objectives: int, points: int) -> list[Blend]:
    """From the first objective's end onward. With three, the most widely spread of a triangular lattice."""
    if objectives == 1 or points == 1:
        return [tuple(np.eye(objectives)[0].tolist())]
    for parts in count(1):
        lattice = (
            np.array([each for each in product(range(parts + 1), repeat=objectives) if sum(each) == parts][::-1])
            / parts
        )
        if len(lattice) >= points:
            break
    chosen = np.flatnonzero(lattice.max(axis=1) == 1).tolist()[:points]
    while len(chosen) < points:
        distances = np.linalg.norm(lattice[:, None] - lattice[chosen], axis=2).min(axis=1)
        chosen.append(int(distances.round(9).argmax()))
    return [tuple(lattice[index].tolist()) for index in sorted(chosen)]


def end_target(study: Study, objective: str) -> Target:
    """Before any end is known there is no scale to weigh the others on, so the first of them breaks ties."""
    others = [each for each in dict.fromkeys(["cost", *study.objectives]) if each != objective]
    return _target(study, {objective: 1.0}, {}, dict.fromkeys(others[:1], 1.0), objective)


def inner_target(study: Study, method: str, blend: Blend, ends: Mapping[str, Accounts]) -> Target:
    """The weighted sum counts each objective against its own magnitude. The caps divide the ends' values evenly."""
    first, shares = study.objectives[0], dict(zip(study.objectives, blend, strict=True))
    sizes = {name: abs(ends[name][name]) or max(abs(each[name]) for each in ends.values()) or 1.0 for name in shares}
    sizes = {
        name: max(size, *(abs(each[name] - ends[name][name]) for each in ends.values())) for name, size in sizes.items()
    }
    scales = {name: sizes[first] / size for name, size in sizes.items()}
    if method == "weighted-sum":
        weights = {name: share * scales[name] for name, share in shares.items() if share}
        return _target(study, weights, {}, {name: scales[name] for name in shares if name not in weights})
    caps = {name: sum(share * ends[end][name] for end, share in shares.items()) for name in shares if name != first}
    return _target(
        study,
        {first: 1.0},
        {name: most + 1e-7 * (1 + abs(most)) for name, most in caps.items()},
        {name: scales[name] for name in caps},
    )


def _target(
    study: Study, weights: dict[str, float], caps: dict[str, float], tie_break: dict[str, float], end: str | None = None
) -> Target:
    gap = max(study.gap_for(end) - study.chord_error, 0.0)
    return Target(weights, caps, tie_break, gap, study.file.plant.design.time_limit.total_seconds())


def implied_bound(target: Target, solved: Sequence[tuple[Target, float]]) -> float:
    """Every design obeys each bound that was proven under looser caps, and a weighted sum of those bounds it too."""
    from scipy.optimize import linprog

    valid = [
        (other.weights, bound)
        for other, bound in solved
        if math.isfinite(bound) and all(target.caps.get(name, math.inf) <= most for name, most in other.caps.items())
    ]
    if not valid:
        return -math.inf
    names = sorted(
        {name for weights in (target.weights, target.caps, *(each for each, _ in valid)) for name in weights}
    )
    found = linprog(
        [target.weights.get(name, 0.0) for name in names],
        [[-weights.get(name, 0.0) for name in names] for weights, _ in valid],
        [-bound for _, bound in valid],
        bounds=[(None, target.caps.get(name)) for name in names],
    )
    return float(found.fun) if found.status == 0 else -math.inf
