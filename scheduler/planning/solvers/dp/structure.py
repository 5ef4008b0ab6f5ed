"""The check that dynamic programming applies to a model, and the parts of the model that it needs.

It applies if only one store's balance and the units' minimum times couple one step to another. The check reads the
model's own rows, not the plant file. A variable or a row is *local* if it belongs to a single step.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.milp.matrix import LinearExpressions, WindowArrays
from scheduler.planning.milp.network import Commitment
from scheduler.planning.solvers.dp.piecewise import IndexArray
from scheduler.planning.solvers.dp.states import Transitions, UnitStateSpace, build_transitions

# The work grows with the number of states, and with 2 ** binaries. Beyond these limits, branch and bound is likely to
# be faster.
_MAX_STATES = 300
_MAX_BINARIES_PER_STEP = 5


@dataclass(frozen=True, eq=False)
class DpStructure:
    """The indices of a model's variables and rows, grouped by their role in the dynamic programme."""

    levels: IndexArray
    """The store's level variable in each step."""
    balance_rows: IndexArray
    """The row of the store's energy balance in each step."""
    units: list[UnitStateSpace]
    limit_rows: IndexArray
    """For each kind of limit that the level sets on the flows, its row in each step."""
    limits_are_exact: bool
    """Whether those limits can be written as limits on the net charge without relaxing them."""
    local_variables: IndexArray
    local_rows: IndexArray
    step_of_variable: IndexArray
    step_of_row: IndexArray
    binaries: IndexArray
    """The binary variables of each step: the units' on/off states, then their local starts, then all others."""
    modes: NDArray[np.float64]
    """Every assignment of values to one step's binaries."""
    transitions: Transitions


def detect_structure(
    matrix: WindowArrays, rows: LinearExpressions, is_integer: NDArray[np.bool_]
) -> DpStructure | None:
    """Return the structure of the model with these constraint rows, or None if dynamic programming does not apply."""
    network = matrix.network
    step_count = len(network.steps)
    if len(network.stores) != 1 or step_count < 2 or not 0 < is_integer.sum() <= _MAX_BINARIES_PER_STEP * step_count:
        return None
    state_spaces = [_unit_state_space(matrix, rows, commitment) for commitment in network.commitments]
    units = [unit for unit in state_spaces if unit is not None]
    if len(units) < len(state_spaces) or prod(unit.state_count for unit in units) > _MAX_STATES:
        return None

    ((level, balance),) = network.stores
    levels = matrix.indices_of(level)
    balance_rows = matrix.rows_of(balance)
    limit_rows = np.array([matrix.rows_of(limit) for limit in network.level_limits], dtype=np.intp)
    limit_rows = limit_rows.reshape(-1, step_count)
    is_local_variable = _local_variable_mask(matrix, levels, units)
    is_local_row = _local_row_mask(matrix, balance_rows, limit_rows)

    step_of_variable = np.array([variable.index() for variable in matrix.variables])
    step_of_row = np.array([constraint.index() for constraint in matrix.constraints])
    step_of_row[rows.row_of_entry] = step_of_variable[rows.variables]
    step_of_row[limit_rows] = np.arange(step_count)
    step_of_row[balance_rows] = np.arange(step_count)

    # Each entry of a local row must be a local variable of the row's step. So must each entry of the store's balance
    # and of the flow limits, other than the level itself.
    is_in_own_step = step_of_variable[rows.variables] == step_of_row[rows.row_of_entry]
    is_local_entry = is_local_variable[rows.variables] & is_in_own_step
    is_in_level_row = np.isin(rows.row_of_entry, [*limit_rows.ravel(), *balance_rows])
    must_be_local = is_local_row[rows.row_of_entry] | (is_in_level_row & ~np.isin(rows.variables, levels))
    has_empty_row = (np.diff(rows.starts)[is_local_row] == 0).any()
    if not is_local_entry[must_be_local].all() or has_empty_row:
        return None

    binaries = _binaries_by_step(units, is_integer, step_count)
    return DpStructure(
        levels=levels,
        balance_rows=balance_rows,
        units=units,
        limit_rows=limit_rows,
        limits_are_exact=network.inflow_is_fixed,
        local_variables=np.flatnonzero(is_local_variable),
        local_rows=np.flatnonzero(is_local_row),
        step_of_variable=step_of_variable,
        step_of_row=step_of_row,
        binaries=binaries,
        modes=np.array(list(product((0.0, 1.0), repeat=binaries.shape[1]))),
        transitions=build_transitions(units, binaries.shape[1]),
    )


def _local_variable_mask(matrix: WindowArrays, levels: IndexArray, units: list[UnitStateSpace]) -> NDArray[np.bool_]:
    is_local = np.ones(len(matrix.variables), dtype=np.bool_)
    is_local[levels] = False
    for unit in units:
        is_local[unit.start] = unit.start_is_local
        is_local[unit.stop] = False
    return is_local


def _local_row_mask(matrix: WindowArrays, balance_rows: IndexArray, limit_rows: IndexArray) -> NDArray[np.bool_]:
    is_local = np.ones(len(matrix.constraints), dtype=np.bool_)
    is_local[limit_rows] = False
    is_local[balance_rows] = False
    for commitment in matrix.network.commitments:
        for constraint in commitment.constraints:
            is_local[matrix.rows_of(constraint)] = False
    return is_local


def _binaries_by_step(units: list[UnitStateSpace], is_integer: NDArray[np.bool_], step_count: int) -> IndexArray:
    on_states = [unit.on for unit in units]
    local_starts = [unit.start for unit in units if unit.start_is_local]
    of_units = np.array(on_states + local_starts, dtype=np.intp).reshape(-1, step_count)
    others = np.setdiff1d(np.flatnonzero(is_integer), of_units).reshape(-1, step_count)
    return np.vstack([of_units, others]).T


def _unit_state_space(matrix: WindowArrays, rows: LinearExpressions, commitment: Commitment) -> UnitStateSpace | None:
    """Return a unit's states, with its minimum times counted from the number of terms in their rows.

    Return None if a clock change makes a minimum time span more steps in some parts of the window than in others.
    """
    switching_rows, min_up_rows, min_down_rows = map(matrix.rows_of, commitment.constraints)
    spans = []
    for min_time_rows in (min_up_rows, min_down_rows):
        terms = np.diff(rows.starts)[min_time_rows] - 1
        expected = terms.max() if matrix.network.periodic else np.minimum(np.arange(len(terms)) + 1, terms.max())
        if (terms != expected).any():
            return None
        spans.append(int(terms.max()))
    up_steps, down_steps = spans
    start = matrix.indices_of(commitment.start)
    is_in_own_row = np.isin(rows.row_of_entry, np.concatenate([switching_rows, min_up_rows, min_down_rows]))
    start_is_local = bool(np.isin(rows.variables[~is_in_own_row], start).any())
    return UnitStateSpace(
        on=matrix.indices_of(commitment.on),
        start=start,
        stop=matrix.indices_of(commitment.stop),
        first_switching_row=int(switching_rows[0]),
        up_steps=max(up_steps, 2 if start_is_local else 1),
        down_steps=down_steps,
        start_is_local=start_is_local,
        may_stop_after_start=start_is_local and up_steps == 1,
    )
