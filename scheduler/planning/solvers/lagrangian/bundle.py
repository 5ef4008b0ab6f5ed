"""The choice of the next multipliers, by a proximal bundle method in its primal form (stabilised column generation).

One linear programme dispatches the whole model on the on/off schedule of a base solution, which is the best plan so
far. It may also replace a share of the base by other solutions of the relaxation. Its duals are the next multipliers.
It may violate a priced row at a price near the best multiplier so far, which keeps the step short.

These steps are a heuristic. The bound is valid whatever the multipliers are.
"""

import highspy
import numpy as np
from numpy.typing import NDArray

from scheduler.planning.solvers.dp.piecewise import DpAbortedError
from scheduler.planning.solvers.highs import new_highs, pass_model
from scheduler.planning.solvers.lagrangian.relaxation import PricedModel
from scheduler.series.timegrid import Floats

# A violation costs more the larger it is. These sizes and steps of the multiplier approximate a quadratic penalty.
_PENALTY_SIZES = np.tile([0.25, 0.25, 0.5, np.inf], 2)[:, None]
_PENALTY_STEPS = np.tile([0.25, 0.5, 1.0, 2.0], 2)[:, None]
_PENALTY_SIGNS = np.repeat([-1.0, 1.0], 4)[:, None]
_NEGLIGIBLE = 1e-9
_MIN_VIOLATION = 1e-6


class Bundle:
    """The solutions of a relaxation so far. `reference` is any solution that satisfies the priced rows."""

    def __init__(self, relaxation: PricedModel, reference: Floats) -> None:
        self._relaxation = relaxation
        self._reference = reference
        programme = relaxation.programme
        self._highs = new_highs()
        pass_model(
            self._highs,
            rows=programme.constraints,
            is_equality=programme.is_equality,
            lower=programme.lower,
            upper=programme.upper,
            costs=relaxation.costs,
        )
        # This row makes the shares of the other solutions add up to the share that is taken from the base.
        self._highs.addRow(0.0, 0.0, 0, [], [])
        self._rows = np.append(relaxation.structure.priced_rows, len(programme.is_equality)).astype(np.int32)
        rows, signs = (each.ravel() for each in np.broadcast_arrays(self._rows[:-1], _PENALTY_SIGNS))
        each = np.arange(len(rows), dtype=np.int32)
        zeros = np.zeros(len(rows))
        self._highs.addCols(len(rows), zeros, zeros, zeros, len(rows), each, rows, signs)
        self._penalties = each + len(programme.lower)
        self._base: Floats | None = None
        self._base_column = 0

    def add(self, values: Floats) -> None:
        """Add a solution of the relaxation."""
        self._add_column(values, sign=1.0)

    def set_base(self, values: Floats) -> None:
        """Make a solution of the relaxation the base."""
        if values is self._base:
            return
        if self._base is not None:
            self._highs.changeColBounds(self._base_column, 0.0, 0.0)
        self._base = values
        self._base_column = self._highs.getNumCol()
        self._add_column(values, sign=-1.0)
        binaries = self._relaxation.structure.binaries.ravel().astype(np.int32)
        self._highs.changeColsBounds(len(binaries), binaries, values[binaries].round(), values[binaries].round())

    def next_multipliers(self, centre: Floats, latest: Floats, *, wanted_rise: float) -> Floats:
        """Return multipliers near `centre`. They raise the cost of the `latest` solution by about `wanted_rise`."""
        relaxation = self._relaxation
        outer = relaxation.structure.outer_variables
        values = latest.copy()
        values[outer] = self._reference[outer]
        residuals = relaxation.priced.at(values)
        violations = np.where(relaxation.is_equality | (centre > 0), np.abs(residuals), residuals.clip(min=0))
        # The rows of one constraint have the same unit, so they share the length of their step.
        groups = relaxation.structure.priced_groups
        totals = np.bincount(groups, weights=violations)
        steps = np.divide(wanted_rise, totals, out=np.zeros(len(totals)), where=totals > _MIN_VIOLATION)[groups]
        sizes = (totals / np.bincount(groups, weights=violations > _MIN_VIOLATION).clip(min=1))[groups] + _NEGLIGIBLE
        count = len(self._penalties)
        self._highs.changeColsCost(count, self._penalties, (_PENALTY_STEPS * steps - _PENALTY_SIGNS * centre).ravel())
        self._highs.changeColsBounds(count, self._penalties, np.zeros(count), (_PENALTY_SIZES * sizes).ravel())
        return multipliers_of(self._duals()[self._rows[:-1]], relaxation.is_equality)

    def _duals(self) -> Floats:
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().row_dual)
            self._highs.clearSolver()  # the basis of the last round may be the cause
        raise DpAbortedError

    def _add_column(self, values: Floats, *, sign: float) -> None:
        relaxation = self._relaxation
        inner = values.copy()
        inner[relaxation.structure.outer_variables] = 0.0
        column = sign * np.append(relaxation.priced.at(inner) - relaxation.priced.constants, 1.0)
        (used,) = (np.abs(column) > _NEGLIGIBLE).nonzero()
        self._highs.addCol(sign * relaxation.costs @ inner, 0.0, 1.0, len(used), self._rows[used], column[used])


def multipliers_of(duals: Floats, is_equality: NDArray[np.bool_]) -> Floats:
    """Return the multipliers for HiGHS's duals. Only a multiplier >= 0 gives a valid bound for an inequality."""
    return np.where(is_equality, -duals, (-duals).clip(min=0))
