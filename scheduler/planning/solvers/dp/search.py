"""Finds the best sequence of binaries and a bound. A linear programme on the model itself then fills in the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.planning.fast.pieces import Pieces, TooIntricateError
from scheduler.planning.fast.problem import Problem, Sweep
from scheduler.planning.fast.recursion import LEVEL_SLACK
from scheduler.planning.fast.structure import Structure
from scheduler.planning.matrix import Programme, Rows
from scheduler.planning.task import ABSOLUTE_GAP, Outcome
from scheduler.series.timegrid import Floats

_PARTS = 3
_BINS = (256, 1024, 4096, 16384)
_LANES_PER_SWEEP = 48
_MOST_CYCLES_TRIED = 600


@dataclass(frozen=True)
class _Cycle:
    """The periodic schedules that begin and end in one state, and between two levels."""

    state: int
    lowest: float
    highest: float
    price: float
    """Paid for the level at the start, and earned for that at the end. Any price leaves the bound valid."""
    bound: float = -math.inf
    depth: int = 0


class Search:
    def __init__(self, structure: Structure, programme: Programme, dispatch: Callable[[Floats], Outcome]) -> None:
        """`dispatch` solves the model with its binaries held at the given values."""
        self._structure, self._programme, self._dispatch = structure, programme, dispatch
        self._tried: dict[bytes, Outcome] = {}
        self._best, self._best_cost, self._bound = Outcome("timeout"), math.inf, -math.inf

    def run(self, goal: Rows | None, gap: float, deadline: float) -> Outcome:
        """Unless it is optimal or infeasible, the outcome is only a start and a bound for another method."""
        try:
            problem = Problem(self._structure, self._programme, goal, deadline)
            if problem.retention[0]:
                self._search_cycles(problem, gap)
            else:
                self._search_from_start(problem, gap)
        except TooIntricateError:
            pass
        if self._best.values is None:
            return Outcome("infeasible" if self._bound == math.inf else "timeout")
        is_proven = self._closes(self._bound, gap)
        return Outcome("optimal" if is_proven else "feasible", self._best.values, self._bound, "dynamic-programming")

    def _closes(self, bound: float, gap: float) -> bool:
        return bound == math.inf or (
            self._best_cost < math.inf and self._best_cost - bound <= max(gap * abs(self._best_cost), ABSOLUTE_GAP)
        )

    def _try(self, problem: Problem, sweep: Sweep, cycle: _Cycle, first_lane: int) -> tuple[float, float]:
        """Dispatch a cycle's best sequence. Return the cycle's bound, and a better price for it."""
        first = sweep.layers[0].pieces
        if (least := _least(first, cycle, first_lane)) is None:
            return math.inf, cycle.price
        bound, piece, level = least
        price = -float(first.slope[piece])
        if (options := problem.options(sweep, piece, level)) is None:
            return bound, price
        if (key := options.tobytes()) not in self._tried:
            values = np.zeros(len(self._programme.lower))
            values[self._structure.binaries] = self._structure.options[options]
            outcome = self._tried[key] = self._dispatch(values)
            if outcome.bound is not None and outcome.bound < self._best_cost:
                self._best, self._best_cost = outcome, outcome.bound
        if (duals := self._tried[key].duals) is not None:  # at this price, that sequence's bound is its true cost
            price = -duals[self._structure.continuity[0]] * problem.retention[0] * problem.span
        return bound, price

    def _search_from_start(self, problem: Problem, gap: float) -> None:
        ends = np.ones(len(self._structure.moves.firsts))
        # Time still owed is in the bounds of the first steps, so each unit begins as if rested.
        were_on = [self._programme.constraints.constants[each.first_row] != 0 for each in self._structure.switches]
        start = _Cycle(self._structure.state_of(were_on), 0.0, 0.0, 0.0)
        for bins in _BINS:
            sweep = problem.sweep(
                np.arange(len(ends)), problem.lowest[-1] * ends, problem.highest[-1] * ends, 0 * ends, bins
            )
            self._bound = max(self._bound, self._try(problem, sweep, start, 0)[0])
            if sweep.is_exact or self._closes(self._bound, gap):
                return

    def _search_cycles(self, problem: Problem, gap: float) -> None:
        """Branch and bound on the level at which the cycle closes."""
        states = len(self._structure.moves.firsts)
        waiting = [_Cycle(state, float(problem.lowest[-1]), float(problem.highest[-1]), 0.0) for state in range(states)]
        closed_bound, tried, at_once = math.inf, 0, max(_LANES_PER_SWEEP // states, 1)
        # Where the bound can never close, one round is enough for a start.
        while waiting and tried < (_MOST_CYCLES_TRIED if self._structure.limits_are_exact else states):
            batch, waiting = waiting[:at_once], waiting[at_once:]
            state, lowest, highest, price = np.array([(c.state, c.lowest, c.highest, c.price) for c in batch]).T
            bins = min(_BINS[0] // 2 * 2 ** (batch[0].depth // 2), _BINS[1])
            sweep = problem.sweep(states * np.arange(len(batch)) + state.astype(np.intp), lowest, highest, -price, bins)
            for index, cycle in enumerate(batch):
                bound, better_price = self._try(problem, sweep, cycle, states * index)
                edges = np.linspace(cycle.lowest, cycle.highest, _PARTS + 1).tolist()
                waiting += [
                    _Cycle(cycle.state, low, high, better_price, max(bound, cycle.bound), cycle.depth + 1)
                    for low, high in pairwise(edges)
                ]
            closed_bound = min([closed_bound, *(each.bound for each in waiting if self._closes(each.bound, gap))])
            waiting = sorted(
                (each for each in waiting if not self._closes(each.bound, gap)), key=lambda each: each.bound
            )
            self._bound, tried = min([closed_bound, *(each.bound for each in waiting)]), tried + len(batch)


def _least(first: Pieces, cycle: _Cycle, first_lane: int) -> tuple[float, int, float] | None:
    """The least cost of starting within a cycle's state and levels, with the piece and the level that have it."""
    left, right = first.left.clip(min=cycle.lowest - LEVEL_SLACK), first.right.clip(max=cycle.highest + LEVEL_SLACK)
    levels = np.where(first.slope + cycle.price < 0, right, left)
    (inside,) = ((first.lane == first_lane + cycle.state) & (left <= right)).nonzero()
    if not len(inside):
        return None
    costs = first.at(levels) + cycle.price * levels
    piece = int(inside[costs[inside].argmin()])
    return float(costs[piece]), piece, float(levels[piece])
