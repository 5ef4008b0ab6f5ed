"""A lower bound by Lagrangian relaxation, with one subproblem for each period.

Each period gets its own copy of the design variables, and pays a share of their cost. The linking rows move into the
objective, with a multiplier each. The periods are then independent MILPs, and the sum of their optima is a lower bound
for any values of the multipliers.

The first multipliers are the duals of the LP relaxation. Later ones come from the master problem, to which every
solution of a subproblem is added as a column.
"""

import math
from dataclasses import replace

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import DESIGN, BlockStructure, Box
from scheduler.studies.decomposition.master_problem import MasterProblem, Multipliers
from scheduler.studies.decomposition.sparse_milp import SparseMilp

_MAX_NODES = 3000


class LagrangianRelaxation:
    """The periods' subproblems, which give a lower bound and generate the master problem's columns."""

    def __init__(self, blocks: BlockStructure, master: MasterProblem) -> None:
        self._blocks = blocks
        self._master = master
        self._columns = [np.concatenate([blocks.design_columns, own]) for own in blocks.period_columns]
        # The only design variables that stay integer are the existence of units with an on/off state.
        # Relaxing the others keeps the bound valid.
        milp = blocks.milp.relaxed(np.setdiff1d(blocks.design_columns, blocks.arrays.existence_columns))
        self._subproblems = [
            milp.subproblem(np.isin(blocks.block_of_row, (period, DESIGN)), columns)
            for period, columns in enumerate(self._columns)
        ]

    def initial_multipliers(self, duals: Floats) -> Multipliers:
        """Return the multipliers that correspond to the row duals of the full problem's LP relaxation."""
        blocks = self._blocks
        by_period = [
            matrix.T @ duals[blocks.block_of_row == period] for period, matrix in enumerate(blocks.coupling_matrices)
        ]
        return Multipliers(design=np.array(by_period), linking=duals[blocks.linking_rows])

    def solve(
        self,
        *,
        box: Box,
        multipliers: Multipliers,
        lp_values: Floats | None,
        cutoff: float,
        tolerance: float,
        deadline: float,
    ) -> tuple[float, Floats | None]:
        """Return the Lagrangian bound within the box, and the periods' solutions in one vector if each has one.

        If the multipliers are the duals of the LP relaxation, pass its solution as `lp_values`, which saves one LP for
        each period. The subproblems share the absolute gap `tolerance` equally. As soon as the bound must reach
        `cutoff`, the remaining subproblems are skipped.
        """
        blocks = self._blocks
        design_count = len(blocks.design_columns)
        subproblems = self._priced_subproblems(box, multipliers)
        bounds = self._lp_bounds(subproblems, lp_values, deadline)
        constant = float(multipliers.linking @ blocks.milp.row_upper[blocks.linking_rows])
        values = np.zeros(len(blocks.milp.costs))
        is_complete = True
        for period, subproblem in enumerate(subproblems):
            others = constant + sum(bounds[:period]) + sum(bounds[period + 1 :])
            if not math.isfinite(others) or others + bounds[period] >= cutoff:
                bound = math.inf if math.inf in bounds else others + bounds[period]
                return bound, None
            solution = subproblem.solve(
                deadline,
                cutoff=cutoff - others + 1e-3 * tolerance,
                mip_abs_gap=tolerance / len(subproblems),
                mip_max_nodes=_MAX_NODES,
            )
            bounds[period] = max(bounds[period], solution.bound)
            if solution.values is None:
                is_complete = False
                continue
            operation = solution.values[design_count:]
            values[blocks.period_columns[period]] = operation
            self._master.add_column(period, solution.values[:design_count], operation)
        return constant + sum(bounds), (values if is_complete else None)

    def _priced_subproblems(self, box: Box, multipliers: Multipliers) -> list[SparseMilp]:
        """Return the subproblems with the multipliers in their costs, and their design variables bounded by the box."""
        blocks = self._blocks
        design_count = len(blocks.design_columns)
        costs = blocks.milp.costs - blocks.linking_matrix.T @ multipliers.linking
        # The periods' shares must add up to each design variable's cost, so the remainder is divided equally.
        remainder = costs[blocks.design_columns] - multipliers.design.sum(axis=0)
        shares = multipliers.design + remainder / len(self._subproblems)
        # A negative cost on a variable with no upper bound would make the subproblem unbounded.
        shares = np.where(np.isinf(box.upper), shares.clip(min=0), shares)
        return [
            replace(
                subproblem,
                costs=np.concatenate([share, costs[own]]),
                lower=np.concatenate([box.lower, subproblem.lower[design_count:]]),
                upper=np.concatenate([box.upper, subproblem.upper[design_count:]]),
            )
            for subproblem, share, own in zip(self._subproblems, shares, blocks.period_columns, strict=True)
        ]

    def _lp_bounds(self, subproblems: list[SparseMilp], lp_values: Floats | None, deadline: float) -> list[float]:
        """Return the optimal value of each subproblem's LP relaxation."""
        if lp_values is None:
            return [subproblem.relaxed().solve(deadline).bound for subproblem in subproblems]
        return [
            float(subproblem.costs @ lp_values[columns])
            for subproblem, columns in zip(subproblems, self._columns, strict=True)
        ]
