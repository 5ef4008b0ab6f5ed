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

    def origins(self, state: int) -> list[int]:
        may_stay = state in (self.pause - 1, self.pause + self.run - 1)
        return [(state - 1) % (self.pause + self.run), *([state] if may_stay else [])]

    def rested(self, *, on: bool) -> int:
        return self.pause + self.run - 1 if on else self.pause - 1


@dataclass(frozen=True, eq=False)
class Structure:
    levels: Indices
    continuity: Indices
    switches: list[Switch]
    local_variables: Indices
    local_rows: Indices
    step_of_variable: Indices
    step_of_row: Indices
    binaries: Indices
    """A row of variables for each step, the units' states first."""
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
    is_local_variable = np.ones(len(matrix.variables), dtype=np.bool_)
    for carried in (matrix.places_of(level), *(places for each in switches for places in (each.start, each.stop))):
        is_local_variable[carried] = False
    is_local_row = np.ones(len(matrix.constraints), dtype=np.bool_)
    for joining in (continuity, *(each for commitment in network.commitments for each in commitment.constraints)):
        is_local_row[matrix.rows_of(joining)] = False

    step_of_variable = np.array([variable.index() for variable in matrix.variables])
    step_of_row = np.full(len(is_local_row), -1)
    step_of_row[rows.row_of_entry] = step_of_variable[rows.variables]
    stays_in_step = is_local_variable[rows.variables] & (
        step_of_variable[rows.variables] == step_of_row[rows.row_of_entry]
    )
    if not stays_in_step[is_local_row[rows.row_of_entry]].all() or (step_of_row < 0).any():
        return None
    ons = np.array([each.on for each in switches], dtype=np.intp).reshape(-1, steps)
    binaries = np.vstack([ons, np.setdiff1d(np.flatnonzero(is_integer), ons).reshape(-1, steps)]).T
    return Structure(
        *(matrix.places_of(level), matrix.rows_of(continuity), switches),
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
    return Switch(on, start, stop, int(switching[0]), *spans)


def _moves(switches: list[Switch], binaries: int) -> tuple[Moves, Indices]:
    states = list(product(*(range(each.pause + each.run) for each in switches)))
    numbers = {state: number for number, state in enumerate(states)}
    ons = np.array(states, dtype=np.intp).reshape(len(states), -1) >= [each.pause for each in switches]
    origins = [[numbers[each] for each in product(*map(Switch.origins, switches, state))] for state in states]
    counts, flat = np.array(list(map(len, origins))), np.concatenate(origins)
    first_options = ons @ 2 ** (binaries - 1 - np.arange(len(switches)))
    options = first_options[:, None] + np.arange(2 ** (binaries - len(switches)))
    changes = np.repeat(ons, counts, axis=0).astype(np.intp) - ons[flat]
    return Moves(flat, counts.cumsum() - counts, counts, options), changes
