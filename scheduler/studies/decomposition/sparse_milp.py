"""A mixed-integer linear programme (MILP) in sparse matrices, and its solution with HiGHS.

The decomposition derives all its subproblems from one `SparseMilp`, by fixing variables, relaxing integrality or
selecting rows and columns. Every deadline is a time of `time.monotonic()`.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scheduler.planning.solvers.highs import FEW_BINARIES_TUNING, new_highs
from scheduler.series.timegrid import Floats

Mask = NDArray[np.bool_]
_Status = highspy.HighsModelStatus


class OutOfTimeError(Exception):
    """The deadline passed before a solve could finish."""


class UnboundedError(Exception):
    """The objective has no finite minimum."""


@dataclass(frozen=True, eq=False)
class MilpSolution:
    """The result of solving a MILP or a linear programme (LP)."""

    bound: float
    """A lower bound on the objective, which for a solved LP is its optimal value.

    It is infinite if the problem is infeasible, and equals the cutoff if no solution lies below the cutoff.
    """
    values: Floats | None = None
    duals: Floats | None = None
    """The dual value of each row. Only an LP has them."""


@dataclass(frozen=True, eq=False)
class SparseMilp:
    """The problem: minimise costs @ x + offset, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    costs: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Mask
    offset: float = 0.0

    @property
    def free_integers(self) -> Mask:
        """The mask of the integer variables that their bounds do not fix."""
        return self.is_integer & (self.lower < self.upper)

    def fixed(self, columns: Any, values: Floats) -> "SparseMilp":
        """Return a copy with the given columns fixed at their entries of `values`. Integer variables are rounded."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = upper[columns] = np.where(self.is_integer, values.round(), values)[columns]
        return replace(self, lower=lower, upper=upper)

    def relaxed(self, columns: Any = slice(None)) -> "SparseMilp":
        """Return a copy in which the given columns, by default all, are continuous."""
        is_integer = self.is_integer.copy()
        is_integer[columns] = False
        return replace(self, is_integer=is_integer)

    def subproblem(self, rows: Any, columns: Any) -> "SparseMilp":
        """Return the problem that has only the given rows and columns, and no offset."""
        return SparseMilp(
            costs=self.costs[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            is_integer=self.is_integer[columns],
        )

    def with_row(self, coefficients: Floats, upper: float) -> "SparseMilp":
        """Return a copy with the added constraint coefficients @ x <= upper as its last row."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(coefficients[None])], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, upper),
        )

    def to_highs(self) -> Any:
        """Return a new HiGHS instance that holds this problem."""
        highs = new_highs()
        highs.setOptionValue("threads", 1)  # each core runs a separate solve
        highs.passModel(
            len(self.costs),
            len(self.row_upper),
            self.matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            self.offset,
            self.costs,
            self.lower,
            self.upper,
            self.row_lower,
            self.row_upper,
            self.matrix.indptr[:-1].astype(np.int32),
            self.matrix.indices.astype(np.int32),
            self.matrix.data,
            self.free_integers.astype(np.int32),
        )
        return highs

    def solve(
        self,
        deadline: float,
        warm_start: Floats | None = None,
        *,
        cutoff: float = math.inf,
        all_heuristics: bool = False,
        **options: Any,
    ) -> MilpSolution:
        """Solve the problem with HiGHS, as an LP if it has no free integer variable.

        All arguments but the deadline apply only to a MILP. Solutions above `cutoff` are not searched for.
        `all_heuristics` also runs HiGHS's expensive heuristics, and `options` are HiGHS options.
        """
        highs = self.to_highs()
        if not self.free_integers.any():
            return run_highs(highs, deadline)
        tuning = {} if all_heuristics else FEW_BINARIES_TUNING
        for name, value in (tuning | {"objective_bound": cutoff, "mip_rel_gap": 0.0} | options).items():
            highs.setOptionValue(name, value)
        if warm_start is not None:
            indices = np.flatnonzero(self.free_integers).astype(np.int32)
            highs.setSolution(len(indices), indices, warm_start[indices].round())
        return run_highs(highs, deadline, cutoff)


def run_highs(highs: Any, deadline: float, cutoff: float | None = None) -> MilpSolution:
    """Run a HiGHS instance and return its result. Pass a cutoff for a MILP, and None for an LP.

    At the deadline, a MILP returns its bound and its best solution so far, and an LP raises `OutOfTimeError`.
    """
    remaining_s = deadline - time.monotonic()
    if remaining_s <= 0:
        raise OutOfTimeError
    highs.setOptionValue("time_limit", highs.getRunTime() + remaining_s)
    highs.run()
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == _Status.kUnbounded:
        raise UnboundedError
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound):
        return MilpSolution(bound=math.inf if cutoff is None else cutoff)
    solution = highs.getSolution()
    if cutoff is not None:
        is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        has_valid_bound = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit)
        return MilpSolution(
            bound=min(info.mip_dual_bound, cutoff) if has_valid_bound else -math.inf,
            values=np.array(solution.col_value) if is_feasible else None,
        )
    if status == _Status.kTimeLimit:
        raise OutOfTimeError
    if status != _Status.kOptimal:
        return MilpSolution(bound=-math.inf)
    return MilpSolution(
        bound=info.objective_function_value, values=np.array(solution.col_value), duals=np.array(solution.row_dual)
    )
