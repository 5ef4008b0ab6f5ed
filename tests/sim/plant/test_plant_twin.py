"""The physics of the twin of any plant, against results that are known without it."""

import math

import pytest

from scheduler.errors import BadInputError
from scheduler.series.timegrid import midnight
from scheduler.service.run.simulators import build_simulator, simulator_issues
from scheduler.service.twin.inputs import TwinSetting
from tests.hotel import DAY, METERS, plant_of
from tests.random_rigs import metered_closure_errors, run_random_rig, true_imbalances_kwh
from tests.support import ROME

COILS = {
    "storage.buffer.water.charge_coil": {"kw_per_k": 30, "flow_kg_s": 4, "max_supply_c": 95},
    "storage.buffer.water.discharge_coil": {"kw_per_k": 30, "flow_kg_s": 4, "min_return_c": 45},
}


class Room:
    def __init__(self, changes=None, heat_kw=0, variation=None):
        constants = {"demand.heating.power_kw": heat_kw, "demand.hotel.power_kw": 50, "pv.roof.available_kw": 0}
        constants |= {"weather.air_c": 5, "grid.buy_price": 0.2, "grid.sell_price": 0.1}
        file = plant_of(METERS, constants, changes)
        file.raise_if_any(simulator_issues(file.plant))
        self.twin = build_simulator(
            file.plant, seed=0, variation=variation, setting=TwinSetting(file, midnight(DAY, ROME))
        )
        self.signals = self.twin.physics.signals
        self.totals = self.twin.physics.totals
        self.buffer = self.twin.physics.parts.stores[0]

    def run(self, seconds, step_s=10, *, beats=True, **commands):
        for _ in range(round(seconds / step_s)):
            if beats:
                self.twin.set("heartbeat", self.twin.get("heartbeat") + 1)
                for name, value in commands.items():
                    self.twin.set(name, value)
            self.twin.advance(step_s)
        return self


def test_an_engine_starts_late_warms_up_and_follows_its_part_load_curve():
    room = Room(heat_kw=100).run(30, e1_start=1, e1_set_kw=50)
    assert room.twin.get("e1_running") == 0
    assert room.run(60).signals["engine1.electric_kw"] == 50
    assert 0 < room.signals["engine1.heat_kw"] < 45
    assert room.run(1200).signals["engine1.heat_kw"] == pytest.approx(50 / 0.31 * 0.56)
    assert room.signals["engine1.fuel_kw"] == pytest.approx(50 / 0.31)


def test_a_missing_heartbeat_returns_the_actuators_to_their_safe_values():
    room = Room(heat_kw=100).run(120, e1_start=1, e1_set_kw=80)
    assert room.run(10, beats=False).twin.get("e1_running") == 1
    assert (room.run(30, beats=False).twin.get("e1_running"), room.twin.get("e1_start")) == (0, 0)


def test_a_battery_loses_its_round_trip_and_protects_itself():
    room = Room().run(1800, bat_charge_kw=100)
    assert room.signals["battery.level_kwh"] == pytest.approx(100 + 50 * 0.96)
    assert room.twin.get("grid_kw") == pytest.approx(150, rel=0.005)
    room.run(7200, bat_charge_kw=0, bat_discharge_kw=100)
    assert room.totals["battery.discharge_kw"] == pytest.approx((148 - 10) * 0.96, rel=0.001)


def test_a_standing_buffer_follows_newtons_law_of_cooling():
    room = Room({"storage.buffer.initial_kwh": 360, "twin": {"time_step": "10min"}}).run(86400, step_s=600)
    start_c = 55 + 360 / (10_000 * 4.186 / 3600)
    assert room.buffer.mean_c == pytest.approx(20 + (start_c - 20) * math.exp(-15 * 86400 / 4.186e7), abs=0.02)


@pytest.mark.parametrize(("changes", "is_stratified"), [({}, True), (COILS, False)], ids=["direct", "coils"])
def test_a_buffer_keeps_all_the_heat_that_it_gets(changes, is_stratified):
    lossless = {"storage.buffer.water.loss_w_per_k": 0, "storage.buffer.initial_kwh": 60}
    room = Room(changes | lossless, heat_kw=40).run(3600, e1_start=1, e1_set_kw=100)
    assert room.buffer.level_kwh - 60 == pytest.approx(
        room.totals["engine1.heat_kw"] + room.totals["peak.heat_kw"] - 40
    )
    assert (room.twin.get("buffer_5_c") - room.twin.get("buffer_1_c") > 25) == is_stratified


@pytest.mark.parametrize("changes", [{}, COILS], ids=["direct", "coils"])
def test_the_boiler_keeps_its_own_thermostat(changes):
    room = Room(changes, heat_kw=100).run(600)
    assert room.totals["peak.heat_kw"] == 0
    assert room.run(8 * 3600).signals["peak.heat_kw"] == pytest.approx(100, abs=3)
    assert room.totals["heating.power_kw"] == pytest.approx(100 * (8 + 1 / 6))


def test_heat_that_nothing_supplies_is_unmet():
    room = Room({"boiler.peak.heat_kw": 50}, heat_kw=300).run(2 * 3600)
    assert room.twin.get("load_kw") == pytest.approx(50, abs=5)


def test_a_full_buffer_overheats_unless_the_units_protect_it():
    commands = {"hp_enable": 1, "hp_set_kw": 120}
    full = {"storage.buffer.initial_kwh": 340, "heat_pump.hp.min_load": 0.01}
    assert Room(full | {"twin": {"derating": False}}).run(3600, **commands).twin.get("buffer_5_c") > 90
    assert Room(full).run(3600, **commands).twin.get("buffer_5_c") < 88


def test_a_variation_changes_the_losses_and_biases_the_meters_within_their_limits():
    rooms = [Room(heat_kw=100, variation=seed).run(600, bat_charge_kw=60) for seed in range(8)]
    gains_kwh = [room.signals["battery.level_kwh"] - 100 for room in rooms]
    assert 10 * (1 - 0.048) <= min(gains_kwh) < max(gains_kwh) <= 10 * (1 - 0.032)
    readings = [room.twin.get("load_kw") for room in rooms]
    assert 98 <= min(readings) < 99.5 and 100.5 < max(readings) <= 102


def test_a_sensor_with_no_meter_is_constant_unless_it_names_a_signal():
    changes = {"meter.hp": None, "meter.boiler": None, "sensor.hp_heat_kw.twin": "hp.heat_kw"}
    room = Room(changes | {"twin": {"constant": {"boiler_kw": 12}}}, heat_kw=100).run(600, hp_enable=1, hp_set_kw=60)
    assert (room.twin.get("hp_heat_kw"), room.twin.get("boiler_kw")) == (pytest.approx(60, rel=0.01), pytest.approx(12))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensor.pv_kw.twin": "roof.electric"}, 'did you mean "roof.electric_kw"'),
        ({"twin": {"component": {"engine3": {}}}}, 'there is no unit or store "engine3"'),
        ({"twin": {"component": {"buffer": {"return_c": 60}}}}, "return_c must be below"),
        ({"twin": {"model": "portici"}}, "there is no sensor of the twin called"),
    ],
)
def test_a_wrong_setting_is_refused(changes, message):
    with pytest.raises(BadInputError, match=message):
        Room(changes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_balances_of_a_random_plant_close(tmp_path, seed):
    run = run_random_rig(tmp_path, seed)
    assert not run.messages("trip")
    buses = {link.bus for _, _, link in run.plant.links()}
    assert true_imbalances_kwh(run) == pytest.approx(dict.fromkeys(buses, 0), abs=1e-6)
    assert metered_closure_errors(run) == pytest.approx(dict.fromkeys(buses, 0), abs=0.01)
