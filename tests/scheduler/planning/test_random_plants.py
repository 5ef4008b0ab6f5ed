"""Seeded random plants, against enumeration and against the audit."""

import random

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.registry import audit
from scheduler.planning.solve import Optimiser, solve
from scheduler.planning.window import Window
from scheduler.series.inputs import SeriesLibrary
from tests.brute_force import least_cost
from tests.random_plants import as_file, rich_plant, small_plant
from tests.support import window_of
from tests.tiny import cost, plan_totals, rolled


@pytest.mark.slow
def test_the_optimum_is_that_of_trying_every_on_off_sequence():
    feasible = 0
    for seed in range(60):
        tables = small_plant(random.Random(seed))
        expected = least_cost(tables)
        if expected is None:
            with pytest.raises(NoFeasiblePlanError, match="no feasible plan"):
                cost(as_file(tables))
        else:
            assert cost(as_file(tables)) == pytest.approx(expected, rel=1e-6, abs=1e-5), seed
            feasible += 1
    assert 30 < feasible < 60


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_the_audit_passes_every_plan_and_rejects_each_corrupted_one(seed):
    rng = random.Random(seed)
    window = window_of(as_file(rich_plant(rng)))
    plan = solve(window)
    stated = {"cost": plan_totals(window.plant, plan).cost}
    assert audit(window, plan.columns, stated) == []
    for name, values in plan.columns.items():
        corrupted = values.copy()
        corrupted[rng.randrange(len(values))] += rng.choice([-1, 1]) * rng.uniform(0.05, 1)
        assert audit(window, plan.columns | {name: corrupted}, stated), name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 115))
def test_windows_join_into_one_audited_schedule_over_a_clock_change_and_a_months_end(seed):
    dispatch = rolled(as_file(rich_plant(random.Random(seed))), 3, "2025-03-30", baseline=True)
    assert dispatch.plan.grid.hours.sum() == 71
    assert dispatch.baseline, dispatch.notes


@pytest.mark.parametrize("seed", range(200, 210))
def test_a_cached_model_gives_the_same_cost_as_a_new_one(seed):
    source = as_file(rich_plant(random.Random(seed)))
    optimiser = Optimiser()
    first = window_of(source, "2025-01-17")
    grid = window_of(source, "2025-01-18").grid
    state = optimiser.solve(first).state_at(first.plant, grid.start)
    second = Window(plant=first.plant, grid=grid, inputs=SeriesLibrary(source).on(grid), start=state)
    cached = plan_totals(first.plant, optimiser.solve(second))
    new = plan_totals(first.plant, solve(second))
    assert cached.cost == pytest.approx(new.cost, rel=1e-6)
