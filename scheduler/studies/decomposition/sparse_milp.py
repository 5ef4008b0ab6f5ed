"""A minimisation in sparse matrices, and HiGHS's answer to it."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scheduler.planning.highs import FEW_BINARIES_TUNING, new_highs
from scheduler.series.timegrid import Floats

Mask = NDArray[np.bool_]
_Status = highspy.HighsModelStatus


class OutOfTimeError(Exception):
    pass


class UnboundedError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Answer:
    bound: float
    """Infinite if there is no solution, and the cutoff if there is none below that."""
    values: Floats | None = None
    duals: Floats | None = None
    """Of the rows, if no variable was whole."""


@dataclass(frozen=True, eq=False)
class Linear:
    """Minimise costs @ x, with least <= matrix @ x <= most."""

    costs: Floats
    matrix: Any
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats
    is_whole: Mask
    offset: float = 0.0

    def held(self, where: Any, values: Floats) -> "Linear":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[where] = upper[where] = np.where(self.is_whole, values.round(), values)[where]
        return replace(self, lower=lower, upper=upper)

    def part(self, rows: Any, columns: Any) -> "Linear":
        own = (each[columns] for each in (self.lower, self.upper, self.is_whole))
        return Linear(self.costs[columns], self.matrix[rows][:, columns], self.least[rows], self.most[rows], *own)

    def with_row(self, coefficients: Floats, most: float) -> "Linear":
        matrix = sparse.vstack([self.matrix, sparse.csr_array(coefficients[None])], format="csr")
        return replace(self, matrix=matrix, least=np.append(self.least, -np.inf), most=np.append(self.most, most))

    def relaxed(self, where: Any = slice(None)) -> "Linear":
        is_whole = self.is_whole.copy()
        is_whole[where] = False
        return replace(self, is_whole=is_whole)

    def loaded(self) -> Any:
        highs, matrix = new_highs(), self.matrix
        highs.setOptionValue("threads", 1)  # each core has a solve of its own
        highs.passModel(
            *(len(self.costs), len(self.most), matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, self.offset),
            *(self.costs, self.lower, self.upper, self.least, self.most),
            *(matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            self.open_integers.astype(np.int32),
        )
        return highs

    @property
    def open_integers(self) -> Mask:
        return self.is_whole & (self.lower < self.upper)

    def solve(
        self,
        deadline: float,
        start: Floats | None = None,
        *,
        cutoff: float = math.inf,
        lean: bool = True,
        **options: Any,
    ) -> Answer:
        """`lean` leaves out HiGHS's costly heuristics."""
        highs, is_milp = self.loaded(), bool(self.open_integers.any())
        if is_milp:
            tuning = FEW_BINARIES_TUNING if lean else {}
            for name, value in (tuning | {"objective_bound": cutoff, "mip_rel_gap": 0.0} | options).items():
                highs.setOptionValue(name, value)
            if start is not None:
                places = np.flatnonzero(self.open_integers).astype(np.int32)
                highs.setSolution(len(places), places, start[places].round())
        return answer_of(highs, deadline, cutoff if is_milp else None)


def answer_of(highs: Any, deadline: float, cutoff: float | None = None) -> Answer:
    """A linear programme has no cutoff."""
    if (seconds := deadline - time.monotonic()) <= 0:
        raise OutOfTimeError
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kUnbounded:
        raise UnboundedError
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound):
        return Answer(math.inf if cutoff is None else cutoff)
    solution = highs.getSolution()
    if cutoff is not None:
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        is_sound = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit)
        return Answer(
            min(info.mip_dual_bound, cutoff) if is_sound else -math.inf, np.array(solution.col_value) if found else None
        )
    if status == _Status.kTimeLimit:
        raise OutOfTimeError
    if status != _Status.kOptimal:
        return Answer(-math.inf)
    return Answer(info.objective_function_value, np.array(solution.col_value), np.array(solution.row_dual))
