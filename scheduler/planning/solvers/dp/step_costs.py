"""Each step's least cost as a function of the energy that it adds to the store, for each setting of its binaries.

That function is convex and piecewise linear. Its vertices come from the model's own rows, by asking one linear
programme, which holds a copy of every step and setting, for the point that lies furthest below each chord.
"""

from typing import Any

import highspy
import numpy as np

from scheduler.planning.fast.pieces import TooIntricateError, spread
from scheduler.planning.fast.structure import Structure
from scheduler.planning.highs import new_highs, pass_model
from scheduler.planning.matrix import Programme, Rows
from scheduler.series.timegrid import Floats

_MOST_VERTICES = 24
_FEASIBLE = 1e-7


def step_costs(structure: Structure, programme: Programme, costs: Floats, added: Floats) -> tuple[Floats, Floats]:
    """`costs` and `added` are per unit of each variable. Return the vertices, by step and option; NaN if impossible."""
    blocks = _Blocks(structure, programme, costs, added)
    blocks.drop_infeasible()
    vertices = _trace(blocks)
    shape = (len(structure.options), len(structure.binaries), -1)
    energy, cost = (
        np.where(blocks.is_possible[:, None], each, np.nan).reshape(shape).swapaxes(0, 1) for each in vertices
    )
    return energy, cost


class _Blocks:
    """A block is one step under one option. They are numbered option by option."""

    def __init__(self, structure: Structure, programme: Programme, costs: Floats, added: Floats) -> None:
        variables, copies, steps = structure.local_variables, len(structure.options), len(structure.binaries)
        lower, upper = (np.tile(bounds, (copies, 1)) for bounds in (programme.lower, programme.upper))
        settings = np.broadcast_to(structure.options[:, None], (copies, *structure.binaries.shape))
        is_allowed = (lower[:, structure.binaries] <= settings) & (settings <= upper[:, structure.binaries])
        self.is_possible = is_allowed.all(axis=2).ravel()
        lower[:, structure.binaries] = upper[:, structure.binaries] = settings

        first_blocks = steps * np.arange(copies)[:, None]
        self._of_variable = (first_blocks + structure.step_of_variable[variables]).ravel()
        self._of_row = (first_blocks + structure.step_of_row[structure.local_rows]).ravel()
        self._costs, self._added = np.tile(costs[variables], copies), np.tile(added[variables], copies)
        self._columns = np.arange(len(self._costs), dtype=np.int32)
        self._highs = new_highs()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 0)  # primal, once only the objective changes
        rows = _tiled(programme.constraints, structure, copies)
        is_equality = np.tile(programme.is_equality[structure.local_rows], copies)
        pass_model(
            self._highs, rows, is_equality, lower[:, variables].ravel(), upper[:, variables].ravel(), self._costs
        )

    def drop_infeasible(self) -> None:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return
        count, width = 2 * len(self._of_row), len(self._columns)
        slacks, rows = np.arange(count, dtype=np.int32), np.arange(count, dtype=np.int32) // 2
        highs.addCols(
            count, np.ones(count), np.zeros(count), np.full(count, np.inf), count, slacks, rows, 1.0 - 2 * (slacks % 2)
        )
        is_short = np.bincount(self._of_row[rows], self._solve(np.zeros(width))[width:]) > _FEASIBLE
        self.is_possible &= ~is_short
        highs.changeColsBounds(
            count, slacks + width, np.zeros(count), np.where(is_short[self._of_row[rows]], np.inf, 0.0)
        )

    def furthest(self, cost_weight: float, prices: Floats) -> tuple[Floats, Floats]:
        """The energy and the cost at each block's least of weight * cost - price * energy."""
        objective = (cost_weight * self._costs - prices[self._of_variable] * self._added) * self.is_possible[
            self._of_variable
        ]
        values = self._solve(objective)[: len(objective)]
        energy, cost = (np.bincount(self._of_variable, values * each) for each in (self._added, self._costs))
        return energy.astype(np.float64), cost.astype(np.float64)

    def _solve(self, objective: Floats) -> Any:
        self._highs.changeColsCost(len(objective), self._columns, objective)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise TooIntricateError
        return np.array(self._highs.getSolution().col_value)


def _tiled(rows: Rows, structure: Structure, copies: int) -> Rows:
    counts = np.diff(rows.starts)[structure.local_rows].astype(np.intp)
    _, entries = spread(rows.starts[structure.local_rows].astype(np.intp), counts)
    places = structure.local_variables.searchsorted(rows.variables[entries])
    return Rows(
        np.concatenate([[0], np.tile(counts, copies).cumsum()]).astype(np.int32),
        (len(structure.local_variables) * np.arange(copies)[:, None] + places).ravel().astype(np.int32),
        np.tile(rows.coefficients[entries], copies),
        np.tile(rows.constants[structure.local_rows], copies),
    )


def _trace(blocks: _Blocks) -> tuple[Floats, Floats]:
    """Each block's vertices go from left to right. A stack holds the points found to the right of the last."""
    every = np.arange(len(blocks.is_possible))
    vertices, stack = np.zeros((2, len(every), _MOST_VERTICES)), np.zeros((2, len(every), _MOST_VERTICES))
    vertices[:, :, 0] = blocks.furthest(0.0, np.full(len(every), -1.0))
    stack[:, :, 0] = blocks.furthest(0.0, np.ones(len(every)))
    last, depth = np.zeros(len(every), dtype=np.intp), blocks.is_possible.astype(np.intp)
    no_width = 1e-11 * (1 + np.abs(stack[0]).max() + np.abs(vertices[0]).max())
    while depth.any():
        if max(last.max(), depth.max()) >= _MOST_VERTICES - 1:
            raise TooIntricateError
        left, right = vertices[:, every, last], stack[:, every, depth - 1]
        is_upright = (depth > 0) & (right[0] - left[0] <= no_width)
        if is_upright.any():  # an end was found at more than its least cost
            vertices[1, every, last] = np.where(is_upright, np.minimum(left[1], right[1]), left[1])
            depth -= is_upright
            continue
        prices = np.divide(right[1] - left[1], right[0] - left[0], out=np.zeros(len(every)), where=depth > 0)
        found = np.array(blocks.furthest(1.0, prices))
        below = left[1] + prices * (found[0] - left[0]) - found[1]
        is_new = (depth > 0) & (below > 1e-10 * (1 + np.abs(left[1]) + np.abs(right[1])))
        is_settled = (depth > 0) & ~is_new
        stack[:, is_new, depth[is_new]] = found[:, is_new]
        last += is_settled
        vertices[:, is_settled, last[is_settled]] = right[:, is_settled]
        depth += is_new.astype(np.intp) - is_settled
    padded = vertices[:, every[:, None], np.minimum(np.arange(max(last.max(), 1) + 1), last[:, None])]
    return padded[0], padded[1]
