"""One window as a dynamic programme, and a sweep through it."""

import time
from dataclasses import dataclass

import numpy as np

from scheduler.planning.fast.pieces import Indices, Pieces, TooIntricateError
from scheduler.planning.fast.recursion import LEVEL_SLACK, Stage, step_back
from scheduler.planning.fast.step_costs import step_costs
from scheduler.planning.fast.structure import Structure
from scheduler.planning.matrix import Programme, Rows
from scheduler.series.timegrid import Floats

_MOST_PIECES_KEPT = 10_000_000


@dataclass(frozen=True, eq=False)
class Sweep:
    first: Pieces
    """The cost of the whole window, by the state and the level before it."""
    trail: list[tuple[Indices, Indices]]

    def options(self, piece: int) -> Indices:
        """Those of each step, on the way that one of the first pieces stands for."""
        chosen = []
        for successors, options in reversed(self.trail):
            chosen.append(options[piece])
            piece = successors[piece]
        return np.array(chosen, dtype=np.intp)


class Problem:
    """Levels are scaled so that the store's limits lie from 0 to 1."""

    def __init__(self, structure: Structure, programme: Programme, goal: Rows | None, deadline: float) -> None:
        self.structure, self._deadline = structure, deadline
        levels, width = structure.levels, len(programme.lower)
        costs = goal.dense(width) if goal else np.zeros(width)
        base = float(programme.lower[levels].min())
        self.span = float(programme.upper[levels].max()) - base or 1.0
        self.lowest, self.highest = ((bounds[levels] - base) / self.span for bounds in (programme.lower, programme.upper))

        self.retention, per_variable, constant = _continuity(structure, programme.constraints, width)
        added, step_cost = step_costs(structure, programme, costs, per_variable)
        added = (added + (constant + (self.retention - 1) * base)[:, None, None]) / self.span
        switch_costs = _switch_costs(structure, programme, costs)
        # A window that is not periodic has its starting level among the first step's constants.
        is_open = not self.retention[0]
        self._stages = [
            Stage(
                float(self.retention[t]) or 1.0,
                *(added[t], step_cost[t], float(costs[levels[t]] * self.span)),
                *((0.0, 0.0) if is_open and t == 0 else (float(self.lowest[t - 1]), float(self.highest[t - 1]))),
                switch_costs[t],
            )
            for t in range(len(levels))
        ]
        self._tolerance = 1e-13 * (1 + float(np.nan_to_num(np.abs(step_cost)).max(axis=(1, 2)).sum()))
        # Each step's envelope may stand a little too high, and the bound must not.
        self._constant = (goal.constants[0] if goal else 0.0) + base * costs[levels].sum() - 4 * self._tolerance * len(levels)

    def sweep(self, lanes: Indices, lowest: Floats, highest: Floats, slopes: Floats) -> Sweep:
        """From ends in those lanes, between those levels, at a cost of slope * level."""
        pieces = Pieces(lanes, lowest - LEVEL_SLACK, highest + LEVEL_SLACK, np.full(len(lanes), self._constant), slopes)
        trail, kept = [], 0
        for stage in reversed(self._stages):
            layer = step_back(pieces, stage, self.structure.moves, self._tolerance)
            pieces, kept = layer.pieces, kept + len(layer.pieces)
            trail.append((layer.successors, layer.options))
            if kept > _MOST_PIECES_KEPT or time.monotonic() > self._deadline:
                raise TooIntricateError
        return Sweep(pieces, trail)


def _continuity(structure: Structure, rows: Rows, width: int) -> tuple[Floats, Floats, Floats]:
    """level[t] = retention[t] * level[t-1] + the sum of coefficient * variable + constant[t]"""
    step_of_row = np.full(len(rows.constants), -1)
    step_of_row[structure.continuity] = np.arange(len(structure.levels))
    (entries,) = (step_of_row[rows.row_of_entry] >= 0).nonzero()
    steps, variables = step_of_row[rows.row_of_entry[entries]], rows.variables[entries]
    is_own, is_previous = variables == structure.levels[steps], variables == structure.levels[steps - 1]
    own = rows.coefficients[entries[is_own]]
    coefficients = -rows.coefficients[entries] / own[steps]
    retention, per_variable = np.zeros(len(own)), np.zeros(width)
    retention[steps[is_previous]] = coefficients[is_previous]
    per_variable[variables] = coefficients
    return retention, per_variable, -rows.constants[structure.continuity] / own


def _switch_costs(structure: Structure, programme: Programme, costs: Floats) -> Floats:
    by_move = np.zeros((len(structure.levels), len(structure.changes)))
    for switch, changes in zip(structure.switches, structure.changes.T, strict=True):
        for places, change in ((switch.start, 1), (switch.stop, -1)):
            by_move[:, changes == change] += np.where(programme.upper[places] > 0.5, costs[places], np.inf)[:, None]
    return by_move
