"""Each step's minimum cost as a function of its net charge, for each mode.

With the binaries fixed, a step is a linear programme, so that function is convex and piecewise linear. Its breakpoints
are found from the model's own rows, by raising the net charge from its minimum to its maximum at the least cost.
"""

import numpy as np

from scheduler.planning.milp.matrix import Programme
from scheduler.planning.solvers.dp.piecewise import DpAbortedError
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.dp.tableaus import Tableaus
from scheduler.series.timegrid import Floats

_FEASIBILITY_TOLERANCE = 1e-9
_MAX_RESIDUAL = 1e-8
_SCALING_PASSES = 3


class StepProgrammes:
    """The linear programme of each step in each mode, at its minimum net charge. It serves for any costs.

    `charge_coefficients` gives the net charge for each unit of each variable of the model.
    """

    def __init__(self, structure: DpStructure, programme: Programme, charge_coefficients: Floats) -> None:
        self._structure = structure
        flows = structure.flows
        matrices, lower, upper = _dense_programmes(structure, programme)
        row_scales, self._scales = _scaling(matrices)
        matrices = matrices * row_scales[:, None] * self._scales
        lower = lower * np.append(1 / self._scales, row_scales)
        upper = upper * np.append(1 / self._scales, row_scales)

        is_possible = (lower - upper <= _FEASIBILITY_TOLERANCE * (1 + np.abs(lower))).all(axis=2)
        binaries = structure.binaries[:, None]
        is_allowed = (programme.lower[binaries] <= structure.modes) & (structure.modes <= programme.upper[binaries])
        steps, modes = np.nonzero(is_possible & is_allowed.all(axis=2))
        tableaus = Tableaus.of(matrices[steps], np.minimum(lower, upper)[steps, modes], upper[steps, modes])
        (feasible,) = tableaus.make_feasible().nonzero()
        self._steps = steps[feasible]
        self._modes = modes[feasible]
        self._matrices = matrices[self._steps]
        self._at_min_charge = tableaus.subset(feasible)
        self._charge_coefficients = charge_coefficients
        if flows.size:
            self._at_min_charge.minimise(self._of_flows(charge_coefficients))

    def breakpoints(self, cost_coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the net charges and the costs at the breakpoints, by step, mode and breakpoint.

        A function with fewer breakpoints than the others is padded with its last one. The result is NaN where a mode is
        infeasible in a step.
        """
        structure = self._structure
        tableaus = self._at_min_charge.subset(np.arange(len(self._steps)))
        path = tableaus.sweep(self._of_flows(self._charge_coefficients), self._of_flows(cost_coefficients))
        self._require_accuracy(tableaus)
        results = []
        for points, coefficients in zip(_corners(*path), (self._charge_coefficients, cost_coefficients), strict=True):
            result = np.full((len(structure.levels), len(structure.modes), points.shape[1]), np.nan)
            result[self._steps, self._modes] = points
            results.append(result + (coefficients[structure.binaries] @ structure.modes.T)[:, :, None])
        return results[0], results[1]

    def _of_flows(self, coefficients: Floats) -> Floats:
        """Return a linear function of the model's variables as a function of each programme's scaled variables."""
        by_step = coefficients[self._structure.flows] * self._scales
        return np.hstack([by_step[self._steps], np.zeros(self._matrices.shape[:2])])

    def _require_accuracy(self, tableaus: Tableaus) -> None:
        """Leave the model to another method if rounding errors have built up in the tableaus."""
        columns, activities = np.split(tableaus.solutions(), [len(self._scales)], axis=1)
        residuals = np.einsum("prc,pc->pr", self._matrices, columns) - activities
        if not (np.abs(residuals) <= _MAX_RESIDUAL * (1 + np.abs(columns).sum(axis=1, keepdims=True))).all():
            raise DpAbortedError


def _dense_programmes(structure: DpStructure, programme: Programme) -> tuple[Floats, Floats, Floats]:
    """Return the matrix of each step, and by step and mode the bounds of its columns and then of its rows.

    The binaries move into the bounds of the rows. A row that is left with one variable becomes a bound on it.
    """
    rows = structure.local_rows
    flows = structure.flows
    width = flows.shape[1]
    matrices = programme.constraints.blocks(rows, np.hstack([flows, structure.binaries]))
    from_binaries = np.einsum("srb,mb->smr", matrices[:, :, width:], structure.modes)
    matrices = matrices[:, :, :width]
    row_upper = -programme.constraints.constants[rows][:, None] - from_binaries
    row_lower = np.where(programme.is_equality[rows][:, None], row_upper, -np.inf)
    lower = np.repeat(programme.lower[flows][:, None], len(structure.modes), axis=1)
    upper = np.repeat(programme.upper[flows][:, None], len(structure.modes), axis=1)

    is_used = matrices != 0
    is_bound = (is_used.any(axis=0).sum(axis=1) == 1) & is_used.any(axis=2).all(axis=0)
    for row in np.flatnonzero(is_bound):
        column = is_used[0, row].argmax()
        coefficients = matrices[:, row, column, None]
        ends = (row_lower[:, :, row] / coefficients, row_upper[:, :, row] / coefficients)
        lower[:, :, column] = np.maximum(lower[:, :, column], np.minimum(*ends))
        upper[:, :, column] = np.minimum(upper[:, :, column], np.maximum(*ends))
    return (
        matrices[:, ~is_bound],
        np.concatenate([lower, row_lower[:, :, ~is_bound]], axis=2),
        np.concatenate([upper, row_upper[:, :, ~is_bound]], axis=2),
    )


def _scaling(matrices: Floats) -> tuple[Floats, Floats]:
    """Return factors for the rows and the columns that bring the coefficients near 1.

    They are powers of two, so scaling does not round.
    """
    sizes = np.abs(matrices).max(axis=0)
    is_used = sizes > 0
    exponents = np.log2(sizes, out=np.zeros(sizes.shape), where=is_used)
    by_column = np.zeros(sizes.shape[1])
    for _ in range(_SCALING_PASSES):
        by_row = -((exponents + by_column) * is_used).sum(axis=1) / is_used.sum(axis=1).clip(min=1)
        by_column = -((exponents + by_row[:, None]) * is_used).sum(axis=0) / is_used.sum(axis=0).clip(min=1)
    return 2 ** by_row.round(), 2 ** by_column.round()


def _corners(charges: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Return the points of each path at which its slope changes, padded with the last one."""
    min_width = 1e-11 * (1 + np.abs(charges).max(initial=0.0))
    # Of several points with the same net charge, the last one is the cheapest.
    charges, costs = _kept(charges, costs, np.diff(charges, append=np.inf) > min_width)
    widths = np.diff(charges)
    slopes = np.divide(np.diff(costs), widths, out=np.full(widths.shape, np.nan), where=widths > 0)
    is_straight = np.abs(np.diff(slopes)) <= 1e-12 * np.abs(slopes[:, 1:])
    is_corner = np.diff(charges, prepend=-np.inf) > 0
    is_corner[:, 1:-1] &= ~is_straight
    return _kept(charges, costs, is_corner)


def _kept(charges: Floats, costs: Floats, is_kept: np.ndarray) -> tuple[Floats, Floats]:
    counts = is_kept.sum(axis=1, keepdims=True)
    each = np.arange(len(charges))[:, None]
    order = np.argsort(~is_kept, axis=1, kind="stable")
    points = order[each, np.minimum(np.arange(counts.max(initial=2)), counts - 1)]
    return charges[each, points], costs[each, points]
