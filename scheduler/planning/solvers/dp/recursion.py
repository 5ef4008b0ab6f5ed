"""One step of the backward recursion, and one step of the forward pass that recovers the decisions.

The backward recursion is Bellman's equation. For each commitment state s before a step, and each level x:

    V_before(s, x) = min over transitions s -> s', modes of s', and net charges q of
                     transition cost + step cost(q) + V_after(s', retention * x + q)

Several independent problems can be solved in one set of arrays. The value function of state s in problem k has the
index k * number of states + s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheduler.planning.solvers.dp.convolution import convolve
from scheduler.planning.solvers.dp.piecewise import (
    DpAbortedError,
    IndexArray,
    LinearPieces,
    expand_ranges,
    lower_envelope,
)
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK, ROUNDING_TOLERANCE, Stage
from scheduler.planning.solvers.dp.states import Transitions
from scheduler.series.timegrid import Floats

_MAX_CANDIDATES = 300_000


@dataclass(frozen=True, eq=False)
class ValueFunctions:
    """The value functions of all commitment states before one step, with the optimal decision on each piece."""

    pieces: LinearPieces
    successors: IndexArray
    """For each piece, the piece of the next step's value functions that it leads to."""
    modes: IndexArray
    """For each piece, the optimal mode of this step."""


class StepDecision(NamedTuple):
    """The mode that is chosen for a step, with the value function and the level that it leads to."""

    mode: int
    function: int
    level: float


def step_backward(after: LinearPieces, stage: Stage, *, transitions: Transitions, tolerance: float) -> ValueFunctions:
    """Return the value functions before a step, given those after it."""
    state_count = transitions.state_count
    after = LinearPieces(
        function=after.function,
        left=after.left,
        right=after.right,
        intercept=after.intercept,
        slope=after.slope + stage.level_cost,
    )
    modes_by_piece = transitions.modes[after.function % state_count]
    segments = convolve(after, stage, modes_by_piece=modes_by_piece, tolerance=tolerance)
    # The segments are in the retained level, and the result is in the level before the step.
    left = np.maximum(segments.left / stage.retention, stage.min_level_before - LEVEL_SLACK)
    right = np.minimum(segments.right / stage.retention, stage.max_level_before + LEVEL_SLACK)

    # Each segment that is not empty is a candidate for every state that has a transition to the segment's state.
    function = after.function[segments.successor]
    state = function % state_count
    segment, transition = expand_ranges(transitions.first_into[state], transitions.count_into[state] * (left < right))
    allowed = np.flatnonzero(stage.transition_costs[transition] < np.inf)
    segment = segment[allowed]
    transition = transition[allowed]
    if len(segment) > _MAX_CANDIDATES:
        raise DpAbortedError
    pieces = LinearPieces(
        function=(function - state)[segment] + transitions.origins[transition],
        left=left[segment],
        right=right[segment],
        intercept=segments.intercept[segment] + stage.transition_costs[transition],
        slope=segments.slope[segment] * stage.retention,
    )
    if len(pieces):
        pieces, sources = lower_envelope(pieces, tolerance)
        segment = segment[sources]
    return ValueFunctions(pieces=pieces, successors=segments.successor[segment], modes=segments.mode[segment])


def step_forward(
    after: LinearPieces, stage: Stage, *, transitions: Transitions, function: int, level: float
) -> StepDecision | None:
    """Return the best decision from one state and level, given the value functions after the step.

    `function` is the index of that state's value function. Return None if no decision is feasible.
    """
    retained = stage.retention * level
    state = function % transitions.state_count
    best_cost = np.inf
    best = None
    for transition in np.flatnonzero(transitions.origins == state):
        next_state = int(transitions.targets[transition])
        next_function = function - state + next_state
        pieces = slice(*after.function.searchsorted([next_function, next_function + 1]))
        slope = after.slope[pieces] + stage.level_cost
        if not len(slope):
            continue
        for mode in transitions.modes[next_state]:
            charges = stage.charges[mode]
            best_breakpoint = (stage.marginal_costs[mode] < -slope[:, None]).sum(axis=1)
            min_charge, max_charge = _charge_range(stage.limits[mode], charges, retained)
            best_levels = retained + charges[best_breakpoint].clip(min_charge, max_charge)
            next_levels = best_levels.clip(after.left[pieces], after.right[pieces])
            charge = next_levels - retained
            costs = np.interp(charge, charges, stage.costs[mode]) + after.intercept[pieces] + slope * next_levels
            is_feasible = (charge >= min_charge - ROUNDING_TOLERANCE) & (charge <= max_charge + ROUNDING_TOLERANCE)
            costs[~is_feasible] = np.inf
            cost = costs.min() + stage.transition_costs[transition]
            if cost < best_cost:
                best_cost = cost
                best = StepDecision(mode=int(mode), function=next_function, level=float(next_levels[costs.argmin()]))
    return best


def _charge_range(limits: Floats, charges: Floats, retained: float) -> tuple[float, float]:
    """Return the minimum and maximum net charge that a mode's breakpoints and flow limits allow at a retained level."""
    min_charge = charges[0]
    max_charge = charges[-1]
    for per_retained, per_charge, constant in limits.tolist():
        slack = -constant - per_retained * retained
        if per_charge > 0:
            max_charge = min(max_charge, slack / per_charge)
        elif per_charge < 0:
            min_charge = max(min_charge, slack / per_charge)
        elif slack < 0:
            return np.inf, -np.inf
    return min_charge, max_charge
