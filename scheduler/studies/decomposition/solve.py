"""One target, from start to finish: the search, the tie-break, and sizes that read well."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from scheduler.errors import BadInputError
from scheduler.planning.highs import new_highs
from scheduler.planning.task import ABSOLUTE_GAP
from scheduler.series.timegrid import Floats
from scheduler.studies.problem import Problem
from scheduler.studies.search.linear import Linear, UnboundedError
from scheduler.studies.search.split import DESIGN, Split
from scheduler.studies.search.tree import Tree
from scheduler.studies.target import CAP_SLACK, Accounts, Found, Target

_TIE = _NO_DUAL = 1e-7
_TIE_BREAK_STEPS, _TIE_BREAK_TIME = 16, 0.15
_DIGITS = 6


def solve_target(problem: Problem, target: Target, starts: list[Floats], known_bound: float) -> Found:
    ends, caps = time.monotonic() + target.seconds, [({name: 1.0}, most) for name, most in target.caps.items()]
    split, offset = _posed(problem, target.weights, caps)
    with _single_threaded():
        tree = Tree(split, offset, target.gap, ends - _TIE_BREAK_TIME * target.seconds * bool(target.tie_break))
        tree.run(starts, known_bound - offset)
        values, duals, bound = tree.best.values, tree.best.duals, tree.bound + offset
        if values is None or duals is None:
            return Found(None, bound, tree.is_finished)
        prices = zip(target.caps, (-duals[split.cap_rows]).tolist(), strict=True)
        steering = target.weights | {name: price for name, price in prices if price > 1e-12}
        found, then = tree.best.bound + offset, None
        if target.tie_break:
            tied = _posed(problem, target.tie_break, [*caps, (target.weights, found + _TIE * (1 + abs(found)))])
            second, then = Tree(*tied, target.gap, ends), tied[0].whole.costs
            second.run([values], -math.inf, _TIE_BREAK_STEPS if target.is_end else 0)
            values = values if second.best.values is None else second.best.values
            polished = _in_turn(split.whole.held(split.whole.is_whole, values), then)
            values = values if polished is None else polished
        loosened = _posed(problem, target.weights, [(each, most + CAP_SLACK * abs(most)) for each, most in caps])[0]
        attempts = (_in_turn(_with_round_sizes(each, values), then) for each in (split, loosened))
        rounded = next((each for each in attempts if each is not None), None)
    if rounded is not None:
        worth = target.value(problem.accounts(rounded))
        is_proven = worth - bound <= max(target.gap * abs(worth), ABSOLUTE_GAP)
        values = rounded if is_proven or (not tree.is_finished and worth <= found + CAP_SLACK * abs(found)) else values
    return Found(values, bound, tree.is_finished, steering)


def _posed(problem: Problem, weights: Accounts, caps: Sequence[tuple[Accounts, float]]) -> tuple[Split, float]:
    """Also the objective's constant."""
    programme, rows, width = problem.programme, problem.programme.constraints, len(problem.period_of)

    def combined(weights: Accounts) -> tuple[Floats, float]:
        goals = [(weight, programme.goals[name]) for name, weight in weights.items()]
        costs = sum((weight * goal.dense(width) for weight, goal in goals), np.zeros(width))
        return costs, sum(weight * float(goal.constants[0]) for weight, goal in goals)

    matrix = sparse.csr_array(
        (rows.coefficients, rows.variables, rows.starts), shape=(len(rows.constants), width), copy=True
    )
    matrix.eliminate_zeros()
    costs, offset = combined(weights)
    least = np.where(programme.is_equality, -rows.constants, -np.inf)
    whole = Linear(costs, matrix, least, -rows.constants, programme.lower, programme.upper, programme.is_integer)
    for capped, most in caps:
        coefficients, constant = combined(capped)
        whole = whole.with_row(coefficients, most - constant)
    return Split(problem, whole, len(caps)), offset


def _with_round_sizes(split: Split, values: Floats) -> Linear:
    """Sizes are rounded up, or down where they share a space, and only the flows are left open."""
    problem, whole, values = split.problem, split.whole, values.copy()
    sizes, least = values[problem.shares] * problem.largest, 1e-7 * problem.largest
    is_shared = (whole.matrix[(split.row_of == DESIGN) & (whole.most > 0)][:, problem.shares] > 0).sum(axis=0) > 0
    unit = 10.0 ** (np.floor(np.log10(np.maximum(sizes, least))) + 1 - _DIGITS)
    steps = np.where(is_shared, np.floor(sizes / unit + 0.01), np.ceil(sizes / unit - 0.01))
    values[problem.shares] = np.where(sizes > least, steps * unit / problem.largest, 0.0).clip(max=1)
    return whole.held(np.concatenate([np.flatnonzero(whole.is_whole), problem.shares]), values)


def _in_turn(programme: Linear, then: Floats | None) -> Floats | None:
    """A linear programme's optimum that is best for other costs. Whatever has a dual stays put, so none is given up."""
    first = programme.solve(math.inf)
    if first.values is None or first.duals is None or then is None:
        return first.values
    is_firm = abs(programme.costs - programme.matrix.T @ first.duals) > _NO_DUAL
    least = np.where(abs(first.duals) > _NO_DUAL, programme.most, programme.least)
    second = replace(programme.held(is_firm, first.values), costs=then, least=least).solve(math.inf)
    return first.values if second.values is None else second.values


@contextmanager
def _single_threaded() -> Iterator[None]:
    """HiGHS refuses a count of threads other than the one that it last used."""
    new_highs().resetGlobalScheduler(True)
    try:
        yield
    except UnboundedError:
        raise BadInputError(
            "there is no best design, because it pays to trade without end; "
            "give the grid, and each purchase, sale and dump, a limit in kW"
        ) from None
    finally:
        new_highs().resetGlobalScheduler(True)
