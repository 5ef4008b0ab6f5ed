"""The nodes of the branch-and-bound tree, and the rules that choose a design variable to branch on.

A node first branches on the equipment, guided by its LP relaxation: which units exist, in which band, and how many.
If the Lagrangian bound then leaves a gap, it branches where the periods disagree about the design, which may be on a
continuous size (spatial branching).

In this module, an index counts the design variables only, and `allowed_gap` is absolute, in units of the objective.
"""

import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import DESIGN, BlockStructure, Box
from scheduler.studies.decomposition.master_problem import MasterSolution, Multipliers
from scheduler.studies.decomposition.sparse_milp import Mask, MilpSolution
from scheduler.studies.sizing.arrays import VariableIndexArray

INITIAL_TARGET_GAIN = 0.01
_INTEGRALITY_TOLERANCE = 1e-6
_MAX_UNDECIDED_UNITS = 4
_MAX_SIZE_BRANCHES = 12
_serial_numbers = count()


@dataclass(order=True)
class SearchNode:
    """A node of the branch-and-bound tree. Nodes sort by their lower bound, and then with the newest first."""

    bound: float
    box: Box = field(compare=False)
    serial: int = field(default_factory=lambda: -next(_serial_numbers))
    lp_solution: MilpSolution | None = field(default=None, compare=False)
    is_equipment_decided: bool = field(default=False, compare=False)
    """Whether the LP relaxation gives no more reason to branch, so that the Lagrangian bound comes next."""
    multipliers: Multipliers | None = field(default=None, compare=False)
    """The best multipliers so far, which are at first those of the parent."""
    lagrangian_bound: float = field(default=-math.inf, compare=False)
    """The bound that those multipliers give at this node."""
    iterations: int = field(default=0, compare=False)
    """The number of column-generation iterations so far."""
    size_branches: int = field(default=0, compare=False)
    """The number of branches on a continuous size between the root and this node."""
    target_gain: float = field(default=INITIAL_TARGET_GAIN, compare=False)
    """An iteration stops once it has raised the bound by this fraction, because other nodes then matter more."""


class BranchingRules:
    """Chooses a node's branching variable and creates its two children."""

    def __init__(self, blocks: BlockStructure) -> None:
        arrays = blocks.arrays
        self._design = blocks.milp.subproblem(blocks.block_of_row == DESIGN, blocks.design_columns)
        """The design rows and the design variables."""
        self._is_auxiliary = ~blocks.is_coupled.any(axis=0) & (self._design.costs == 0)
        """The mask of the variables that have no cost and appear in no period."""
        self._existence = blocks.design_columns.searchsorted(arrays.existence_columns)
        self._is_size = np.isin(blocks.design_columns, arrays.size_columns)
        self._is_switched_size = np.isin(blocks.design_columns, arrays.size_columns[arrays.is_switched])

    def on_equipment(self, node: SearchNode, design: Floats, allowed_gap: float) -> list[SearchNode]:
        """Branch on a fractional variable, or else on a unit's existence. Return no children if neither is needed.

        A unit is branched on while so many are undecided that the subproblems would be slow to solve.
        """
        if children := self.on_fractional(node, design, allowed_gap):
            return children
        undecided = self._undecided_units(node.box)
        if len(undecided) <= _MAX_UNDECIDED_UNITS:
            return []
        index = int(undecided[design[undecided].argmax()])
        return self._children(node, index, 0.1 + 0.8 * design[index])  # strictly between 0 and 1

    def on_fractional(self, node: SearchNode, design: Floats, allowed_gap: float) -> list[SearchNode]:
        """Branch on an integer variable that is fractional in `design`. Return no children if there is none."""
        index = self._fractional_variable(design, allowed_gap)
        return [] if index is None else self._children(node, index, design[index])

    def on_disagreement(self, node: SearchNode, master: MasterSolution, allowed_gap: float) -> list[SearchNode]:
        """Branch on the unit or the size about which the periods disagree most. Return no children if none helps."""
        box = node.box
        undecided = self._undecided_units(box)
        if undecided.size and master.disagreement[undecided].max() > 1e-3:
            index = int(undecided[master.disagreement[undecided].argmax()])
            return self._children(node, index, value=0.5)
        widths = box.upper - box.lower
        prices = abs(master.multipliers.design).max(axis=0) + allowed_gap / widths.clip(min=1e-4)
        scores = np.where(self._is_size & (widths > 1e-4), master.disagreement * prices, 0.0)
        # Units with an on/off state come first, because their minimum load makes periods prefer different sizes.
        scores = scores * np.where(self._is_switched_size, 10, 1)
        if scores.max(initial=0) < 0.01 * allowed_gap or node.size_branches >= _MAX_SIZE_BRANCHES:
            return []
        index = int(scores.argmax())
        margin = 0.05 * widths[index]
        value = min(max(master.design[index], box.lower[index] + margin), box.upper[index] - margin)
        return self._children(node, index, value)

    def _fractional_variable(self, design: Floats, allowed_gap: float) -> int | None:
        """Return the fractional variable to branch on: first one with a large fixed cost, then a unit's existence."""
        design = self._round_auxiliaries(design)
        fractionality = abs(design - design.round()) * self._design.is_integer
        cost_at_stake = fractionality * self._design.costs
        if cost_at_stake.max(initial=0) > allowed_gap:
            return int(cost_at_stake.argmax())
        units = self._existence[fractionality[self._existence] > _INTEGRALITY_TOLERANCE]
        if units.size:
            return int(units[design[units].argmax()])
        if fractionality.max(initial=0) > _INTEGRALITY_TOLERANCE:
            return int(fractionality.argmax())
        return None

    def _round_auxiliaries(self, design: Floats) -> Floats:
        """Round each auxiliary integer variable where the design rows allow it. That is free, and saves a branch."""
        design = design.copy()
        is_fractional = self._design.is_integer & (abs(design - design.round()) > _INTEGRALITY_TOLERANCE)
        indices = np.flatnonzero(is_fractional & self._is_auxiliary)
        for index in np.tile(indices, 2):  # twice, because rounding one variable may allow another to be rounded
            value = design[index]
            for rounded in (math.ceil(value - _INTEGRALITY_TOLERANCE), math.floor(value + _INTEGRALITY_TOLERANCE)):
                design[index] = rounded
                if self._meets_design_rows(design):
                    break
            else:
                design[index] = value
        return design

    def _meets_design_rows(self, design: Floats) -> bool:
        activity = self._design.matrix @ design
        meets_upper = activity <= self._design.row_upper + _INTEGRALITY_TOLERANCE
        meets_lower = activity >= self._design.row_lower - _INTEGRALITY_TOLERANCE
        return bool((meets_upper & meets_lower).all())

    def _undecided_units(self, box: Box) -> VariableIndexArray:
        """Return the existence variables that can still be either 0 or 1 within the box."""
        is_undecided = (box.lower < box.upper) & ~self._cannot_increase(box)
        return self._existence[is_undecided[self._existence]]

    def _cannot_increase(self, box: Box) -> Mask:
        """Return the mask of the variables that would violate a design row if they rose by 1 (bound propagation)."""
        entries = self._design.matrix.tocoo()
        min_terms = entries.data * np.where(entries.data > 0, box.lower[entries.col], box.upper[entries.col])
        min_activity = np.bincount(entries.row, weights=min_terms, minlength=entries.shape[0])
        slack = self._design.row_upper - min_activity
        return np.isin(np.arange(len(box.lower)), entries.col[entries.data > slack[entries.row] + 1e-9])

    def _children(self, node: SearchNode, index: int, value: float) -> list[SearchNode]:
        """Split the node at `value`. The more promising child is created last, so that it is explored first."""
        size_branches = node.size_branches
        if self._design.is_integer[index]:
            down, up = node.box.split(index, down_upper=math.floor(value), up_lower=math.floor(value) + 1)
        else:
            down, up = node.box.split(index, down_upper=value, up_lower=value)
            size_branches += 1
        # In the relaxation a unit exists only as far as it is used, so even a small fraction suggests building it.
        round_up_above = 0.15 if index in self._existence else 0.3
        boxes = (down, up) if value % 1 > round_up_above else (up, down)
        return [
            SearchNode(bound=node.bound, box=box, multipliers=node.multipliers, size_branches=size_branches)
            for box in boxes
        ]
