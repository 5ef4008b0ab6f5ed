import numpy as np
import pytest

from scheduler.plant.loader import load_plant_file
from scheduler.plant.rig.twin import TwinSettings
from scheduler.plant.writer import rewrite_plant_text
from sim.portici.parameters import RigParameters
from sim.portici.physics import ActuatorCommands, RigPhysics
from sim.tank import temperature_at
from tests.hidden_twin import hidden_day, hidden_parameters
from tests.peer_access import public_data
from tests.support import SITE, portici, read_json

HIDDEN = {"tank_volume_l": 200, "tank_loss_w_per_k": 4.5, "inlet_spread": 0.12, "start_c": 60}
HEIGHTS = [0.125, 0.375, 0.625, 0.875]


def run_calibration(folder, *arguments):
    portici("calibrate", *arguments, "--out", "fit", cwd=folder)
    return read_json(folder / "fit" / "calibration.json"), load_plant_file(folder / "fit" / "calibrated.toml")


@pytest.fixture
def tank_log(tmp_path):
    """An eight-hour log of a tank with no coil flows, with a hot-water draw every two hours."""
    physics = RigPhysics(RigParameters(**TwinSettings(**HIDDEN).portici_values()))
    lines = []
    for second in range(0, 8 * 3600, 2):
        if second % 10 == 0:
            readings = [temperature_at(physics.state.layers_c, height) for height in HEIGHTS]
            lines.append(",".join(f"{value:.3f}" for value in (second, physics.state.draw_flow_kg_s, *readings)))
        is_drawing = 605 < second % 7200 < 905
        physics.step(ActuatorCommands(vm1_pct=40 if is_drawing else 0), heater_on=False, seconds=2)
    (tmp_path / "log.csv").write_text(
        "\n".join(["time (s),draw_flow_kg_s,tank_1_c,tank_2_c,tank_3_c,tank_4_c", *lines])
    )
    (tmp_path / "config.toml").write_text(f"{SITE}[twin]\ntank_volume_l = 200  # mine\n")
    return tmp_path


@pytest.mark.slow
def test_calibration_recovers_a_hidden_twin_and_changes_only_the_fitted_values(tmp_path):
    hidden_day(tmp_path, seed=2)
    record, new = run_calibration(tmp_path, "out", "--config", "config.toml", "--split", 0.75)
    hidden = hidden_parameters(2)
    estimates = record["parameters"]
    determined = [
        key.removeprefix("twin.")
        for key, estimate in estimates.items()
        if key.startswith("twin.") and estimate["verdict"] == "determined"
    ]
    assert {"lower_coil_kw_per_k", "upper_coil_kw_per_k", "fan_coil_kw_per_k"} <= set(determined)
    for key in determined:
        assert getattr(new.plant.twin, key) == pytest.approx(getattr(hidden, key), rel=0.05)
    assert new.plant.storage["tank"].water.discharge_coil.kw_per_k == new.plant.twin.upper_coil_kw_per_k
    assert new.plant.chp["engine"].pipe_loss == estimates["chp.engine.pipe_loss"]["value"] != 0.08
    rmse_k = record["scored"]["rmse_k"]["tank"]
    assert rmse_k["after"] < rmse_k["before"] / 2

    def comments(text):
        return [line.partition("#")[2] for line in text.splitlines() if "#" in line]

    assert comments(new.text)[1:] == comments((tmp_path / "config.toml").read_text(encoding="utf-8"))
    portici("plan", "fit/calibrated.toml", "--temperatures", "--out", "plan", cwd=tmp_path)


@pytest.mark.slow
def test_a_tank_log_gives_the_true_parameters_and_undetermined_keys_keep_their_values(tank_log):
    keys = ("tank_loss_w_per_k", "inlet_spread", "lower_coil_kw_per_k")
    record, new = run_calibration(tank_log, "log.csv", *(f"--fit=twin.{key}" for key in keys))
    twin = new.plant.twin
    assert (twin.tank_loss_w_per_k, twin.inlet_spread) == pytest.approx((4.5, 0.12), rel=0.05)
    assert list(twin.thermocouple_heights) == HEIGHTS
    assert record["parameters"]["twin.lower_coil_kw_per_k"] == {
        "before": 1.1,
        "value": 1.1,
        "interval": None,
        "verdict": "not determined",
    }
    assert "lower_coil" not in new.text


@pytest.mark.slow
def test_the_scored_period_does_not_affect_the_fit(tank_log):
    first, _ = run_calibration(tank_log, "log.csv")
    header, *lines = (tank_log / "log.csv").read_text().splitlines()
    rows = np.array([line.split(",") for line in lines], dtype=float)
    rows[2000:, 2:] -= 5
    np.savetxt(tank_log / "log.csv", rows, fmt="%.3f", delimiter=",", header=header, comments="")
    second, _ = run_calibration(tank_log, "log.csv")
    assert second["parameters"] == first["parameters"]
    assert second["scored"]["rmse_k"]["tank"]["after"] > first["scored"]["rmse_k"]["tank"]["after"] + 1


@pytest.mark.slow
@pytest.mark.peer
def test_calibration_on_a_real_water_heater_beats_the_reference_models(tmp_path):
    portici("init", "--example", "tank", cwd=tmp_path)
    record, _ = run_calibration(tmp_path, public_data("tank/hpwh_RE2H50_UEF67_raw_10s.csv"))
    rmse_k = record["scored"]["rmse_k"]["tank"]
    assert rmse_k["after"] < min(2, rmse_k["before"], rmse_k["mixed"] / 2)
    assert record["scored"]["hours"] > 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fit", "twin.tank_los"], "this cannot be fitted"),
        (["--start", "2030-01-01"], "no readings from 2030-01-01"),
        (["--config", "calibrated.toml", "--out", "."], "would overwrite it"),
    ],
)
def test_a_bad_request_is_refused(tank_log, arguments, message):
    assert message in portici("calibrate", "log.csv", *arguments, cwd=tank_log, status=2).stderr
    assert not (tank_log / "runs").exists()


def test_a_moved_plant_file_still_finds_its_files_and_a_remark_stays_a_comment(tmp_path):
    text = '[grid]\nbuy_price = { file = "a.csv", column = "file" }  # kept\n'
    moved = rewrite_plant_text(text, changes={}, remark="from\n[evil]", moved=(tmp_path, tmp_path / "runs" / "new"))
    assert moved == "# from [evil]\n\n" + text.replace("a.csv", "../../a.csv")
