"""A hotel with two engines, a heat pump, a boiler, a buffer and a battery, as a new user would operate it."""

import re
from datetime import timedelta
from itertools import pairwise

import pytest

from scheduler.plant.loader import load_plant_file
from tests.hotel import DAY, FAST, METERS, hotel, write_standby_log
from tests.outside_tank import SOURCE, with_outside_tank
from tests.peer_access import peer_file
from tests.rehearsal import rehearse
from tests.support import portici, read_json, read_rows

pytestmark = pytest.mark.slow

LOW_READING = 1  # the variation with which the load's meter reads far too low
NO_ACTUATORS = {"actuator": None, "rig.follow": None, "interlock": None, "connection.plc.heartbeat": None}


def inject(*faults, after_h=0.0):
    def script(twin, elapsed_h):
        for fault in faults:
            twin.set_fault(fault, is_active=elapsed_h >= after_h)

    return script


def test_units_that_stop_at_the_plc_raise_alarms_and_are_not_reported_as_running(tmp_path):
    units = ("engine1", "engine2", "hp")
    refusals = inject(*(f"{name}.refuses_to_start" for name in units))
    run = rehearse(hotel(tmp_path, FAST | METERS), DAY, hours=12, script=refusals, strategy="adaptive")
    for name in units:
        assert any(message.startswith(f"{name} did not start") for message in run.messages("alarm")), name
    assert run.comparison.days[0].plan.columns["hp.heat_kw"][:24].sum() > 100
    assert run.kwh("hp.heat_kw") == 0
    assert not any(run.plans[-1].columns[f"{name}.on"].any() for name in units)
    assert run.unmet_kwh == 0


def test_the_report_gives_what_the_meters_counted(tmp_path):
    run = rehearse(
        hotel(tmp_path, FAST | METERS | {"rig.cycle": "5s"}),
        DAY,
        hours=5,
        script=inject("heating.surges", "hotel.surges"),
    )
    truth = run.twin["totals"]
    (day,) = read_json(run.folder / "comparison.json")["days"]
    assert day["measured"]["import_kwh"] == pytest.approx(truth["grid.import_kw"], rel=0.005)
    assert truth["peak.heat_kw"] > 100 > run.comparison.days[0].plan.columns["peak.heat_kw"][:5].sum()
    assert run.kwh("peak.heat_kw") == pytest.approx(truth["peak.heat_kw"], rel=0.005)
    true_gas = sum(truth[f"{name}.fuel_kw"] for name in ("engine1", "engine2", "peak")) / 9.59
    assert day["measured"]["fuel"]["gas"] == pytest.approx(true_gas, rel=0.005)
    assert run.kwh("hotel.power_kw") == pytest.approx(truth["hotel.power_kw"], rel=0.005)
    bases = [day["basis"][column] for column in ("grid.import_kw", "peak.heat_kw", "peak.fuel_kw", "hotel.power_kw")]
    assert bases == ["measured", "measured", "derived", "derived"]
    assert list(day["buses"]) == ["heat"]
    assert abs(day["buses"]["heat"]["closure_error"]) < 0.02
    assert sum(day["causes"].values()) == pytest.approx(day["measured"]["cost"] - day["planned"]["cost"])
    assert max(day["causes"], key=lambda cause: abs(day["causes"][cause])) == "demand"


def test_the_file_as_the_user_wrote_it_runs_on_a_twin_and_shows_no_planned_value_as_measured(tmp_path):
    hotel(tmp_path, FAST)
    done = portici("run", "--sim", "--start", DAY, "--days", 1, "--out", "run", cwd=tmp_path)
    assert "No meter uses hp_heat_kw" in done.stdout
    assert re.search(r"Electricity bought, kWh .* planned", done.stdout)
    assert "A part of this cost is not measured" in done.stdout
    (day,) = read_json(tmp_path / "run" / "comparison.json")["days"]
    assert not day["trips"]
    planned = {column for column, basis in day["basis"].items() if basis == "planned"}
    assert planned >= {"grid.import_kw", "hp.heat_kw", "peak.heat_kw", "battery.level_kwh"}
    assert day["basis"].keys() >= read_rows(tmp_path / "run" / "schedule.csv")[0].keys() - {"time"}
    for row in read_rows(tmp_path / "run" / "measurements.csv"):
        assert {column for column, cell in row.items() if not cell} == planned


@pytest.mark.parametrize("strategy", ["replay", "adaptive"])
def test_a_plan_starts_from_the_measured_level_of_the_battery(tmp_path, strategy):
    changes = {"twin": {"component": {"battery": {"initial_kwh": 10}}}}
    plan, *_ = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, hours=0.1, strategy=strategy).plans
    assert plan.start.levels_kwh["battery"] == pytest.approx(10, abs=0.5)
    assert plan.columns["battery.discharge_kw"][0] == 0


@pytest.mark.parametrize("meters", [METERS, METERS | {"meter.network": None}], ids=["metered", "derived"])
def test_a_load_is_estimated_from_its_whole_bus(tmp_path, meters):
    def run_with(scale):
        actual = {"actual": {"scale": {"demand.heating.power_kw": scale}}}
        run = rehearse(hotel(tmp_path / str(scale), FAST | meters | actual), DAY, hours=5, strategy="adaptive")
        assert run.kwh("hp.heat_kw") > 50
        return run

    as_forecast = run_with(380 / 375)
    assert not [message for message in as_forecast.messages("plan") if "of its forecast" in message]
    higher = run_with(1.25)
    last = higher.plans[-1].inputs
    assert last["demand.heating.power_kw"][0] / last["forecast.demand.heating.power_kw"][0] == pytest.approx(
        1.25, abs=0.05
    )
    assert any("the demand heating is 1" in message for message in higher.messages("plan"))


@pytest.mark.parametrize("changes", [{"rig.follow": None}, NO_ACTUATORS], ids=["no-follow", "no-actuators"])
def test_a_file_that_drives_nothing_is_for_shadow_mode(tmp_path, changes):
    plant_file = hotel(tmp_path, FAST | METERS | changes)
    assert "need --shadow" in portici("check", cwd=tmp_path).stdout
    assert "add --shadow" in portici("serve", "--yes", "--out", "out", cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "out").exists()
    run = rehearse(plant_file, DAY, hours=2, is_shadow=True, is_service=True)
    assert run.kwh("heating.power_kw") == pytest.approx(run.twin["totals"]["heating.power_kw"], rel=0.01)


def test_the_stand_by_log_gives_the_loss_of_the_plants_own_buffer(tmp_path):
    hotel(tmp_path)
    portici("calibrate", write_standby_log(tmp_path / "standby.csv"), "--out", "fitted", cwd=tmp_path)
    water = load_plant_file(tmp_path / "fitted" / "calibrated.toml").plant.storage["buffer"].water
    assert water.loss_w_per_k == pytest.approx(40, rel=0.1)
    assert water.volume_l == 10_000


def test_a_plan_looks_ahead_only_as_far_as_the_prices_reach(tmp_path):
    hotel(tmp_path, FAST, prices_until=DAY + timedelta(days=1))
    portici("check", "--start", DAY, cwd=tmp_path)
    assert "looks no further" in portici("plan", "--start", DAY, "--out", "plan", cwd=tmp_path).stdout
    assert read_json(tmp_path / "plan" / "summary.json")["steps"] == 24
    assert "grid.buy_price" in portici("plan", "--start", DAY + timedelta(days=1), cwd=tmp_path, status=2).stderr


def test_serve_accepts_any_horizon_that_run_accepts(tmp_path):
    plant_file = hotel(tmp_path, FAST | METERS | {"horizon.commit": "2h", "horizon.length": "6h"})
    run = rehearse(plant_file, DAY, hours=5, is_service=True)
    assert [(plan.grid.start - run.plans[0].grid.start) / 3600 for plan in run.plans] == [0, 2, 4]
    assert not run.messages("trip", "alarm")


def assert_followed(run, cost_tolerance):
    assert not run.messages("trip", "alarm")
    assert run.unmet_kwh == 0
    assert abs(run.cost_error()) < cost_tolerance
    for unit, sensor in (("engine1", "e1_power_kw"), ("engine2", "e2_power_kw")):
        assert run.broken_minimum_times(unit, sensor) == []


def test_a_varied_twin_follows_its_plans(tmp_path):
    changes = {"rig.cycle": "30s", "twin": {"derating": False, "sensor_lag": "30s", "dropout_share": 0.002}}
    run = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, days=2, variation=4, strategy="adaptive")
    assert_followed(run, cost_tolerance=0.01)


@pytest.mark.peer
def test_the_plans_hold_with_another_projects_tank_model(tmp_path):
    peer_file(SOURCE)
    changes = {"rig.cycle": "30s", "twin": {"derating": False}}
    with with_outside_tank():
        run = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, variation=2, strategy="adaptive")
    assert len(run.twin["stores"]["buffer"]["layers_c"]) == 12
    assert_followed(run, cost_tolerance=0.02)


def test_a_plan_starts_from_the_measured_peak_of_its_period(tmp_path):
    changes = {"peak_charge": {"power": {"price_per_kw": 10, "peak_so_far_kw": 5}}, "chp.engine2.may_run": 0}
    changes |= {"storage.battery.discharge_kw": 10, "rig.adaptive": FAST["rig.adaptive"] | {"replan_every": "2h"}}
    run = rehearse(
        hotel(tmp_path, FAST | METERS | changes), DAY, hours=10.5, script=inject("hotel.surges"), strategy="adaptive"
    )
    (day,) = run.comparison.days
    last = run.plans[-1]
    steps_before = day.plan.grid.step_at(last.grid.start)
    assert last.start.tallies["power"] >= day.columns["grid.import_kw"][: steps_before - 1].max() - 0.5 > 5
    assert day.columns["power.peak_kw"][steps_before] == pytest.approx(
        day.columns["grid.import_kw"][: steps_before + 1].max()
    )


def test_a_battery_that_ignores_its_commands_and_an_engines_fault_signal_raise_alarms(tmp_path):
    fault = {"connection": "plc", "table": "input", "address": 17, "type": "int16", "scale": 1, "range": [0, 1]}
    changes = {
        "sensor.e1_fault": fault,
        "meter.e1.fault": "e1_fault",
        "rig.unit": {"engine1": {"start_timeout": "20min"}},
    }
    script = inject("battery.ignores_commands", "engine1.refuses_to_start")
    run = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, hours=20, script=script)
    alarms = " ".join(run.messages("alarm"))
    assert "engine1 reports a fault: e1_fault is set" in alarms
    assert "battery.net_kw has not followed its set-point" in alarms
    assert not run.plans[1].columns["engine1.on"].any()
    # The signal ends with the start command, and that must not lead to a new start every few minutes.
    faults_s = [event.time for event in run.comparison.events if "reports a fault" in event.message]
    first, second, *later = (after - before for before, after in pairwise(faults_s))
    assert first < 900 < second < 4 * 3600 < min(later)


def test_with_no_buffer_and_a_driven_boiler_a_biased_meter_starves_nothing(tmp_path):
    actuator = {"connection": "plc", "table": "holding", "address": 9, "type": "float32", "range": [0, 600], "safe": 0}
    changes = {"storage.buffer": None, "rig.tank": None, "interlock": None, "accuracy": {"load_kw": {"share": 0.1}}}
    changes |= {"actuator.boiler_set_kw": actuator, "rig.follow.boiler_set_kw": "peak.heat_kw"}
    run = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, hours=12, variation=LOW_READING, strategy="adaptive")
    assert run.kwh("heating.power_kw") < 0.96 * run.twin["totals"]["heating.power_kw"]
    assert run.unmet_kwh < 0.002 * run.twin["totals"]["heating.power_kw"]


def test_a_faulty_battery_is_left_idle_and_a_shortage_still_gets_a_plan(tmp_path):
    flag = {"connection": "plc", "table": "input", "address": 17, "type": "int16", "scale": 1, "range": [0, 1]}
    changes = {
        "sensor.any_fault": flag,
        "meter.e1.fault": "any_fault",
        "meter.battery": METERS["meter.battery"] | {"fault": "any_fault"},
    }
    changes |= {"boiler.peak.heat_kw": 60, "twin": {"constant": {"any_fault": 1}}}
    run = rehearse(hotel(tmp_path, FAST | METERS | changes), DAY, hours=8, strategy="adaptive")
    assert any(re.match(r"the plant cannot serve [\d,.]+ kWh of heating", each) for each in run.messages("alarm"))
    assert not run.plans[-1].columns["battery.discharge_kw"].any()
    assert run.kwh("battery.discharge_kw") + run.kwh("battery.charge_kw") < 2
    assert run.twin["totals"]["engine1.on"] < 0.05


def test_an_interrupted_rehearsal_resumes_with_the_same_twin(tmp_path):
    whole = rehearse(hotel(tmp_path / "whole", FAST | METERS), DAY, hours=6)
    plant_file = hotel(tmp_path / "parts", FAST | METERS)
    rehearse(plant_file, DAY, hours=3)
    parts = rehearse(plant_file, DAY, hours=6)
    assert parts.twin["totals"]["heating.power_kw"] == pytest.approx(whole.twin["totals"]["heating.power_kw"])
    assert parts.broken_minimum_times("engine1", "e1_running") == []
    assert parts.unmet_kwh == 0
