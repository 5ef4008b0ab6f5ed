"""Random designs, compared with plans for every possible size, and with HiGHS on the undecomposed MILP."""

import random
from contextlib import suppress
from copy import deepcopy
from itertools import product

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.solve import solve
from scheduler.studies.decomposition import branch_and_bound
from scheduler.studies.sizing import model
from tests.designs import front_of
from tests.random_plants import as_file, rich_plant, small_plant
from tests.support import window_of

SIZE_KEYS = {"chp": "electric_kw", "boiler": "heat_kw", "heat_pump": "heat_kw", "storage": "capacity_kwh"}
SIZE_KEYS |= {"pipe": "capacity_kw", "converter": "input_kw", "chiller": "cooling_kw", "purchase": "limit_kw"}


def periodic_day(rng):
    """Return a random plant with daily limits and charges only. Longer ones differ between a plan and a design."""
    tables = rich_plant(rng) | {"objective": {}, "typical": {"day": {"start": "2025-01-14", "weight": 1}}}
    tables["horizon"] |= {"periodic": True, "length": "1d", "step": rng.choice(["3h", "4h"])}
    tables["design"] = {"objectives": "cost", "interest": 0}
    tables["limit"] = {name: limit for name, limit in tables["limit"].items() if limit["per"] == "day"}
    for charge in tables.get("peak_charge", {}).values():
        charge["per"] = "day"
    tables["heat_pump"]["pump"]["cooling_kw"] = {"per_size": 0.8}
    if battery := tables["storage"].get("battery"):
        battery |= {"initial_kwh": {"per_size": 0.4}, "min_kwh": {"per_size": 0.1}, "charge_kw": {"per_size": 0.3}}
    return tables


def plan_and_cost(file):
    window = window_of(file)
    plan = solve(window)
    return plan, compute_totals(
        plant=window.plant, columns=plan.columns, inputs=plan.inputs, hours=plan.grid.hours
    ).cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_design_is_the_best_of_the_plans_for_each_size(seed):
    rng = random.Random(seed)
    tables = periodic_day(rng)
    others = [(table, name) for table in SIZE_KEYS if table != "chp" for name in tables.get(table, ())]
    base_sizes = {
        component: tables[component[0]][component[1]][SIZE_KEYS[component[0]]]
        for component in [("chp", "engine"), rng.choice(others)]
    }
    prices = {component: rng.uniform(0, 2) / size for component, size in base_sizes.items()}

    def with_sizes(sizes):
        changed = deepcopy(tables)
        for (table, name), size in zip(base_sizes, sizes, strict=True):
            changed[table][name][SIZE_KEYS[table]] = size
        return as_file(changed)

    costs = []
    for sizes in product(*([0, size, 2 * size] for size in base_sizes.values())):
        with suppress(NoFeasiblePlanError):
            investment = sum(size * price for size, price in zip(sizes, prices.values(), strict=True))
            costs.append(plan_and_cost(with_sizes(sizes))[1] + investment)
    ranges = [
        {"max": 2 * size, "step": size, "price": prices[component], "life_years": 1}
        for component, size in base_sizes.items()
    ]
    point = front_of(with_sizes(ranges)).rows[0].point
    assert point.yearly.cost == pytest.approx(min(costs), abs=1e-4)
    assert plan_and_cost(point.file)[1] == pytest.approx(point.yearly.operation.cost, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_with_its_sizes_fixed_a_design_is_the_plan(seed):
    """The prices differ in every step, so the optimal schedule is unique."""
    tables = small_plant(random.Random(seed)) | {"typical": {"day": {"start": "2025-01-14", "weight": 365}}}
    tables["horizon"]["periodic"] = True
    tables["boiler"]["boiler"]["heat_kw"] = 15
    tables["dump"] = {"fan": {"bus": "heat"}}
    tables["storage"]["tank"]["loss_per_hour"] = 0.02
    tables["grid"].pop("import_limit_kw", None)
    plan, cost = plan_and_cost(as_file(tables))
    for engine in tables["chp"].values():
        engine["electric_kw"] = {"min": engine["electric_kw"], "max": engine["electric_kw"], "optional": False}
    point = front_of(as_file(tables)).rows[0].point
    assert point.yearly.cost == pytest.approx(365 * cost)
    for name in (name for name in plan.columns if name.startswith(("engine", "grid", "boiler"))):
        assert point.plans[0].columns[name] == pytest.approx(plan.columns[name], abs=1e-5), name


def several_days(rng):
    def random_profile(low, high):
        spans = product(("mon", "tue", "wed"), ("00:00-06:00", "06:00-12:00", "12:00-18:00", "18:00-24:00"))
        periods = [{"days": day, "hours": hours, "value": round(rng.uniform(low, high), 2)} for day, hours in spans]
        return {"default": low, "periods": periods}

    engine = {"fuel": "gas", "electric_efficiency": 0.3, "thermal_efficiency": 0.55, "min_load": rng.choice([0.6, 1])}
    bands = [{"min": 1, "max": 4}, {"min": 4, "max": 12, "price": 2500, "set": {"electric_efficiency": 0.36}}]
    store = {"bus": "heat", "capacity_kwh": {"max": 200, "price": 60}, "loss_per_hour": 0.01}
    return {
        "horizon": {"step": "6h"},
        "design": {"stores": rng.choice(["periodic", "periodic", "chained"]), "objectives": ["cost", "co2_kg"]},
        "typical": {f"day {day}": {"start": f"2025-01-{day}", "weight": rng.randint(80, 140)} for day in (13, 14, 15)},
        "fuel": {"gas": {"price": 0.05, "co2_kg_per_kwh": 0.2}},
        "grid": {"buy_price": random_profile(0.15, 0.35), "co2_kg_per_kwh": 0.15},
        "demand": {
            "heat": {"bus": "heat", "power_kw": random_profile(0, 14)},
            "el": {"bus": "electricity", "power_kw": random_profile(2, 9)},
        },
        "chp": {"engine": engine | {"electric_kw": {"price": 3000, "units": 2, "bands": bands}}},
        "boiler": {"boiler": {"fuel": "gas", "heat_kw": {"min": 3, "max": 30, "price": 200}, "efficiency": 0.9}},
        "heat_pump": {"pump": {"heat_kw": {"max": 20, "price": 900, "fixed_price": 500}, "cop": 3}},
        "storage": {"tank": store | ({"charge_efficiency": 0.9} if rng.random() < 0.5 else {})},
        "limit": {"hours": {"of": "engine.run_hours", "max": 5000, "per": "year"}} if rng.random() < 0.3 else {},
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_decomposition_reports_a_valid_gap(seed, monkeypatch):
    tables = several_days(random.Random(seed))
    with monkeypatch.context() as undecomposed:
        undecomposed.setattr(model, "add_valid_inequalities", lambda _: None)
        undecomposed.setattr(branch_and_bound, "_SMALL_MILP_STATES", 10**6)
        exact = front_of(as_file(tables | {"solver": {"gap": 1e-7}}), points=3).rows

    monkeypatch.setattr(branch_and_bound, "_SMALL_MILP_STATES", 0)
    monkeypatch.setattr(branch_and_bound, "_MEDIUM_MILP_STATES", 0)
    for row in front_of(as_file(tables | {"solver": {"gap": 0.003}}), points=3).rows:
        objective = row.target.value(row.point.yearly.accounts)
        assert row.is_finished and row.gap <= 0.003
        for exact_row in exact:
            accounts = exact_row.point.yearly.accounts
            if row.target.meets_caps(accounts):
                assert row.target.value(accounts) >= objective * (1 - row.gap) - 1e-3
        if row.target.is_end:
            exact_end = exact[row.number - 1]
            assert objective >= exact_end.target.value(exact_end.point.yearly.accounts) - 0.01
