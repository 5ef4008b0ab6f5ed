"""The check that dynamic programming applies to a model, and the parts of the model that it needs.

The check reads the model's own rows, so a new kind of component needs no change here. The recursion keeps one store's
balance, the units' switching, and all *local* rows, whose variables belong to a single step. Every other row links
steps in a way that the recursion cannot follow. Those rows are *priced*, by Lagrangian relaxation.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from scheduler.planning.milp.matrix import LinearExpressions, Programme, WindowArrays
from scheduler.planning.milp.network import Commitment
from scheduler.planning.solvers.dp.piecewise import IndexArray
from scheduler.planning.solvers.dp.states import Transitions, UnitStateSpace, build_transitions
from scheduler.plant.components.base import ELECTRICITY
from scheduler.plant.plant import Plant

# The work grows with the number of states, and with 2 ** binaries. Beyond these limits, branch and bound is likely to
# be faster.
MAX_STATES = 300
MAX_BINARIES_PER_STEP = 5


@dataclass(frozen=True, eq=False)
class DpStructure:
    """The indices of a model's variables and rows, grouped by their role in the dynamic programme."""

    store: str
    """The store whose level the recursion follows."""
    levels: IndexArray
    """The store's level variable in each step."""
    balance_rows: IndexArray
    """The row of the store's energy balance in each step."""
    units: list[UnitStateSpace]
    limit_rows: IndexArray
    """For each kind of limit that the level sets on the flows, its row in each step."""
    limits_are_exact: bool
    """Whether those limits can be written as limits on the net charge without relaxing them."""
    local_rows: IndexArray
    """The local rows of each step."""
    flows: IndexArray
    """The variables of each step's local rows and of its balance, other than the level and the binaries."""
    binaries: IndexArray
    """The binary variables of each step: the units' on/off states, then their local starts, then all others."""
    modes: NDArray[np.float64]
    """Every assignment of values to one step's binaries."""
    transitions: Transitions
    priced_rows: IndexArray
    priced_groups: IndexArray
    """For each priced row, the number of its constraint. The rows of one constraint have the same unit."""
    priced_keys: tuple[str, ...]
    """The tables of the plant file that the priced rows belong to."""
    outer_variables: IndexArray
    """The variables that only priced rows contain, such as the levels of the other stores."""


@dataclass(frozen=True)
class NoStructure:
    """Why dynamic programming does not apply to a model."""

    reason: str


def detect_structure(
    matrix: WindowArrays, programme: Programme, *, max_states: int = MAX_STATES
) -> DpStructure | NoStructure:
    """Return the structure of a model. Minimum times that would need more than `max_states` states are priced."""
    network = matrix.network
    step_count = len(network.steps)
    if not programme.is_integer.any() or step_count < 2:
        return NoStructure("the plant has no on/off decisions" if step_count > 1 else "a window has only one step")
    if not network.stores:
        return NoStructure("the plant has no store")
    store = _main_store(network.plant)
    level, balance = network.stores[store]
    rows = programme.constraints
    levels = matrix.indices_of(level)
    balance_rows = matrix.rows_of(balance)
    limits = [matrix.rows_of(limit) for limit in network.level_limits if limit.parent_block() is balance.parent_block()]
    # Limits that the recursion could only relax are priced, where pricing is possible.
    keeps_limits = network.inflow_is_fixed or network.periodic
    limit_rows = np.array(limits if keeps_limits else [], dtype=np.intp).reshape(-1, step_count)
    step_of_variable = np.array([variable.index() for variable in matrix.variables])
    level_entries = rows.subset(np.append(balance_rows, limit_rows))
    is_flow = ~np.isin(level_entries.variables, levels)
    if (step_of_variable[level_entries.variables] != level_entries.row_of_entry % step_count)[is_flow].any():
        return NoStructure(f"the warm-up of a unit that feeds storage.{store} lasts longer than a step")

    local_rows = _local_rows(matrix, programme, step_of_variable=step_of_variable, levels=levels)
    local_variables = np.union1d(rows.subset(local_rows.ravel()).variables, level_entries.variables[is_flow]).astype(
        np.intp
    )
    units = _unit_state_spaces(matrix, rows, local_variables=local_variables, max_states=max_states)
    kept_rows = [local_rows, balance_rows, limit_rows, *(unit.rows for unit in units)]
    priced_rows = np.setdiff1d(np.arange(len(rows.constants)), np.concatenate([each.ravel() for each in kept_rows]))
    binaries = _binaries_by_step(matrix, programme, units=units, only_of=local_variables if len(priced_rows) else None)
    priced = [matrix.constraints[row] for row in priced_rows]
    priced_keys = tuple(dict.fromkeys(network.block_keys[row.parent_block().local_name] for row in priced))
    if binaries.shape[1] > MAX_BINARIES_PER_STEP:
        return NoStructure(f"a step has {binaries.shape[1]} binary variables, and the limit is {MAX_BINARIES_PER_STEP}")
    if priced_keys and (network.periodic or not binaries.size):
        cause = "the window is periodic" if network.periodic else "no unit has an on/off state"
        return NoStructure(f"{cause}, and the steps are also linked by {', '.join(priced_keys)}")
    flows = _by_step(np.setdiff1d(local_variables, binaries), step_of_variable, step_count)
    known = [levels, flows.ravel(), binaries.ravel(), *(np.append(unit.start, unit.stop) for unit in units)]
    return DpStructure(
        store=store,
        levels=levels,
        balance_rows=balance_rows,
        units=units,
        limit_rows=limit_rows,
        limits_are_exact=network.inflow_is_fixed,
        local_rows=local_rows,
        flows=flows,
        binaries=binaries,
        modes=np.array(list(product((0.0, 1.0), repeat=binaries.shape[1]))),
        transitions=build_transitions(units, binaries.shape[1]),
        priced_rows=priced_rows,
        priced_groups=np.unique(priced_rows - [row.index() for row in priced], return_inverse=True)[1],
        priced_keys=priced_keys,
        outer_variables=np.setdiff1d(np.arange(len(step_of_variable)), np.concatenate(known)),
    )


def _main_store(plant: Plant) -> str:
    """Return the store that most limits the switched units. With a grid, that is seldom a battery."""

    def importance(name: str) -> tuple[bool, float, float]:
        store = plant.storage[name]
        switched_kw = sum(unit.size_kw for unit in plant.switched().values() if getattr(unit, "bus", "") == store.bus)
        return store.bus != ELECTRICITY, switched_kw, store.capacity_kwh

    return max(plant.storage, key=importance)


def _by_step(variables: IndexArray, step_of_variable: IndexArray, step_count: int) -> IndexArray:
    """Return a row for each step, with every kind of variable that `variables` has in any step."""
    first_of_kinds = np.unique(variables - step_of_variable[variables])
    return np.arange(step_count)[:, None] + first_of_kinds


def _local_rows(
    matrix: WindowArrays, programme: Programme, *, step_of_variable: IndexArray, levels: IndexArray
) -> IndexArray:
    """Return by step the rows of those constraints that are local in every step."""
    network = matrix.network
    step_count = len(levels)
    step_if_local = step_of_variable.copy()
    step_if_local[levels] = -1
    # A variable with no upper bound that passes to the next step, such as a peak, could make one step unbounded.
    rows = programme.constraints
    step_of_row = np.array([constraint.index() for constraint in matrix.constraints], dtype=np.intp)
    passed_on = rows.variables[step_of_variable[rows.variables] < step_of_row[rows.row_of_entry]]
    step_if_local[passed_on[np.isinf(programme.upper[passed_on])]] = -1
    for commitment in network.commitments:
        step_if_local[matrix.indices_of(commitment.stop)] = -1
    not_local = [*network.level_limits, *(each for unit in network.commitments for each in unit.constraints)]
    local = []
    for constraint in network.model.component_objects(pyo.Constraint):
        if len(constraint) == step_count and not any(constraint is other for other in not_local):
            indices = matrix.rows_of(constraint)
            entries = rows.subset(indices)
            if (step_if_local[entries.variables] == entries.row_of_entry).all():
                local.append(indices)
    return np.array(local, dtype=np.intp).reshape(-1, step_count).T


def _binaries_by_step(
    matrix: WindowArrays, programme: Programme, *, units: list[UnitStateSpace], only_of: IndexArray | None
) -> IndexArray:
    """Return the binaries that make up a mode. A relaxation keeps `only_of` some, and none that seldom binds."""
    step_count = len(matrix.network.steps)
    on_states = [unit.on for unit in units]
    local_starts = [unit.start for unit in units if unit.start_is_local]
    of_units = np.array(on_states + local_starts, dtype=np.intp).reshape(-1, step_count)
    is_other = programme.is_integer.copy()
    is_other[of_units] = False
    if only_of is not None:
        kinds = is_other.reshape(-1, step_count)  # each kind of variable has one for each step
        kinds[~np.isin(np.arange(len(kinds)), only_of // step_count)] = False
        for _, _, is_forward in matrix.network.seldom_binding:
            is_other[matrix.indices_of(is_forward)] = False
    return np.vstack([of_units, np.flatnonzero(is_other).reshape(-1, step_count)]).T


def _unit_state_spaces(
    matrix: WindowArrays, rows: LinearExpressions, *, local_variables: IndexArray, max_states: int
) -> list[UnitStateSpace]:
    """Return the states of each unit. While there are too many, the unit with the most loses its minimum times."""
    commitments = matrix.network.commitments

    def state_space(commitment: Commitment, *, keeps_min_times: bool) -> UnitStateSpace:
        switching_rows, *min_time_rows = map(matrix.rows_of, commitment.constraints)
        spans = [_min_time_steps(rows, each, periodic=matrix.network.periodic) for each in min_time_rows]
        spans = [span if keeps_min_times or span == 1 else None for span in spans]
        up_steps, down_steps = (span or 1 for span in spans)
        start = matrix.indices_of(commitment.start)
        start_is_local = bool(np.isin(start, local_variables).any())
        kept_rows = [each for each, span in zip(min_time_rows, spans, strict=True) if span]
        return UnitStateSpace(
            on=matrix.indices_of(commitment.on),
            start=start,
            stop=matrix.indices_of(commitment.stop),
            rows=np.concatenate([switching_rows, *kept_rows]),
            up_steps=max(up_steps, 2 if start_is_local else 1),
            down_steps=down_steps,
            start_is_local=start_is_local,
            may_stop_after_start=start_is_local and up_steps == 1,
        )

    units = [state_space(commitment, keeps_min_times=True) for commitment in commitments]
    for index in sorted(range(len(units)), key=lambda index: -units[index].state_count):
        if prod(unit.state_count for unit in units) > max_states:
            units[index] = state_space(commitments[index], keeps_min_times=False)
    return units


def _min_time_steps(rows: LinearExpressions, min_time_rows: IndexArray, *, periodic: bool) -> int | None:
    """Return the steps of a minimum time, counted from the number of terms in its rows.

    Return None if a clock change makes it span more steps in some parts of the window than in others.
    """
    terms = np.diff(rows.starts)[min_time_rows] - 1
    expected = terms.max() if periodic else np.minimum(np.arange(len(terms)) + 1, terms.max())
    return int(terms.max()) if (terms == expected).all() else None
