"""Recognises, from a model's own rows, that only one store and the on/off states join its steps."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.fast.pieces import Indices
from scheduler.planning.fast.recursion import Moves
from scheduler.planning.matrix import Matrix, Rows
from scheduler.planning.network import Commitment

# Work grows with the states and with 2 ** binaries. Past these, branch and bound is the better bet.
MOST_STATES, MOST_BINARIES = 300, 5


@dataclass(frozen=True, eq=False)
class Switch:
    """A unit's variables and first switching row. Its states are off for 1..pause steps, then on for 1..run."""

    on: Indices
    start: Indices
    stop: Indices
    first_row: int
    run: int
    pause: int
    start_is_local: bool = False
    """A start changes its own step's flows, so it is one of that step's binaries, and has a state to itself."""
    may_stop_at_once: bool = False
    """That state was added for it, and no minimum time holds the unit there."""

    def origins(self, state: int) -> list[int]:
        may_stay = state in (self.pause - 1, self.pause + self.run - 1)
        just_started = [self.pause] if state == 0 and self.may_stop_at_once else []
        return [(state - 1) % (self.pause + self.run), *([state] if may_stay else []), *just_started]

    def rested(self, *, on: bool) -> int:
        return self.pause + self.run - 1 if on else self.pause - 1


@dataclass(frozen=True, eq=False)
class Structure:
    levels: Indices
    continuity: Indices
    switches: list[Switch]
    limits: Indices
    """For each kind of limit that the level sets on the flows, its row in each step."""
    limits_are_exact: bool
    local_variables: Indices
    local_rows: Indices
    step_of_variable: Indices
    step_of_row: Indices
    binaries: Indices
    """A row of variables for each step, the units' states first, and then their local starts."""
    options: NDArray[np.float64]
    """Every way to set one step's binaries."""
    moves: Moves
    changes: Indices
    """For each move and unit: 1 for a start, -1 for a stop, or 0."""

    def state_of(self, ons: list[bool]) -> int:
        parts = [switch.rested(on=on) for switch, on in zip(self.switches, ons, strict=True)]
        return int(np.ravel_multi_index(parts, [each.pause + each.run for each in self.switches])) if parts else 0


def recognise(matrix: Matrix, rows: Rows, is_integer: NDArray[np.bool_]) -> Structure | None:
    network, steps = matrix.network, len(matrix.network.steps)
    if len(network.stores) != 1 or steps < 2 or not 0 < is_integer.sum() <= MOST_BINARIES * steps:
        return None
    switches = [switch for each in network.commitments if (switch := _switch(matrix, rows, each))]
    if len(switches) < len(network.commitments) or prod(each.run + each.pause for each in switches) > MOST_STATES:
        return None
    ((level, continuity),) = network.stores
    levels, starts = matrix.places_of(level), [each.start for each in switches if each.start_is_local]
    is_local_variable = np.ones(len(matrix.variables), dtype=np.bool_)
    for carried in (levels, *(places for each in switches for places in (each.start, each.stop))):
        is_local_variable[carried] = any(carried is each for each in starts)
    limits = np.array([matrix.rows_of(each) for each in network.level_limits], dtype=np.intp).reshape(-1, steps)
    is_local_row = np.ones(len(matrix.constraints), dtype=np.bool_)
    is_local_row[limits] = False
    for joining in (continuity, *(each for commitment in network.commitments for each in commitment.constraints)):
        is_local_row[matrix.rows_of(joining)] = False

    step_of_variable = np.array([variable.index() for variable in matrix.variables])
    step_of_row = np.array([constraint.index() for constraint in matrix.constraints])
    step_of_row[rows.row_of_entry] = step_of_variable[rows.variables]
    step_of_row[limits] = step_of_row[matrix.rows_of(continuity)] = np.arange(steps)
    is_in_step = is_local_variable[rows.variables] & (
        step_of_variable[rows.variables] == step_of_row[rows.row_of_entry]
    )
    sees_level = np.isin(rows.row_of_entry, [*limits.ravel(), *matrix.rows_of(continuity)])
    must_stay = is_local_row[rows.row_of_entry] | (sees_level & ~np.isin(rows.variables, levels))
    if not is_in_step[must_stay].all() or (np.diff(rows.starts)[is_local_row] == 0).any():
        return None
    ons = np.array([*(each.on for each in switches), *starts], dtype=np.intp).reshape(-1, steps)
    binaries = np.vstack([ons, np.setdiff1d(np.flatnonzero(is_integer), ons).reshape(-1, steps)]).T
    return Structure(
        *(levels, matrix.rows_of(continuity), switches, limits, network.inflow_is_fixed),
        *(np.flatnonzero(is_local_variable), np.flatnonzero(is_local_row), step_of_variable, step_of_row),
        *(binaries, np.array(list(product((0.0, 1.0), repeat=binaries.shape[1])))),
        *_moves(switches, binaries.shape[1]),
    )


def _switch(matrix: Matrix, rows: Rows, commitment: Commitment) -> Switch | None:
    """None if a clock change makes a minimum time span more steps in some places than in others."""
    switching, *least_times = map(matrix.rows_of, commitment.constraints)
    spans = []
    for each in least_times:
        terms = np.diff(rows.starts)[each] - 1
        expected = terms.max() if matrix.network.periodic else np.minimum(np.arange(len(terms)) + 1, terms.max())
        if (terms != expected).any():
            return None
        spans.append(int(terms.max()))
    on, start, stop = map(matrix.places_of, (commitment.on, commitment.start, commitment.stop))
    is_own_row = np.isin(rows.row_of_entry, np.concatenate([switching, *least_times]))
    is_local = bool(np.isin(rows.variables[~is_own_row], start).any())
    run, pause = spans
    return Switch(on, start, stop, int(switching[0]), max(run, 1 + is_local), pause, is_local, is_local and run == 1)


def _moves(switches: list[Switch], binaries: int) -> tuple[Moves, Indices]:
    states = list(product(*(range(each.pause + each.run) for each in switches)))
    numbers = {state: number for number, state in enumerate(states)}
    places = np.array(states, dtype=np.intp).reshape(len(states), -1) - [each.pause for each in switches]
    ons = places >= 0
    known = np.hstack([ons, (places == 0)[:, np.flatnonzero([each.start_is_local for each in switches])]])
    origins = [[numbers[each] for each in product(*map(Switch.origins, switches, state))] for state in states]
    counts, flat = np.array(list(map(len, origins))), np.concatenate(origins)
    first_options = known @ 2 ** (binaries - 1 - np.arange(known.shape[1]))
    options = first_options[:, None] + np.arange(2 ** (binaries - known.shape[1]))
    changes = np.repeat(ons, counts, axis=0).astype(np.intp) - ons[flat]
    return Moves(flat, counts.cumsum() - counts, counts, options), changes
