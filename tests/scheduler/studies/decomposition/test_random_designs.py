"""Designs against plans for every size in turn, and the search by periods against HiGHS on the whole."""

import random
from contextlib import suppress
from copy import deepcopy
from itertools import product

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.solve import solve
from scheduler.planning.totals import add_up
from scheduler.studies import model
from scheduler.studies.search import tree
from tests.designs import front_of
from tests.random_plants import as_file, rich_plant, small_plant
from tests.support import window_of

SIZES = {"chp": "electric_kw", "boiler": "heat_kw", "heat_pump": "heat_kw", "storage": "capacity_kwh"}
SIZES |= {"pipe": "capacity_kw", "converter": "input_kw", "chiller": "cooling_kw", "purchase": "limit_kw"}


def periodic_day(draw):
    """A charge or a limit over more than a day would weigh differently in a year of such days."""
    tables = rich_plant(draw) | {"objective": {}, "typical": {"day": {"start": "2025-01-14", "weight": 1}}}
    tables["horizon"] |= {"periodic": True, "length": "1d", "step": draw.choice(["3h", "4h"])}
    tables["design"] = {"objectives": "cost", "interest": 0}
    tables["limit"] = {name: each for name, each in tables["limit"].items() if each["per"] == "day"}
    for charge in tables.get("peak_charge", {}).values():
        charge["per"] = "day"
    tables["heat_pump"]["pump"]["cooling_kw"] = {"per_size": 0.8}
    if battery := tables["storage"].get("battery"):
        battery |= {"initial_kwh": {"per_size": 0.4}, "min_kwh": {"per_size": 0.1}, "charge_kw": {"per_size": 0.3}}
    return tables


def planned(file):
    plan = solve(window := window_of(file))
    return plan, add_up(window.plant, plan.columns, plan.inputs, plan.grid.hours).cost


@pytest.mark.parametrize("seed", range(12))
def test_a_design_is_the_best_of_the_plans_for_each_size(seed):
    tables = periodic_day(draw := random.Random(seed))
    others = [(table, name) for table in SIZES if table != "chp" for name in tables.get(table, ())]
    opened = {place: tables[place[0]][place[1]][SIZES[place[0]]] for place in [("chp", "engine"), draw.choice(others)]}
    prices, costs = {place: draw.uniform(0, 2) / size for place, size in opened.items()}, []

    def with_sizes(sizes):
        changed = deepcopy(tables)
        for (table, name), size in zip(opened, sizes, strict=True):
            changed[table][name][SIZES[table]] = size
        return as_file(changed)

    for sizes in product(*([0, size, 2 * size] for size in opened.values())):
        with suppress(NoFeasiblePlanError):
            bought = sum(size * price for size, price in zip(sizes, prices.values(), strict=True))
            costs.append(planned(with_sizes(sizes))[1] + bought)
    ranges = [
        {"max": 2 * size, "step": size, "price": prices[place], "life_years": 1} for place, size in opened.items()
    ]
    point = front_of(with_sizes(ranges)).rows[0].point
    assert point.yearly.cost == pytest.approx(min(costs), abs=1e-4)
    assert planned(point.file)[1] == pytest.approx(point.yearly.operation.cost, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_with_its_sizes_fixed_a_design_is_the_plan(seed):
    """Prices that differ in every step leave one best schedule."""
    tables = small_plant(random.Random(seed)) | {"typical": {"day": {"start": "2025-01-14", "weight": 365}}}
    tables["horizon"]["periodic"] = True
    tables["boiler"]["boiler"]["heat_kw"], tables["dump"] = 15, {"fan": {"bus": "heat"}}
    tables["storage"]["tank"]["loss_per_hour"] = 0.02
    tables["grid"].pop("import_limit_kw", None)
    plan, cost = planned(as_file(tables))
    for engine in tables["chp"].values():
        engine["electric_kw"] = {"min": engine["electric_kw"], "max": engine["electric_kw"], "optional": False}
    point = front_of(as_file(tables)).rows[0].point
    assert point.yearly.cost == pytest.approx(365 * cost)
    for name in (name for name in plan.columns if name.startswith(("engine", "grid", "boiler"))):
        assert point.plans[0].columns[name] == pytest.approx(plan.columns[name], abs=1e-5), name


def several_days(draw):
    def days(low, high):
        spans = product(("mon", "tue", "wed"), ("00:00-06:00", "06:00-12:00", "12:00-18:00", "18:00-24:00"))
        periods = [{"days": day, "hours": hours, "value": round(draw.uniform(low, high), 2)} for day, hours in spans]
        return {"default": low, "periods": periods}

    engine = {"fuel": "gas", "electric_efficiency": 0.3, "thermal_efficiency": 0.55, "min_load": draw.choice([0.6, 1])}
    bands = [{"min": 1, "max": 4}, {"min": 4, "max": 12, "price": 2500, "set": {"electric_efficiency": 0.36}}]
    store = {"bus": "heat", "capacity_kwh": {"max": 200, "price": 60}, "loss_per_hour": 0.01}
    return {
        "horizon": {"step": "6h"},
        "design": {"stores": draw.choice(["periodic", "periodic", "chained"]), "objectives": ["cost", "co2_kg"]},
        "typical": {f"day {day}": {"start": f"2025-01-{day}", "weight": draw.randint(80, 140)} for day in (13, 14, 15)},
        "fuel": {"gas": {"price": 0.05, "co2_kg_per_kwh": 0.2}},
        "grid": {"buy_price": days(0.15, 0.35), "co2_kg_per_kwh": 0.15},
        "demand": {
            "heat": {"bus": "heat", "power_kw": days(0, 14)},
            "el": {"bus": "electricity", "power_kw": days(2, 9)},
        },
        "chp": {"engine": engine | {"electric_kw": {"price": 3000, "units": 2, "bands": bands}}},
        "boiler": {"boiler": {"fuel": "gas", "heat_kw": {"min": 3, "max": 30, "price": 200}, "efficiency": 0.9}},
        "heat_pump": {"pump": {"heat_kw": {"max": 20, "price": 900, "fixed_price": 500}, "cop": 3}},
        "storage": {"tank": store | ({"charge_efficiency": 0.9} if draw.random() < 0.5 else {})},
        "limit": {"hours": {"of": "engine.run_hours", "max": 5000, "per": "year"}} if draw.random() < 0.3 else {},
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_search_by_periods_proves_no_more_than_is_true(seed, monkeypatch):
    tables = several_days(random.Random(seed))
    with monkeypatch.context() as plain:
        plain.setattr(model, "tighten", lambda _: None)
        plain.setattr(tree, "_FEW_STATES", 10**6)
        exact = front_of(as_file(tables | {"solver": {"gap": 1e-7}}), 3).rows

    monkeypatch.setattr(tree, "_FEW_STATES", 0)
    monkeypatch.setattr(tree, "_SOME_STATES", 0)
    for row in front_of(as_file(tables | {"solver": {"gap": 0.003}}), 3).rows:
        found = row.target.value(row.point.yearly.accounts)
        assert row.is_finished and row.gap <= 0.003
        for known in (each.point.yearly.accounts for each in exact if row.target.admits(each.point.yearly.accounts)):
            assert row.target.value(known) >= found * (1 - row.gap) - 1e-3
        if row.target.is_end:
            assert found >= exact[row.number - 1].target.value(exact[row.number - 1].point.yearly.accounts) - 0.01
