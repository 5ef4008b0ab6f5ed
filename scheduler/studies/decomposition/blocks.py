"""The block structure of a design MILP.

Each column is a design variable or belongs to one typical period. Each row is of one of three kinds:

- A design row has design variables only.
- A period's row has variables of that period, and may have design variables.
- A linking row has variables of several periods (a chained store or a yearly limit), or caps a yearly account.

With the design fixed and the linking rows relaxed, the periods are independent problems.
"""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.sparse_milp import SparseMilp
from scheduler.studies.sizing.arrays import DesignArrays, VariableIndexArray

DESIGN = -1
LINKING = -2


@dataclass(frozen=True, eq=False)
class Box:
    """Lower and upper bounds on the design variables, which define a node of the branch-and-bound tree."""

    lower: Floats
    upper: Floats

    def split(self, index: int, down_upper: float, up_lower: float) -> tuple["Box", "Box"]:
        """Return the down branch, where x[index] <= down_upper, and the up branch, where x[index] >= up_lower."""
        upper = self.upper.copy()
        upper[index] = down_upper
        lower = self.lower.copy()
        lower[index] = up_lower
        return Box(lower=self.lower, upper=upper), Box(lower=lower, upper=self.upper)

    def contains(self, design: Floats) -> bool:
        """Return whether the values of the design variables lie within the bounds, up to a small tolerance."""
        return bool(((design >= self.lower - 1e-7) & (design <= self.upper + 1e-7)).all())


class BlockStructure:
    """A design MILP, with the block that each of its rows and columns belongs to."""

    def __init__(self, arrays: DesignArrays, milp: SparseMilp, cap_count: int) -> None:
        """Classify the rows and columns of `milp`, whose last `cap_count` rows cap yearly accounts."""
        period_of = arrays.period_of
        row_count = len(milp.row_upper)
        self.arrays = arrays
        self.milp = milp
        self.periods = range(period_of.max() + 1)
        self.design_columns: VariableIndexArray = np.flatnonzero(period_of < 0)
        self.period_columns = [np.flatnonzero(period_of == period) for period in self.periods]
        self.is_commitment = milp.is_integer & (period_of >= 0)
        """The mask of the periods' integer variables, such as on/off states."""
        self.root_box = Box(lower=milp.lower[self.design_columns], upper=milp.upper[self.design_columns])

        entries = milp.matrix.tocoo()
        in_period = period_of[entries.col] >= 0
        first_period = np.full(row_count, len(self.periods))
        last_period = np.full(row_count, DESIGN)
        np.minimum.at(first_period, entries.row[in_period], period_of[entries.col[in_period]])
        np.maximum.at(last_period, entries.row[in_period], period_of[entries.col[in_period]])
        self.block_of_row = np.where(first_period < last_period, LINKING, last_period)
        """For each row, its period, or DESIGN or LINKING."""
        self.cap_rows = np.arange(row_count - cap_count, row_count)
        self.block_of_row[self.cap_rows] = LINKING
        self.linking_rows: VariableIndexArray = np.flatnonzero(self.block_of_row == LINKING)

        self.linking_matrix = milp.matrix[self.linking_rows].tocsc()
        self.coupling_matrices = [
            milp.matrix[self.block_of_row == period][:, self.design_columns].tocsc() for period in self.periods
        ]
        """For each period, the coefficients of the design variables in its rows."""
        self.is_coupled = np.array([np.diff(matrix.indptr) > 0 for matrix in self.coupling_matrices])
        """For each period and design variable, whether the variable appears in the period's rows."""

    def restricted_to(self, box: Box) -> SparseMilp:
        """Return the full MILP with its design variables bounded by the box."""
        lower = self.milp.lower.copy()
        upper = self.milp.upper.copy()
        lower[self.design_columns] = box.lower
        upper[self.design_columns] = box.upper
        return replace(self.milp, lower=lower, upper=upper)
