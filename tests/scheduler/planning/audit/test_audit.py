import math

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning import registry
from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.milp.components.chp import add_chp
from scheduler.planning.registry import audit
from scheduler.planning.solve import solve
from tests.support import shipped, window_of
from tests.tiny import ENGINE, merchant

WINDOW = window_of(shipped())
PLAN = solve(WINDOW)
COST = {"cost": compute_totals(WINDOW.plant, PLAN.columns, inputs=PLAN.inputs, hours=PLAN.grid.hours).cost}


def limit(of, maximum):
    return f'[limit.cap]\nof = "{of}"\nper = "day"\nmax = {maximum}'


def shifted(step, **changes):
    columns = {name: values.copy() for name, values in PLAN.columns.items()}
    for name, change in changes.items():
        columns[name][step] += change
    return columns


def test_a_valid_plan_passes_and_a_wrong_cost_does_not():
    assert audit(WINDOW, PLAN.columns, COST) == []
    assert "adds up to" in audit(WINDOW, PLAN.columns, {"cost": COST["cost"] - 0.01})[0]


@pytest.mark.parametrize("column", WINDOW.plant.schedule_columns())
def test_any_one_changed_value_is_caught(column):
    for step in range(24):
        for change in (0.01, -0.01, math.nan):
            assert audit(WINDOW, shifted(step, **{column: change}), COST), (step, change)


@pytest.mark.parametrize("pair", [("grid.import_kw", "grid.export_kw"), ("tank.charge_kw", "tank.discharge_kw")])
def test_opposite_flows_in_one_step_are_caught_although_the_bus_balances(pair):
    assert any("overlap" in fault for fault in audit(WINDOW, shifted(3, **dict.fromkeys(pair, 1)), COST))


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("chp.engine.min_up", "18h", "before its min_up"),
        ("chp.engine.min_down", "8h", "before its min_down"),
        ("chp.engine.electric_kw", 4.0, "engine.electric_kw"),
        ("storage.tank.capacity_kwh", 18, "tank.level_kwh"),
        ("storage.tank.final_kwh", 20, "tank.level_kwh"),
        ("storage.tank.discharge_kw", 3, "tank.discharge_kw"),
        ("grid.export_limit_kw", 4, "grid.export_kw"),
        ("grid.sell_price", None, "grid.export_kw"),
        ("chp.engine.may_run", [1, 0], "engine.on"),
        ("chp.engine.start_fuel_kwh", 1, "engine.fuel_kw"),
        ("horizon.periodic", False, "tank.level_kwh"),
    ],
)
def test_a_plan_for_a_looser_plant_is_caught(key, value, fault):
    stricter = window_of(shipped({key: value}))
    assert fault in "\n".join(audit(stricter, PLAN.columns, COST))


@pytest.mark.parametrize(
    ("loose", "strict", "fault"),
    [
        ("ramp_up_per_hour = 1", "ramp_up_per_hour = 0.5", "the rise of engine.electric_kw is 10"),
        ("ramp_down_per_hour = 1", "ramp_down_per_hour = 0.5", "the fall of engine.electric_kw is 10"),
        ('warm_up = { time = "1h" }', 'warm_up = { time = "1h", electric = 0.9 }', "engine.electric_kw is 10"),
        (limit("engine.starts", 99), limit("engine.starts", 1), "cap.used"),
        (limit("engine.run_hours", 99), limit("engine.run_hours", 1), "cap.used"),
        (limit("grid.export_kw", 99), limit("grid.export_kw", 19), "cap.used"),
        (limit("cost", 99), limit("cost", -7), "cap.used"),
    ],
)
def test_a_broken_ramp_or_limit_is_caught(loose, strict, fault):
    base = ENGINE.replace("min_load = 1", "min_load = 0.2")
    columns = solve(window_of(merchant([8, 18], loose, base=base))).columns
    assert fault in "\n".join(audit(window_of(merchant([8, 18], strict, base=base)), columns, {}))


def test_a_mistake_in_the_model_never_becomes_a_plan(monkeypatch):
    def add_faulty_chp(network, key, name, chp):
        add_chp(network, key, name, chp=chp.model_copy(update={"min_load": 0.1}))

    monkeypatch.setitem(registry.BUILDERS, "chp", add_faulty_chp)
    with pytest.raises(NoFeasiblePlanError, match="failed the audit"):
        solve(WINDOW)
