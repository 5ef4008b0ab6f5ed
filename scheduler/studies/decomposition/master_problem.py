"""The restricted Dantzig-Wolfe master problem, which proposes the next Lagrange multipliers.

A column is one known way to operate one period. The master problem is an LP that chooses a design and, for each
period, a convex combination of that period's columns. The combinations must agree with the design and meet the
linking rows. The duals of these two kinds of row are the next multipliers. Solving the Lagrangian subproblems with them
gives new columns, which is column generation.

Plain column generation makes the duals oscillate. They are therefore stabilised by the boxstep method: slack variables
with suitable costs keep each dual within a box around the best multipliers so far.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import DESIGN, BlockStructure, Box
from scheduler.studies.decomposition.sparse_milp import Mask, MilpSolution, SparseMilp


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The Lagrange multipliers of the constraints that couple the periods."""

    design: Floats
    """For each period and design variable, the price that the period pays for its copy of the variable."""
    linking: Floats
    """The price of each linking row."""


@dataclass(frozen=True, eq=False)
class Column:
    """One feasible way to operate one period."""

    design: Floats
    """The values of the design variables that this operation needs."""
    cost: float
    linking: Floats
    """Its contribution to each linking row."""


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """The best convex combination of the known columns."""

    objective: float
    multipliers: Multipliers
    design: Floats
    disagreement: Floats
    """For each design variable, the weighted distance between the columns' values and the value in `design`."""


class MasterProblem:
    """The pool of columns, and the stabilised master LP over them."""

    def __init__(self, blocks: BlockStructure) -> None:
        self._blocks = blocks
        is_master_row = blocks.block_of_row < 0
        self._base = blocks.milp.subproblem(is_master_row, blocks.design_columns).relaxed()
        """The design rows and the linking rows, in the design variables only."""
        self._is_linking = blocks.block_of_row[is_master_row] != DESIGN
        self._columns: list[list[Column]] = [[] for _ in blocks.periods]
        self._allows_excess = np.array([self._only_loosens_rows(period) for period in blocks.periods])
        """For each period and design variable, whether a column stays feasible when the variable increases."""

    def add_solution(self, values: Floats) -> None:
        """Add one column for each period, from a solution of the full MILP."""
        blocks = self._blocks
        for period in blocks.periods:
            self.add_column(period, values[blocks.design_columns], values[blocks.period_columns[period]])

    def add_column(self, period: int, design: Floats, operation: Floats) -> None:
        """Add a column, given the values of the design variables and of the period's own variables."""
        blocks = self._blocks
        indices = blocks.period_columns[period]
        column = Column(
            design=self._smallest_design(period, design, operation),
            cost=float(blocks.milp.costs[indices] @ operation),
            linking=blocks.linking_matrix[:, indices] @ operation,
        )
        self._columns[period].append(column)

    def solve(self, box: Box, centre: Multipliers, radius: float, deadline: float) -> MasterSolution | None:
        """Solve the master LP over the columns that fit the box. Return None if it has no solution.

        No multiplier moves from `centre` by more than would change the Lagrangian bound by `radius`.
        """
        columns = [self._columns_within(box, period) for period in self._blocks.periods]
        if not all(columns):
            return None
        solution = self._build_lp(box=box, columns=columns, centre=centre, radius=radius).solve(deadline)
        return self._read_solution(solution, columns) if solution.values is not None else None

    def _only_loosens_rows(self, period: int) -> Mask:
        """Return the design variables that have no positive coefficient in the period's rows and are in no equality."""
        blocks = self._blocks
        matrix = blocks.coupling_matrices[period]
        is_equality = np.isfinite(blocks.milp.row_lower[blocks.block_of_row == period])
        return np.asarray(((matrix > 0).sum(axis=0) == 0) & (abs(matrix).T @ is_equality == 0))

    def _smallest_design(self, period: int, design: Floats, operation: Floats) -> Floats:
        """Return the design with each size reduced to what the operation needs.

        A size that cost nothing in the subproblem may be far larger than that.
        """
        blocks = self._blocks
        matrix = blocks.coupling_matrices[period]
        in_period = blocks.block_of_row == period
        operation_matrix = blocks.milp.matrix[in_period][:, blocks.period_columns[period]]
        slack = blocks.milp.row_upper[in_period] - matrix @ design - operation_matrix @ operation
        smallest = design.copy()
        for index in np.flatnonzero(self._allows_excess[period] & blocks.is_coupled[period]):
            entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
            rows = matrix.indices[entries]
            coefficients = -matrix.data[entries]
            allowed_by_rows = (slack[rows] / coefficients.clip(min=1e-12)).min()
            reduction = max(min(allowed_by_rows, design[index] - blocks.root_box.lower[index]), 0)
            smallest[index] = design[index] - reduction
            slack[rows] = slack[rows] - reduction * coefficients
        return smallest

    def _columns_within(self, box: Box, period: int) -> list[Column]:
        """Return the period's columns that are feasible for some design in the box."""
        is_coupled = self._blocks.is_coupled[period]
        allows_excess = self._allows_excess[period]

        def fits(column: Column) -> bool:
            raised = np.where(allows_excess, np.maximum(column.design, box.lower), column.design)
            return box.contains(np.where(is_coupled, raised, box.lower))

        return [column for column in self._columns[period] if fits(column)]

    def _build_lp(self, box: Box, columns: list[list[Column]], centre: Multipliers, radius: float) -> SparseMilp:
        """Return the stabilised master LP.

        Its variables are the design, the weights of the columns, and two slacks for each row that has a multiplier.
        Its rows are, in this order:

        - the design rows and the linking rows;
        - the coupling rows, by period: design variable = the columns' weighted value, or >= where excess is allowed;
        - the convexity rows: each period's weights sum to 1.
        """
        base = self._base
        is_coupled = self._blocks.is_coupled
        coupling_count = int(is_coupled.sum())
        period_count = len(columns)
        centres = np.concatenate([centre.linking, centre.design[is_coupled]])
        max_steps = self._max_steps(box=box, columns=columns, centre=centre, radius=radius)
        column_costs = [column.cost for of_period in columns for column in of_period]
        costs = np.concatenate([base.costs, column_costs, centres + max_steps, max_steps - centres])
        added_count = len(costs) - len(box.lower)
        coupling_upper = np.where(self._allows_excess[is_coupled], np.inf, 0.0)
        return SparseMilp(
            costs=costs,
            matrix=self._build_matrix(columns),
            row_lower=np.concatenate([base.row_lower, np.zeros(coupling_count), np.ones(period_count)]),
            row_upper=np.concatenate([base.row_upper, coupling_upper, np.ones(period_count)]),
            lower=np.concatenate([box.lower, np.zeros(added_count)]),
            upper=np.concatenate([box.upper, np.full(added_count, np.inf)]),
            is_integer=np.zeros(len(costs), dtype=np.bool_),
        )

    def _build_matrix(self, columns: list[list[Column]]) -> sparse.csr_array:
        is_coupled = self._blocks.is_coupled
        period_count, design_count = is_coupled.shape
        base_count = len(self._base.row_upper)
        coupling_count = int(is_coupled.sum())
        row_count = base_count + coupling_count + period_count
        coupling_starts = base_count + np.cumsum([0, *is_coupled.sum(axis=1)])
        weight_parts = []
        for period, of_period in enumerate(columns):
            part = np.zeros((row_count, len(of_period)))
            part[:base_count][self._is_linking] = np.array([column.linking for column in of_period]).T
            coupling_rows = slice(coupling_starts[period], coupling_starts[period + 1])
            part[coupling_rows] = -np.array([column.design[is_coupled[period]] for column in of_period]).T
            part[base_count + coupling_count + period] = 1
            weight_parts.append(sparse.csr_array(part))
        design_part = sparse.vstack(
            [
                self._base.matrix,
                sparse.eye_array(design_count, format="csr")[is_coupled.nonzero()[1]],
                sparse.csr_array((period_count, design_count)),
            ]
        )
        priced_rows = np.concatenate([np.flatnonzero(self._is_linking), base_count + np.arange(coupling_count)])
        slack_part = sparse.eye_array(row_count, format="csc")[:, priced_rows]
        return sparse.hstack([design_part, *weight_parts, slack_part, -slack_part], format="csr")

    def _max_steps(self, box: Box, columns: list[list[Column]], centre: Multipliers, radius: float) -> Floats:
        """Return how far each multiplier may move: `radius` divided by the range of the quantity that it prices."""
        column_ranges = sum(np.ptp([column.linking for column in of_period], axis=0) for of_period in columns)
        linking_ranges = column_ranges + 1e-6 * abs(self._base.row_upper[self._is_linking])
        linking_steps = np.minimum(radius / (linking_ranges + 1e-9), 0.3 * abs(centre.linking) + 1e-3)
        largest_used = np.max([column.design for of_period in columns for column in of_period], axis=0)
        design_ranges = np.where(np.isinf(box.upper), largest_used, box.upper - box.lower)
        design_steps = radius / design_ranges.clip(min=1e-6)[self._blocks.is_coupled.nonzero()[1]]
        return np.concatenate([linking_steps, design_steps])

    def _read_solution(self, solution: MilpSolution, columns: list[list[Column]]) -> MasterSolution:
        assert solution.values is not None and solution.duals is not None
        is_coupled = self._blocks.is_coupled
        base_count = len(self._base.row_upper)
        design_count = len(self._blocks.design_columns)

        design = solution.values[:design_count]
        weights = iter(solution.values[design_count:])
        disagreement = np.zeros(design_count)
        for period, of_period in enumerate(columns):
            for column in of_period:
                difference = column.design - design
                distance = np.where(self._allows_excess[period], difference.clip(min=0), abs(difference))
                disagreement += next(weights) * is_coupled[period] * distance

        design_duals = np.zeros(is_coupled.shape)
        design_duals[is_coupled] = solution.duals[base_count : -len(columns)]
        linking_duals = solution.duals[:base_count][self._is_linking]
        # The Lagrangian bound is valid only if the multiplier of a <= row is not positive.
        is_inequality = np.isinf(self._base.row_lower[self._is_linking])
        linking_duals = np.where(is_inequality, linking_duals.clip(max=0), linking_duals)
        return MasterSolution(
            objective=solution.bound,
            multipliers=Multipliers(design=design_duals, linking=linking_duals),
            design=design,
            disagreement=disagreement,
        )
