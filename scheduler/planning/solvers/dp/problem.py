"""One window as a dynamic programme, and a sweep through it."""

import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.planning.fast.limits import Scale, level_limits
from scheduler.planning.fast.pieces import Indices, Pieces, TooIntricateError, coarsened
from scheduler.planning.fast.recursion import LEVEL_SLACK, Layer, Stage, step_back, step_forward
from scheduler.planning.fast.step_costs import step_costs
from scheduler.planning.fast.structure import Structure
from scheduler.planning.matrix import Programme, Rows
from scheduler.series.timegrid import Floats

_MOST_PIECES_KEPT = 4_000_000  # at 56 bytes each


@dataclass(frozen=True, eq=False)
class Sweep:
    layers: list[Layer]
    """The cost from each step on, by the state and the level before it."""
    is_exact: bool
    """Otherwise some costs were rounded down, to keep the pieces few."""


class Problem:
    """Levels are scaled so that the store's limits lie from 0 to 1."""

    def __init__(self, structure: Structure, programme: Programme, goal: Rows | None, deadline: float) -> None:
        self.structure, self._deadline = structure, deadline
        levels, width = structure.levels, len(programme.lower)
        costs = goal.dense(width) if goal else np.zeros(width)
        base = float(programme.lower[levels].min())
        self.span = float(programme.upper[levels].max()) - base or 1.0
        self.lowest, self.highest = (
            (bounds[levels] - base) / self.span for bounds in (programme.lower, programme.upper)
        )

        self.retention, per_variable, constant = _continuity(structure, programme.constraints, width)
        added, step_cost = step_costs(structure, programme, costs, per_variable)
        added = (added + (constant + (self.retention - 1) * base)[:, None, None]) / self.span
        with np.errstate(invalid="ignore"):
            marginals = np.diff(step_cost) / np.diff(added)
        switch_costs = _switch_costs(structure, programme, costs)
        shift = constant + (self.retention - 1) * base
        limits = level_limits(structure, programme, per_variable, Scale(base, self.span, self.retention, shift))
        # A window that is not periodic has its starting level among the first step's constants.
        is_open = not self.retention[0]
        self._stages = [
            Stage(
                float(self.retention[t]) or 1.0,
                *(added[t], step_cost[t], marginals[t], float(costs[levels[t]] * self.span)),
                *((0.0, 0.0) if is_open and t == 0 else (float(self.lowest[t - 1]), float(self.highest[t - 1]))),
                switch_costs[t],
                limits[t],
            )
            for t in range(len(levels))
        ]
        self._tolerance = 1e-13 * (1 + float(np.nan_to_num(np.abs(step_cost)).max(axis=(1, 2)).sum()))
        # Each step's envelope may stand a little too high, and the bound must not.
        self._constant = (
            (goal.constants[0] if goal else 0.0) + base * costs[levels].sum() - 4 * self._tolerance * len(levels)
        )

    def sweep(self, lanes: Indices, lowest: Floats, highest: Floats, slopes: Floats, bins: int) -> Sweep:
        """From ends in those lanes, between those levels, at a cost of slope * level."""
        pieces = Pieces(lanes, lowest - LEVEL_SLACK, highest + LEVEL_SLACK, np.full(len(lanes), self._constant), slopes)
        layers, kept, is_exact = [Layer(pieces, lanes, lanes)], 0, True
        for stage in reversed(self._stages):
            layer = step_back(layers[-1].pieces, stage, self.structure.moves, self._tolerance)
            if len(layer.pieces) > bins and np.bincount(layer.pieces.lane).max() > 2 * bins:
                pieces, firsts = coarsened(layer.pieces, bins)
                layer, is_exact = Layer(pieces, layer.successors[firsts], layer.options[firsts]), False
            layers.append(layer)
            kept += len(layer.pieces)
            if kept > _MOST_PIECES_KEPT or time.monotonic() > self._deadline:
                raise TooIntricateError
        return Sweep(layers[::-1], is_exact)

    def options(self, sweep: Sweep, piece: int, level: float) -> Indices | None:
        """Each step's, on the best way from a level of one of the first pieces."""
        chosen, lane = [], int(sweep.layers[0].pieces.lane[piece])
        for stage, (layer, later) in zip(self._stages, pairwise(sweep.layers), strict=True):
            if sweep.is_exact:
                option, piece = layer.options[piece], layer.successors[piece]
            elif step := step_forward(lane, level, later.pieces, stage, self.structure.moves):
                option, lane, level = step
            else:
                return None
            chosen.append(option)
        return np.array(chosen, dtype=np.intp)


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
            own = costs[places] * (change < 0 or not switch.start_is_local)  # else it is among the step's costs
            by_move[:, changes == change] += np.where(programme.upper[places] > 0.5, own, np.inf)[:, None]
    return by_move
