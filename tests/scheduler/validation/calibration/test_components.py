"""The calibration of units and stores, on logs that are made from known parameters."""

import numpy as np
import pandas as pd
import pytest

from scheduler.errors import BadInputError
from scheduler.plant.loader import parse_plant
from scheduler.service.calibrate import CalibrationOptions, calibrate_on
from tests.hotel import METERS, plant_of, write_standby_log

MINUTES = 48 * 60
RNG = np.random.default_rng(0)
WAVE = 0.5 + 0.5 * np.sin(2 * np.pi * np.arange(MINUTES) / 480)


def power(address):
    return {
        "connection": "grid_meter",
        "table": "input",
        "address": address,
        "type": "float32",
        "unit": "kW",
        "range": [-5, 900],
    }


MORE_METERS = {
    "sensor.e1_gas": power(2),
    "sensor.e2_gas": power(4),
    "sensor.boiler_gas": power(6),
    "sensor.hp_kw": power(8),
}
MORE_METERS |= {"meter.e1.fuel": "e1_gas", "meter.e2.fuel": "e2_gas", "meter.boiler.fuel": "boiler_gas"}
MORE_METERS |= {"meter.hp.electric": "hp_kw", "weather.air_c": 5}
for key in (
    "grid.buy_price",
    "grid.sell_price",
    "demand.heating.power_kw",
    "demand.hotel.power_kw",
    "pv.roof.available_kw",
):
    MORE_METERS[key] = 0.1


def calibrated(folder, log=None, keys=(), changes=None, **columns):
    (folder / "config.toml").write_text(plant_of(METERS, MORE_METERS, changes).text, "utf-8")
    if log is None:
        times = pd.date_range("2026-12-01", periods=MINUTES, freq="1min", tz="Europe/Rome")
        log = folder / "log.csv"
        pd.DataFrame({"time": [time.isoformat() for time in times], **columns}).to_csv(log, index=False)
    result = calibrate_on(log, folder / "config.toml", CalibrationOptions(keys=keys), on_pass=lambda: None)
    verdicts = {estimate.key: estimate.verdict for estimate in result.calibration.estimates}
    return parse_plant(result.new_text(folder), "calibrated.toml"), verdicts


def noisy(values):
    return values * RNG.normal(1, 0.005, MINUTES)


def engine(prefix, size_kw, low, full, load=0.5 + 0.5 * WAVE):
    """`low` and `full` are the electric and the thermal efficiency at half and at full load."""
    fuel_kw = np.interp(load, [0.5, 1], [size_kw / 2 / low[0], size_kw / full[0]])
    heat_kw = np.interp(load, [0.5, 1], [size_kw / 2 / low[0] * low[1], size_kw / full[0] * full[1]])
    flows = {"power_kw": load * size_kw, "gas": fuel_kw, "heat_kw": heat_kw}
    return {f"{prefix}_{name}": noisy(kw) for name, kw in flows.items()} | {f"{prefix}_running": 1}


@pytest.mark.parametrize(("name", "prefix", "size_kw"), [("engine1", "e1", 100), ("engine2", "e2", 70)])
def test_a_part_load_curve_is_found_whether_the_file_has_one_or_not(tmp_path, name, prefix, size_kw):
    plant, verdicts = calibrated(tmp_path, **engine(prefix, size_kw, low=(0.28, 0.58), full=(0.33, 0.5)))
    chp = plant.chp[name]
    (point,) = chp.part_load
    found = (
        point.load,
        point.electric_efficiency,
        point.thermal_efficiency,
        chp.electric_efficiency,
        chp.thermal_efficiency,
    )
    assert found == pytest.approx((0.5, 0.28, 0.58, 0.33, 0.5), rel=0.003)
    assert set(verdicts.values()) == {"determined"}


def test_a_straight_line_gets_no_curve(tmp_path):
    plant, _ = calibrated(tmp_path, **engine("e2", 70, low=(0.32, 0.5), full=(0.32, 0.5)))
    assert (plant.chp["engine2"].part_load, plant.chp["engine2"].electric_efficiency) == (
        (),
        pytest.approx(0.32, rel=0.003),
    )


def test_a_load_at_which_the_unit_never_ran_is_not_determined(tmp_path):
    plant, verdicts = calibrated(tmp_path, **engine("e1", 100, low=(0.2, 0.6), full=(0.33, 0.5), load=1 + 0 * WAVE))
    assert verdicts["chp.engine1.part_load[1].electric_efficiency"] == "not determined"
    assert plant.chp["engine1"].part_load[0].electric_efficiency == 0.31
    assert plant.chp["engine1"].electric_efficiency == pytest.approx(0.33, rel=0.003)


def test_a_boiler_and_a_cop_that_depends_on_the_weather(tmp_path):
    heat_kw = 40 + 80 * WAVE
    columns = {"boiler_kw": noisy(3 * heat_kw), "boiler_gas": noisy(3 * heat_kw / 0.88)}
    columns |= {"hp_heat_kw": noisy(heat_kw), "hp_kw": noisy(heat_kw / (0.41 * 333.15 / 55))}
    plant, _ = calibrated(tmp_path, **columns)
    assert plant.boiler["peak"].efficiency == pytest.approx(0.88, rel=0.003)
    assert plant.heat_pump["hp"].second_law_efficiency == pytest.approx(0.41, rel=0.003)
    only_boiler, verdicts = calibrated(tmp_path, keys=("boiler.peak.efficiency",), **columns)
    assert (list(verdicts), only_boiler.heat_pump["hp"].second_law_efficiency) == (["boiler.peak.efficiency"], 0.48)


@pytest.mark.parametrize(
    "gas_kw",
    [
        300 * WAVE[::-1] + 100,
        np.where(np.arange(MINUTES) < MINUTES / 2, 1.1, 1.4) * (100 + 200 * WAVE),
        50 + 100 * WAVE,
    ],
    ids=["unrelated", "changes-later", "impossible"],
)
def test_a_poor_fit_is_not_written(tmp_path, gas_kw):
    plant, verdicts = calibrated(tmp_path, boiler_kw=100 + 200 * WAVE, boiler_gas=gas_kw)
    assert verdicts == {"boiler.peak.efficiency": "poor fit"}
    assert plant.boiler["peak"].efficiency == 0.93


def test_a_batterys_capacity_and_round_trip(tmp_path):
    net_kw = 40 * (2 * WAVE - 1) - 1.8
    stored_kwh = -np.cumsum(np.where(net_kw > 0, net_kw / 0.93, net_kw * 0.93)) / 60
    plant, _ = calibrated(
        tmp_path, battery_kw=net_kw, battery_soc_pct=(80 + 100 * stored_kwh / 170).round(1).clip(0, 100)
    )
    battery = plant.storage["battery"]
    assert (battery.capacity_kwh, battery.charge_efficiency) == pytest.approx((170, 0.93), rel=0.01)


@pytest.mark.parametrize(
    "mean_c", [70 + 10 * WAVE, 20 + 65 * np.exp(-np.arange(MINUTES) / 900)], ids=["cycling", "drawn"]
)
def test_a_tank_in_use_is_not_mistaken_for_one_that_stands_by(tmp_path, mean_c):
    plant, verdicts = calibrated(tmp_path, **{f"buffer_{number}_c": mean_c.round(1) for number in range(1, 6)})
    assert verdicts["storage.buffer.water.loss_w_per_k"] == "poor fit"
    assert plant.storage["buffer"].water.loss_w_per_k == 15


def test_data_that_determines_nothing_is_refused_with_what_is_missing(tmp_path):
    with pytest.raises(BadInputError, match="buffer: it needs at least 12 hours"):
        calibrated(tmp_path, log=write_standby_log(tmp_path / "short.csv", hours=3))


@pytest.mark.slow
def test_the_detailed_tank_model_takes_the_volume_of_the_plants_own_tank(tmp_path):
    plant, _ = calibrated(
        tmp_path, log=write_standby_log(tmp_path / "log.csv", hours=24), keys=("twin.tank_loss_w_per_k",)
    )
    assert (plant.twin.tank_volume_l, plant.twin.tank_loss_w_per_k) == (10_000, pytest.approx(40, rel=0.1))
