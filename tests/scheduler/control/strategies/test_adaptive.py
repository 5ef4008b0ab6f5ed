import math
from itertools import groupby

import pytest

from drivers.journal import Journal
from scheduler.control.planner.replan import ReplanRequest
from scheduler.planning.solve import Optimiser
from scheduler.planning.window import PlantState
from scheduler.service.run.plan_simulation import PlanSimulation
from tests.bench import Bench
from tests.support import at, eventually, portici, read_json, read_until, shipped, started, write_config

pytestmark = pytest.mark.slow

QUICK = {"rig.cycle": "10s", "twin.time_step": "5s", "rig.strategy": "adaptive", "rig.adaptive.look_ahead": "25h"}
SELDOM = QUICK | {"rig.adaptive.replan_every": "6h"}
COLD = {"twin.start_c": 58}


def actual(factor):
    return {"actual": {"scale": {f"demand.{name}.power_kw": factor for name in ("space_heating", "hot_water")}}}


def reasons(bench):
    return [event.message for event in bench.events if event.kind == "plan"]


def test_a_resumed_run_on_a_hidden_twin_follows_its_midnight_plan_without_a_trip(tmp_path):
    write_config(tmp_path, QUICK | {"rig.adaptive.replan_every": "3h"})
    command = ["run", "--sim", "--protocol", "direct", "--start", "2014-01-15", "--variation", 3, "--out", "out"]
    with started(*command, cwd=tmp_path) as process:
        read_until(process, "start:")
        with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
            eventually(lambda: (journal.span() or (0, 0))[1] > at("2014-01-15T12:00"))
    portici(*command, cwd=tmp_path)
    first, second = read_json(tmp_path / "out" / "comparison.json")["days"]
    assert first["trips"] == second["trips"] == []
    assert second["measured"]["adjusted_cost"] == pytest.approx(second["planned"]["adjusted_cost"], rel=0.01)
    assert second["measured"]["stored_gain_kwh"] == pytest.approx(second["planned"]["stored_gain_kwh"], abs=3)
    with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
        assert "resume" in [event.kind for event in journal.events()]
        running = journal.readings(["heater_running"], 0, math.inf).values["heater_running"]
    spells_min = [len(list(cycles)) / 6 for _, cycles in groupby(running)]
    assert len(spells_min) > 3
    assert min(spells_min[1:-1]) >= 29.5


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_an_unforeseen_demand_is_noticed_and_planned_for(tmp_path, factor):
    bench = Bench(tmp_path, SELDOM | actual(factor)).run("12:00", 150)
    assert any("of its forecast" in reason for reason in reasons(bench))
    assert bench.requests[-1].demand_factors["space_heating"] == pytest.approx(factor, abs=0.05)
    assert bench.trips() == []


def test_it_goes_on_with_one_failed_thermocouple_but_not_with_the_highest_or_two(tmp_path):
    def heats_on(*failed):
        (folder := tmp_path / "".join(failed)).mkdir()
        bench = Bench(folder, QUICK | COLD | {"rig.give_up_after": "1h"})
        bench.force(300, **dict.fromkeys(failed, math.nan))
        return bench, bench.run("07:45", 25).heated_between(330, 1500)

    bench, heated = heats_on("tank_4_c")
    assert heated == {True}
    assert bench.requests[-1].begins == at("2014-01-15T08:00")
    assert bench.requests[-1].tank_c[3] == pytest.approx(sum(bench.requests[-1].tank_c[2:5:2]) / 2)
    assert any(event.kind == "alarm" and "tank_4_c" in event.message for event in bench.events)
    assert heats_on("tank_9_c")[1] == heats_on("tank_2_c", "tank_4_c")[1] == {False}


def test_the_engine_rests_near_a_trip_limit(tmp_path):
    bench = Bench(tmp_path, QUICK | COLD)
    bench.force(400, until=430, tank_9_c=79.4)
    bench.run("07:45", 35)
    assert (bench.heated_between(200, 390), bench.heated_between(430, 2100)) == ({True}, {False})
    assert any("near a trip limit" in reason for reason in reasons(bench))
    assert bench.trips() == []


def test_it_learns_a_loss_that_the_file_does_not_know(tmp_path):
    """The twin loses 30 W/K more than the plan's tank: 1.2 kW at 60 °C."""

    def loss_kw(water):
        return water.loss_w_per_k / 1000 * 40 + water.fixed_loss_kw + 9 * (water.out_factor - water.in_factor)

    bench = Bench(tmp_path, SELDOM | {"twin.tank_loss_w_per_k": 33}).run("12:00", 360)
    estimator = bench.strategy.estimator
    assert loss_kw(estimator.water()) - loss_kw(estimator.prior) == pytest.approx(1.2, abs=0.35)


def test_the_simulation_tightens_a_plan_that_the_physics_would_trip():
    def replanned(changes):
        file = shipped(QUICK | changes)
        plant = file.plant
        start = PlantState({"tank": 12.0}, PlantState.declared(plant).units)
        request = ReplanRequest(
            begins=at("2014-01-15"),
            start=start,
            water=plant.storage["tank"].water,
            demand_factors={},
            tank_c=(64.6,) * 9,
            check_plan=PlanSimulation.of(plant),
        )
        return request.solve(Optimiser(), file)

    plain = replanned({})
    tightened = replanned({"twin.lower_coil_kw_per_k": 0.7})
    assert (plain.tightened_k, plain.warnings, tightened.warnings) == (0, (), ())
    assert tightened.columns["tank.mean_c"].max() < plain.columns["tank.mean_c"].max() - 2
