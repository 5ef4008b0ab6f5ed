import numpy as np
import pytest

from scheduler.plant.loading import load_plant_file
from scheduler.plant.rewriting import rewritten
from scheduler.plant.twin import TwinSettings
from sim.parameters import Parameters
from sim.physics import Drives, Physics
from sim.tank import temperature_at
from tests.hidden_twin import hidden_day, hidden_parameters
from tests.support import SITE, portici, public_data, read_json

HIDDEN = {"tank_volume_l": 200, "tank_loss_w_per_k": 4.5, "inlet_spread": 0.12, "start_c": 60}
HEIGHTS = [0.125, 0.375, 0.625, 0.875]


def calibrated(folder, *arguments):
    portici("calibrate", *arguments, "--out", "fit", cwd=folder)
    return read_json(folder / "fit" / "calibration.json"), load_plant_file(folder / "fit" / "calibrated.toml")


@pytest.fixture
def bare_tank(tmp_path):
    """Eight hours of a tank's log, with a draw in every second one."""
    physics, lines = Physics(Parameters(**dict(TwinSettings(**HIDDEN)))), []
    for second in range(0, 8 * 3600, 2):
        if second % 10 == 0:
            readings = [temperature_at(physics.state.layers_c, height) for height in HEIGHTS]
            lines.append(",".join(f"{each:.3f}" for each in (second, physics.state.draw_flow_kg_s, *readings)))
        physics.step(Drives(vm1_pct=40 * (605 < second % 7200 < 905)), False, 2)
    (tmp_path / "log.csv").write_text(
        "\n".join(["time (s),draw_flow_kg_s,tank_1_c,tank_2_c,tank_3_c,tank_4_c", *lines])
    )
    (tmp_path / "config.toml").write_text(f"{SITE}[twin]\ntank_volume_l = 200  # mine\n")
    return tmp_path


def test_it_recovers_a_hidden_twin_and_changes_only_the_fitted_values(tmp_path):
    hidden_day(tmp_path, seed=2)
    record, new = calibrated(tmp_path, "out", "--config", "config.toml", "--split", 0.75)
    hidden, found = hidden_parameters(2), record["parameters"]
    determined = [key[5:] for key, each in found.items() if key[:5] == "twin." and each["verdict"] == "determined"]
    assert {"lower_coil_kw_per_k", "upper_coil_kw_per_k", "fan_coil_kw_per_k"} <= set(determined)
    for key in determined:
        assert getattr(new.plant.twin, key) == pytest.approx(getattr(hidden, key), rel=0.05)
    assert new.plant.storage["tank"].water.discharge_coil.kw_per_k == new.plant.twin.upper_coil_kw_per_k
    assert new.plant.chp["engine"].pipe_loss == found["chp.engine.pipe_loss"]["value"] != 0.08
    rmse_k = record["scored"]["rmse_k"]["tank"]
    assert rmse_k["after"] < rmse_k["before"] / 2

    def comments(text):
        return [line.partition("#")[2] for line in text.splitlines() if "#" in line]

    assert comments(new.text)[1:] == comments((tmp_path / "config.toml").read_text(encoding="utf-8"))
    portici("plan", "fit/calibrated.toml", "--temperatures", "--out", "plan", cwd=tmp_path)


def test_a_bare_tank_is_recovered_and_what_the_log_cannot_show_is_left_alone(bare_tank):
    keys = ("tank_loss_w_per_k", "inlet_spread", "lower_coil_kw_per_k")
    record, new = calibrated(bare_tank, "log.csv", *(f"--fit=twin.{key}" for key in keys))
    twin = new.plant.twin
    assert (twin.tank_loss_w_per_k, twin.inlet_spread) == pytest.approx((4.5, 0.12), rel=0.05)
    assert list(twin.thermocouple_heights) == HEIGHTS
    assert record["parameters"]["twin.lower_coil_kw_per_k"] == {
        **dict.fromkeys(["before", "value"], 1.1),
        **{"interval": None, "verdict": "not determined"},
    }
    assert "lower_coil" not in new.text


def test_the_scored_part_has_no_say_in_the_fit(bare_tank):
    first, _ = calibrated(bare_tank, "log.csv")
    header, *lines = (bare_tank / "log.csv").read_text().splitlines()
    rows = np.array([line.split(",") for line in lines], dtype=float)
    rows[2000:, 2:] -= 5
    np.savetxt(bare_tank / "log.csv", rows, "%.3f", ",", header=header, comments="")
    second, _ = calibrated(bare_tank, "log.csv")
    assert second["parameters"] == first["parameters"]
    assert second["scored"]["rmse_k"]["tank"]["after"] > first["scored"]["rmse_k"]["tank"]["after"] + 1


def test_the_measured_water_heater(tmp_path):
    portici("init", "--example", "tank", cwd=tmp_path)
    record, _ = calibrated(tmp_path, public_data("tank/hpwh_RE2H50_UEF67_raw_10s.csv"))
    rmse_k = record["scored"]["rmse_k"]["tank"]
    assert rmse_k["after"] < min(2, rmse_k["before"], rmse_k["mixed"] / 2)
    assert record["scored"]["hours"] > 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fit", "twin.tank_los"], "this cannot be fitted"),
        (["--start", "2030-01-01"], "no readings from 2030-01-01"),
        (["--config", "calibrated.toml", "--out", "."], "would overwrite it"),
    ],
)
def test_a_bad_request_is_refused(bare_tank, arguments, message):
    assert message in portici("calibrate", "log.csv", *arguments, cwd=bare_tank, status=2).stderr
    assert not (bare_tank / "runs").exists()


def test_a_moved_plant_file_still_finds_its_files_and_a_remark_stays_a_comment(tmp_path):
    text = '[grid]\nbuy_price = { file = "a.csv", column = "file" }  # kept\n'
    moved = rewritten(text, {}, "from\n[evil]", (tmp_path, tmp_path / "runs" / "new"))
    assert moved == "# from [evil]\n\n" + text.replace("a.csv", "../../a.csv")
