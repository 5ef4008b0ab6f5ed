"""The comparison of dynamic programming with branch and bound on one random plant."""

import random
from unittest.mock import patch

from scheduler.planning.model import DispatchModel
from scheduler.planning.solve import solve
from scheduler.planning.solvers.lagrangian import peak_branching
from scheduler.planning.solvers.task import OBJECTIVE, Task
from tests.random_plants import as_file, one_store_plant
from tests.support import window_of

DAYS = ["2025-01-14"] * 8 + ["2025-03-30", "2025-10-26"]  # the last two have a clock change


def check(seed, make=one_store_plant):
    """Assert that both methods agree, and return the method that solved the plant, or "infeasible"."""
    rng = random.Random(seed)
    tables = make(rng)
    tables["solver"]["time_limit"] = "1h"  # a rare plant needs longer than the default for a gap of zero
    day = rng.choice(DAYS)
    window = window_of(as_file(tables), day)
    model = DispatchModel.of(window)
    with patch.object(peak_branching, "is_small_model", return_value=False):  # the random plants are small
        fast = model.run(Task(OBJECTIVE))
    milp_window = window_of(as_file(tables | {"solver": tables["solver"] | {"gap": 0, "method": "milp"}}), day)
    exact = DispatchModel.of(milp_window).run(Task(OBJECTIVE))
    assert fast.status == exact.status, seed
    if exact.status == "infeasible":
        return "infeasible"
    objective = model.programme.goals[OBJECTIVE]
    found = objective.at(fast.values)[0]
    optimum = objective.at(exact.values)[0]
    assert fast.bound <= optimum + 1e-7 * (1 + abs(optimum)), seed
    assert model.programme.constraints.at(fast.values).max() <= 1e-6, seed
    assert found - fast.bound <= max(window.plant.solver.gap * abs(found), 1e-6) + 1e-9, seed
    assert found >= exact.bound - 1e-6, seed
    return solve(window).method  # solve() also audits the plan
