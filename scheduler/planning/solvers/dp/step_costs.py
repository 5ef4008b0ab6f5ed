"""Each step's minimum cost as a function of its net charge, for each mode.

With the binaries fixed, a step is a linear programme, so that function is convex and piecewise linear. Its breakpoints
are found from the model's own rows. Starting from the two ends, the point that lies furthest below the chord between
two known points is found, until no point lies below any chord. One linear programme holds a copy of every step in every
mode, so that each solve advances all of these functions at once.
"""

from typing import Any

import highspy
import numpy as np

from scheduler.planning.milp.matrix import LinearExpressions, Programme
from scheduler.planning.solvers.dp.piecewise import DpAbortedError, expand_ranges
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.highs import new_highs, pass_model
from scheduler.series.timegrid import Floats

_MAX_BREAKPOINTS = 24
_FEASIBILITY_TOLERANCE = 1e-7
# The first axis of an array of points.
_CHARGE = 0
_COST = 1


def step_cost_breakpoints(
    structure: DpStructure, programme: Programme, *, cost_coefficients: Floats, charge_coefficients: Floats
) -> tuple[Floats, Floats]:
    """Return the net charges and the costs at the breakpoints, by step, mode and breakpoint.

    The coefficients give the cost and the net charge for each unit of each variable. A function with fewer breakpoints
    than the others is padded with its last one. The result is NaN where a mode is infeasible in a step.
    """
    lp = _BlockLp(structure, programme, cost_coefficients=cost_coefficients, charge_coefficients=charge_coefficients)
    lp.exclude_infeasible_blocks()
    charges, costs = _find_breakpoints(lp)

    def by_step_and_mode(by_block: Floats) -> Floats:
        masked = np.where(lp.is_feasible[:, None], by_block, np.nan)
        return masked.reshape(len(structure.modes), len(structure.binaries), -1).swapaxes(0, 1)

    return by_step_and_mode(charges), by_step_and_mode(costs)


class _BlockLp:
    """A block-diagonal linear programme, with one block for each step in each mode, numbered mode by mode."""

    def __init__(
        self, structure: DpStructure, programme: Programme, *, cost_coefficients: Floats, charge_coefficients: Floats
    ) -> None:
        variables = structure.local_variables
        binaries = structure.binaries
        mode_count = len(structure.modes)
        lower = np.tile(programme.lower, (mode_count, 1))
        upper = np.tile(programme.upper, (mode_count, 1))
        binary_values = np.broadcast_to(structure.modes[:, None], (mode_count, *binaries.shape))
        is_within_bounds = (lower[:, binaries] <= binary_values) & (binary_values <= upper[:, binaries])
        self.is_feasible = is_within_bounds.all(axis=2).ravel()
        lower[:, binaries] = binary_values
        upper[:, binaries] = binary_values

        first_blocks = len(binaries) * np.arange(mode_count)[:, None]
        self._block_of_variable = (first_blocks + structure.step_of_variable[variables]).ravel()
        self._block_of_row = (first_blocks + structure.step_of_row[structure.local_rows]).ravel()
        self._costs = np.tile(cost_coefficients[variables], mode_count)
        self._charges = np.tile(charge_coefficients[variables], mode_count)
        self._columns = np.arange(len(self._costs), dtype=np.int32)
        self._highs = new_highs()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 0)  # HiGHS then uses primal simplex if only the costs changed
        pass_model(
            self._highs,
            rows=_repeat_local_rows(programme.constraints, structure, mode_count),
            is_equality=np.tile(programme.is_equality[structure.local_rows], mode_count),
            lower=lower[:, variables].ravel(),
            upper=upper[:, variables].ravel(),
            costs=self._costs,
        )

    def exclude_infeasible_blocks(self) -> None:
        """Mark the infeasible blocks, and relax their rows so that the programme as a whole is feasible.

        Each row gets two slack variables, one for each direction, and their sum is minimised. A block is infeasible if
        it needs any slack. The slacks of all other blocks are then fixed at zero.
        """
        highs = self._highs
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return
        column_count = len(self._columns)
        slack_count = 2 * len(self._block_of_row)
        slacks = np.arange(slack_count, dtype=np.int32)
        rows = slacks // 2
        signs = 1.0 - 2 * (slacks % 2)
        costs = np.ones(slack_count)
        lower = np.zeros(slack_count)
        upper = np.full(slack_count, np.inf)
        highs.addCols(slack_count, costs, lower, upper, slack_count, slacks, rows, signs)

        block_of_slack = self._block_of_row[rows]
        slack_values = self._solve(np.zeros(column_count))[column_count:]
        needs_slack = np.bincount(block_of_slack, weights=slack_values) > _FEASIBILITY_TOLERANCE
        self.is_feasible &= ~needs_slack
        upper = np.where(needs_slack[block_of_slack], np.inf, 0.0)
        highs.changeColsBounds(slack_count, slacks + column_count, lower, upper)

    def minimise(self, *, cost_weight: float, prices: Floats) -> tuple[Floats, Floats]:
        """Return each block's net charge and cost at the minimum of cost_weight * cost - its price * net charge."""
        block = self._block_of_variable
        objective = (cost_weight * self._costs - prices[block] * self._charges) * self.is_feasible[block]
        values = self._solve(objective)[: len(objective)]
        charge = np.bincount(block, weights=values * self._charges)
        cost = np.bincount(block, weights=values * self._costs)
        return charge.astype(np.float64), cost.astype(np.float64)

    def _solve(self, objective: Floats) -> Any:
        self._highs.changeColsCost(len(objective), self._columns, objective)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise DpAbortedError
        return np.array(self._highs.getSolution().col_value)


def _repeat_local_rows(rows: LinearExpressions, structure: DpStructure, copies: int) -> LinearExpressions:
    """Return that many copies of the local rows, each on its own copy of the local variables."""
    counts = np.diff(rows.starts)[structure.local_rows].astype(np.intp)
    _, entries = expand_ranges(rows.starts[structure.local_rows].astype(np.intp), counts)
    local_indices = structure.local_variables.searchsorted(rows.variables[entries])
    offsets = len(structure.local_variables) * np.arange(copies)[:, None]
    return LinearExpressions(
        starts=np.concatenate([[0], np.tile(counts, copies).cumsum()]).astype(np.int32),
        variables=(offsets + local_indices).ravel().astype(np.int32),
        coefficients=np.tile(rows.coefficients[entries], copies),
        constants=np.tile(rows.constants[structure.local_rows], copies),
    )


def _find_breakpoints(lp: _BlockLp) -> tuple[Floats, Floats]:
    """Return the net charges and the costs at each block's breakpoints, from left to right.

    For each block, a stack holds the points that have been found to the right of its last confirmed breakpoint. The top
    of the stack is confirmed when no point lies below the chord from the last breakpoint to it.
    """
    block_count = len(lp.is_feasible)
    blocks = np.arange(block_count)
    confirmed = np.zeros((2, block_count, _MAX_BREAKPOINTS))
    stack = np.zeros((2, block_count, _MAX_BREAKPOINTS))
    confirmed[:, :, 0] = lp.minimise(cost_weight=0.0, prices=np.full(block_count, -1.0))  # the minimum net charge
    stack[:, :, 0] = lp.minimise(cost_weight=0.0, prices=np.ones(block_count))  # the maximum net charge
    last = np.zeros(block_count, dtype=np.intp)
    depth = lp.is_feasible.astype(np.intp)
    min_width = 1e-11 * (1 + np.abs(stack[_CHARGE]).max() + np.abs(confirmed[_CHARGE]).max())
    while depth.any():
        if max(last.max(), depth.max()) >= _MAX_BREAKPOINTS - 1:
            raise DpAbortedError
        is_active = depth > 0
        left = confirmed[:, blocks, last]
        right = stack[:, blocks, depth - 1]
        width = right[_CHARGE] - left[_CHARGE]
        is_vertical = is_active & (width <= min_width)
        if is_vertical.any():  # the ends were found without regard to cost, so an end's cost can be above its minimum
            confirmed[_COST, blocks, last] = np.where(is_vertical, np.minimum(left[_COST], right[_COST]), left[_COST])
            depth -= is_vertical
            continue
        chord_slopes = np.divide(right[_COST] - left[_COST], width, out=np.zeros(block_count), where=is_active)
        found = np.array(lp.minimise(cost_weight=1.0, prices=chord_slopes))
        below_chord = left[_COST] + chord_slopes * (found[_CHARGE] - left[_CHARGE]) - found[_COST]
        is_new = is_active & (below_chord > 1e-10 * (1 + np.abs(left[_COST]) + np.abs(right[_COST])))
        is_confirmed = is_active & ~is_new
        stack[:, is_new, depth[is_new]] = found[:, is_new]
        last += is_confirmed
        confirmed[:, is_confirmed, last[is_confirmed]] = right[:, is_confirmed]
        depth += is_new.astype(np.intp) - is_confirmed
    padded = confirmed[:, blocks[:, None], np.minimum(np.arange(max(last.max(), 1) + 1), last[:, None])]
    return padded[_CHARGE], padded[_COST]
