"""Solves one point of a Pareto front.

There are three stages. Branch and bound minimises the objective under the caps. A second, short search minimises the
tie-break among the designs that are equally good (lexicographic optimisation). Finally the sizes are rounded to six
significant digits, so that the design's plant file is easy to read.
"""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from scheduler.errors import BadInputError
from scheduler.planning.solvers.highs import new_highs
from scheduler.planning.solvers.task import ABSOLUTE_GAP
from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import DESIGN, BlockStructure
from scheduler.studies.decomposition.branch_and_bound import BranchAndBound
from scheduler.studies.decomposition.sparse_milp import SparseMilp, UnboundedError
from scheduler.studies.sizing.arrays import DesignArrays
from scheduler.studies.sizing.objective import CAP_TOLERANCE, Accounts, DesignObjective, DesignResult

_TIE_TOLERANCE = 1e-7
_DUAL_TOLERANCE = 1e-7
_TIE_BREAK_STEPS = 16
_TIE_BREAK_TIME_SHARE = 0.15
_SIZE_DIGITS = 6

_Cap = tuple[Accounts, float]
"""The weights of some accounts, and the maximum of their weighted sum."""


def solve_target(
    arrays: DesignArrays, target: DesignObjective, warm_starts: list[Floats], known_bound: float
) -> DesignResult:
    """Return the best design that is found for the target within its time limit, with a proven lower bound.

    `warm_starts` are the solutions of other points, and `known_bound` is a lower bound that those points imply.
    """
    deadline = time.monotonic() + target.seconds
    tie_break_s = _TIE_BREAK_TIME_SHARE * target.seconds if target.tie_break else 0.0
    caps: list[_Cap] = [({name: 1.0}, maximum) for name, maximum in target.caps.items()]
    blocks, offset = _formulate(arrays, target.weights, caps)
    with _highs_session():
        search = BranchAndBound(blocks, offset=offset, gap=target.gap, deadline=deadline - tie_break_s)
        search.run(warm_starts, known_bound - offset)
        bound = search.bound + offset
        incumbent = search.incumbent
        if incumbent.values is None or incumbent.duals is None:
            return DesignResult(values=None, bound=bound, is_finished=search.is_finished)
        values = incumbent.values
        objective = incumbent.bound + offset
        tie_break_costs = None
        if target.tie_break:
            no_worse = (target.weights, objective + _TIE_TOLERANCE * (1 + abs(objective)))
            values, tie_break_costs = _break_tie(blocks, target, values, caps=[*caps, no_worse], deadline=deadline)
        loose_caps = [(weights, maximum + CAP_TOLERANCE * abs(maximum)) for weights, maximum in caps]
        loose_blocks, _ = _formulate(arrays, target.weights, loose_caps)
        rounded = _solve_lexicographic(_with_rounded_sizes(blocks, values), tie_break_costs)
        if rounded is None:
            rounded = _solve_lexicographic(_with_rounded_sizes(loose_blocks, values), tie_break_costs)
    if rounded is not None:
        rounded_objective = target.value(arrays.accounts(rounded))
        is_within_gap = rounded_objective - bound <= max(target.gap * abs(rounded_objective), ABSOLUTE_GAP)
        is_as_good = rounded_objective <= objective + CAP_TOLERANCE * abs(objective)
        if is_within_gap or (is_as_good and not search.is_finished):
            values = rounded
    shadow_prices = zip(target.caps, (-incumbent.duals[blocks.cap_rows]).tolist(), strict=True)
    dispatch_weights = target.weights | {name: price for name, price in shadow_prices if price > 1e-12}
    return DesignResult(values=values, bound=bound, is_finished=search.is_finished, dispatch_weights=dispatch_weights)


def _formulate(arrays: DesignArrays, weights: Accounts, caps: Sequence[_Cap]) -> tuple[BlockStructure, float]:
    """Return the MILP that minimises the weighted accounts under the caps, and its objective's constant term."""
    programme = arrays.programme
    rows = programme.constraints
    matrix = sparse.csr_array(
        (rows.coefficients, rows.variables, rows.starts), shape=(len(rows.constants), len(arrays.period_of)), copy=True
    )
    matrix.eliminate_zeros()
    costs, offset = _weighted_row(arrays, weights)
    milp = SparseMilp(
        costs=costs,
        matrix=matrix,
        row_lower=np.where(programme.is_equality, -rows.constants, -np.inf),
        row_upper=-rows.constants,
        lower=programme.lower,
        upper=programme.upper,
        is_integer=programme.is_integer,
    )
    for cap_weights, maximum in caps:
        coefficients, constant = _weighted_row(arrays, cap_weights)
        milp = milp.with_row(coefficients, maximum - constant)
    return BlockStructure(arrays, milp, cap_count=len(caps)), offset


def _weighted_row(arrays: DesignArrays, weights: Accounts) -> tuple[Floats, float]:
    """Return the coefficients and the constant term of a weighted sum of the yearly accounts."""
    width = len(arrays.period_of)
    terms = [(weight, arrays.programme.goals[name]) for name, weight in weights.items()]
    coefficients = sum((weight * account.dense(width) for weight, account in terms), np.zeros(width))
    constant = sum(weight * float(account.constants[0]) for weight, account in terms)
    return coefficients, constant


def _break_tie(
    blocks: BlockStructure, target: DesignObjective, values: Floats, *, caps: Sequence[_Cap], deadline: float
) -> tuple[Floats, Floats]:
    """Return the best solution that is found for the tie-break under the caps, and the tie-break's cost vector.

    Only an end point of the front gets a search. Any other point only has its warm start improved.
    """
    tie_blocks, offset = _formulate(blocks.arrays, target.tie_break, caps)
    search = BranchAndBound(tie_blocks, offset=offset, gap=target.gap, deadline=deadline)
    search.run([values], known_bound=-math.inf, max_steps=_TIE_BREAK_STEPS if target.is_end else 0)
    if search.incumbent.values is not None:
        values = search.incumbent.values
    costs = tie_blocks.milp.costs
    polished = _solve_lexicographic(blocks.milp.fixed(blocks.milp.is_integer, values), costs)
    return (values if polished is None else polished), costs


def _with_rounded_sizes(blocks: BlockStructure, values: Floats) -> SparseMilp:
    """Return the LP in which the integers and the rounded sizes are fixed, so that only the flows are free.

    Sizes are rounded up, except that those which share a limited space are rounded down.
    """
    arrays = blocks.arrays
    milp = blocks.milp
    sizes = values[arrays.size_columns] * arrays.max_sizes
    negligible = 1e-7 * arrays.max_sizes
    is_limit_row = (blocks.block_of_row == DESIGN) & (milp.row_upper > 0)
    shares_space = (milp.matrix[is_limit_row][:, arrays.size_columns] > 0).sum(axis=0) > 0
    resolution = 10.0 ** (np.floor(np.log10(np.maximum(sizes, negligible))) + 1 - _SIZE_DIGITS)
    multiples = np.where(shares_space, np.floor(sizes / resolution + 0.01), np.ceil(sizes / resolution - 0.01))
    shares = np.where(sizes > negligible, multiples * resolution / arrays.max_sizes, 0.0)
    rounded = values.copy()
    rounded[arrays.size_columns] = shares.clip(max=1)
    return milp.fixed(np.concatenate([np.flatnonzero(milp.is_integer), arrays.size_columns]), rounded)


def _solve_lexicographic(lp: SparseMilp, secondary_costs: Floats | None) -> Floats | None:
    """Return the LP's optimal solution that is best for the secondary costs, or None if the LP has no solution.

    The second solve fixes each variable with a reduced cost and each row with a dual. By complementary slackness, the
    first objective then stays optimal.
    """
    first = lp.solve(deadline=math.inf)
    if first.values is None or first.duals is None or secondary_costs is None:
        return first.values
    has_reduced_cost = abs(lp.costs - lp.matrix.T @ first.duals) > _DUAL_TOLERANCE
    row_lower = np.where(abs(first.duals) > _DUAL_TOLERANCE, lp.row_upper, lp.row_lower)
    optimal_face = replace(lp.fixed(has_reduced_cost, first.values), costs=secondary_costs, row_lower=row_lower)
    second = optimal_face.solve(deadline=math.inf)
    return first.values if second.values is None else second.values


@contextmanager
def _highs_session() -> Iterator[None]:
    """Reset HiGHS's thread pool before and after the solves, and report an unbounded problem as bad input.

    These solves use one thread, and HiGHS refuses any thread count other than the one that it last used.
    """
    _reset_thread_pool()
    try:
        yield
    except UnboundedError:
        raise BadInputError(
            "there is no best design, because the plant can profit from buying and selling unlimited energy; "
            "give the grid, and each purchase, sale and dump, a limit in kW"
        ) from None
    finally:
        _reset_thread_pool()


def _reset_thread_pool() -> None:
    blocking = True  # HiGHS takes this argument only by position
    new_highs().resetGlobalScheduler(blocking)
