"""The simplex method for many tiny programmes, against scipy's solver."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from scheduler.planning.solvers.dp.piecewise import DpAbortedError
from scheduler.planning.solvers.dp.tableaus import Tableaus


@pytest.mark.parametrize("seed", range(3))
def test_the_sweep_follows_the_least_cost_of_each_amount(seed):
    """Small integers make many ties and degenerate corners."""
    rng = np.random.default_rng(seed)
    matrices = rng.integers(-2, 3, (30, 3, 6)).astype(float)
    row_upper = rng.integers(-3, 6, (30, 3))
    lower = np.hstack([np.zeros((30, 6)), np.where(rng.random((30, 3)) < 0.5, row_upper, -np.inf)])
    upper = np.hstack([rng.integers(0, 4, (30, 6)), row_upper]).astype(float)
    amounts, costs = np.pad(rng.integers(-2, 3, (2, 30, 6)), ((0, 0), (0, 0), (0, 3))).astype(float)

    def least(index, goal, *more):
        rows = LinearConstraint(matrices[index], lower[index, 6:], upper[index, 6:])
        return milp(goal[index, :6], constraints=[rows, *more], bounds=Bounds(0, upper[index, :6])).fun

    tableaus = Tableaus.of(matrices, lower, upper)
    feasible = np.flatnonzero(tableaus.make_feasible())
    assert feasible.tolist() == [index for index in range(30) if least(index, costs) is not None]
    assert 5 < len(feasible) < 30
    tableaus = tableaus.subset(feasible)
    tableaus.minimise(amounts[feasible])
    for index, path, path_costs in zip(feasible, *tableaus.sweep(amounts[feasible], costs[feasible]), strict=True):
        assert (path[0], path[-1]) == pytest.approx((least(index, amounts), -least(index, -amounts)), abs=1e-7)
        amount = rng.uniform(path[0], path[-1])
        exactly = LinearConstraint(amounts[index, :6], amount, amount)
        assert np.interp(amount, path, path_costs) == pytest.approx(least(index, costs, exactly), abs=1e-6)


def test_an_unbounded_programme_is_left_to_another_method():
    tableaus = Tableaus.of(np.array([[[1.0, -1.0]]]), np.zeros((1, 3)), np.array([[np.inf, np.inf, 0.0]]))
    with pytest.raises(DpAbortedError):
        tableaus.minimise(np.array([[-1.0, 0.0, 0.0]]))
