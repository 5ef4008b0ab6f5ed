"""Seeded random plants, against enumeration and against the audit."""

import random

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.audit import audit
from scheduler.planning.solve import Optimiser, solve
from scheduler.planning.totals import add_up
from scheduler.planning.window import Window
from scheduler.series.inputs import SeriesLibrary
from tests.brute_force import least_cost
from tests.random_plants import as_file, rich_plant, small_plant
from tests.support import window_of
from tests.tiny import cost, rolled


def test_the_optimum_is_that_of_trying_every_on_off_sequence():
    feasible = 0
    for seed in range(60):
        tables = small_plant(random.Random(seed))
        if (expected := least_cost(tables)) is None:
            with pytest.raises(NoFeasiblePlanError, match="no feasible plan"):
                cost(as_file(tables))
        else:
            assert cost(as_file(tables)) == pytest.approx(expected, rel=1e-6, abs=1e-5), seed
            feasible += 1
    assert 30 < feasible < 60


@pytest.mark.parametrize("seed", range(30))
def test_the_audit_passes_every_plan_and_rejects_each_corrupted_one(seed):
    draw = random.Random(seed)
    window = window_of(as_file(rich_plant(draw)))
    plan = solve(window)
    stated = {"cost": add_up(window.plant, plan.columns, plan.inputs, plan.grid.hours).cost}
    assert audit(window, plan.columns, stated) == []
    for name, values in plan.columns.items():
        corrupted = values.copy()
        corrupted[draw.randrange(len(values))] += draw.choice([-1, 1]) * draw.uniform(0.05, 1)
        assert audit(window, plan.columns | {name: corrupted}, stated), name


@pytest.mark.parametrize("seed", range(100, 115))
def test_windows_join_into_one_audited_schedule_over_a_clock_change_and_a_months_end(seed):
    dispatch = rolled(as_file(rich_plant(random.Random(seed))), 3, "2025-03-30", baseline=True)
    assert dispatch.plan.grid.hours.sum() == 71
    assert dispatch.baseline, dispatch.notes


@pytest.mark.parametrize("seed", range(200, 210))
def test_a_model_that_is_kept_gives_what_a_new_one_does(seed):
    source, optimiser = as_file(rich_plant(random.Random(seed))), Optimiser()
    first = window_of(source, "2025-01-17")
    grid = window_of(source, "2025-01-18").grid
    state = optimiser.solve(first).state_at(first.plant, grid.start)
    second = Window(first.plant, grid, SeriesLibrary(source).on(grid), state)
    kept, new = (add_up(first.plant, p.columns, p.inputs, grid.hours) for p in (optimiser.solve(second), solve(second)))
    assert kept.cost == pytest.approx(new.cost, rel=1e-6)
