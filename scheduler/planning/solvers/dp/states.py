"""The discrete state of the dynamic programme, and the transitions between its values.

A unit's state says whether it is on or off, and for how many steps it has been so, counted up to its minimum time.
The commitment state of the plant is the combination of all units' states.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from scheduler.planning.milp.matrix import Programme
from scheduler.planning.solvers.dp.piecewise import IndexArray


@dataclass(frozen=True, eq=False)
class UnitStateSpace:
    """The states of one switched unit, and the indices of its variables in the model.

    The states are numbered from 0: first off for 1 to `down_steps` steps, then on for 1 to `up_steps` steps.
    """

    on: IndexArray
    start: IndexArray
    stop: IndexArray
    rows: IndexArray
    """The rows that these states enforce. The first is the first step's start - stop = on - on before."""
    up_steps: int
    down_steps: int
    start_is_local: bool = False
    """Whether a start changes the flows of its step. It is then one of the step's binaries, and has its own state."""
    may_stop_after_start: bool = False
    """Whether that state was added only for the start, so that no minimum up time keeps the unit on after it."""

    @property
    def state_count(self) -> int:
        """The number of states, off and on together."""
        return self.down_steps + self.up_steps

    def was_on(self, programme: Programme) -> bool:
        """Return whether the unit is on before the first step of a window that is not periodic."""
        return bool(programme.constraints.constants[self.rows[0]])

    def predecessors(self, state: int) -> list[int]:
        """Return the states from which the unit can reach `state` in one step."""
        states = [(state - 1) % self.state_count]
        if state in (self.free_state(on=False), self.free_state(on=True)):
            states.append(state)
        if state == 0 and self.may_stop_after_start:
            states.append(self.down_steps)
        return states

    def free_state(self, *, on: bool) -> int:
        """Return the on or off state in which the minimum time has passed, so that the unit is free to switch."""
        return self.state_count - 1 if on else self.down_steps - 1


@dataclass(frozen=True, eq=False)
class Transitions:
    """The allowed transitions between commitment states, sorted by the state that they lead to."""

    origins: IndexArray
    """For each transition, the state that it comes from."""
    targets: IndexArray
    """For each transition, the state that it leads to."""
    switchings: IndexArray
    """For each transition and unit: 1 for a start, -1 for a stop, or 0."""
    first_into: IndexArray
    """For each state, the first of the transitions that lead to it."""
    count_into: IndexArray
    """For each state, the number of transitions that lead to it."""
    modes: IndexArray
    """For each state, the modes of a step that ends in it."""

    @property
    def state_count(self) -> int:
        """The number of commitment states."""
        return len(self.first_into)


def free_commitment_state(units: list[UnitStateSpace], are_on: list[bool]) -> int:
    """Return the commitment state in which each unit is on or off as given, and is free to switch."""
    if not units:
        return 0
    unit_states = [unit.free_state(on=on) for unit, on in zip(units, are_on, strict=True)]
    return int(np.ravel_multi_index(unit_states, [unit.state_count for unit in units]))


def build_transitions(units: list[UnitStateSpace], binary_count: int) -> Transitions:
    """Return all transitions between the commitment states of the units, for steps with `binary_count` binaries.

    A mode's index is its binaries read as a binary number. A state decides the leading digits, which are the units'
    on/off states and then their local starts. The remaining digits are free, so a state's modes are consecutive.
    """
    states = list(product(*(range(unit.state_count) for unit in units)))
    index_of_state = {state: index for index, state in enumerate(states)}
    unit_states = np.array(states, dtype=np.intp).reshape(len(states), -1)
    steps_since_start = unit_states - [unit.down_steps for unit in units]
    is_on = steps_since_start >= 0
    is_local_start = (steps_since_start == 0)[:, np.flatnonzero([unit.start_is_local for unit in units])]
    decided_binaries = np.hstack([is_on, is_local_start])
    decided_count = decided_binaries.shape[1]
    first_modes = decided_binaries @ 2 ** (binary_count - 1 - np.arange(decided_count))

    origins_by_state = [
        [index_of_state[origin] for origin in product(*map(UnitStateSpace.predecessors, units, state))]
        for state in states
    ]
    counts = np.array([len(origins) for origins in origins_by_state])
    origins = np.concatenate(origins_by_state)
    return Transitions(
        origins=origins,
        targets=np.repeat(np.arange(len(states)), counts),
        switchings=np.repeat(is_on, counts, axis=0).astype(np.intp) - is_on[origins],
        first_into=counts.cumsum() - counts,
        count_into=counts,
        modes=first_modes[:, None] + np.arange(2 ** (binary_count - decided_count)),
    )
