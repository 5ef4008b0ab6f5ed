"""Test sequences: the shipped ones, their timeouts, their resumption and their checks."""

import signal

import pytest

import portici as api
from scheduler.control.custom.sequence_file import parse_sequence
from tests.support import ROOT, plant_file, portici, read_json, read_rows, read_until, shipped, started
from tests.workshop import DAY, last_commands, workshop_text, write_workshop

HEAT = """
[[step]]
name = "heat"
outputs = { engine.on = true }
until = { mean = "*_c", above = 70 }
timeout = "TIMEOUT"
ENDING

[[step]]
name = "<rest>"
duration = "2h"
"""


def write_sequence(folder, timeout="8h", ending=""):
    (folder / "test.toml").write_text(HEAT.replace("TIMEOUT", timeout).replace("ENDING", ending))
    return folder / "test.toml"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["charge", "discharge"])
def test_a_shipped_test_completes_with_no_trip(tmp_path, name):
    sequence = ROOT / "examples" / "tank-tests" / f"{name}.toml"
    run = api.run(api.load_plant(ROOT / "config.toml"), DAY, sequence=sequence, out=tmp_path, variation=5)
    assert set(run.steps["ending"]) == {"condition", "duration"}
    assert "trip" not in set(run.events["kind"])
    assert run.comparison is None


@pytest.mark.slow
def test_calibrate_finds_the_tanks_loss_in_the_stand_by_test(tmp_path):
    portici("init", "--example", "tank-tests", cwd=tmp_path)
    config = tmp_path / "config.toml"
    believed = config.read_text()
    config.write_text(shipped({"twin": {"tank_loss_w_per_k": 4.5}}).text)
    portici("run", "--sim", "--protocol", "direct", "--sequence", "stand-by.toml", "--out", "run", cwd=tmp_path)
    config.write_text(believed)
    portici("calibrate", "run", "--config", "config.toml", "--out", "fitted", cwd=tmp_path)
    fitted = read_json(tmp_path / "fitted" / "calibration.json")["parameters"]
    assert fitted["twin.tank_loss_w_per_k"]["value"] == pytest.approx(4.5, rel=0.05)
    assert "a test sequence has no plan to compare with" in portici("compare", "run", cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_a_timeout_stops_the_sequence_unless_the_step_says_otherwise(tmp_path):
    plant = api.load_plant(write_workshop(tmp_path))
    with pytest.raises(api.RigFaultError, match='stopped in heat: its condition was not met within timeout = "10min"'):
        api.run(plant, DAY, sequence=write_sequence(tmp_path, "10min"), out=tmp_path / "stopped")
    assert last_commands(tmp_path / "stopped", "start") == [0]
    run = api.run(
        plant, DAY, sequence=write_sequence(tmp_path, "10min", 'on_timeout = "continue"'), out=tmp_path / "run"
    )
    assert run.steps["ending"].tolist() == ["timeout", "duration"]
    assert run.steps["hours"].tolist() == pytest.approx([1 / 6, 2])
    assert "<rest>" not in (run.folder / "report.html").read_text()


@pytest.mark.slow
def test_an_interrupted_sequence_continues_in_its_step_and_a_finished_one_is_not_repeated(tmp_path):
    write_workshop(tmp_path)
    flags = (
        "run",
        "--sim",
        "--protocol",
        "direct",
        "--start",
        DAY,
        "--sequence",
        write_sequence(tmp_path),
        "--out",
        "run",
    )
    with started(*flags, "--speed", 3000, cwd=tmp_path) as run:
        read_until(run, "<rest> .* begins")
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    assert read_json(tmp_path / "run" / "sequence.json")["steps"][-1]["ending"] == "unfinished"
    assert "<rest> (2 of 2) continues" in portici(*flags, cwd=tmp_path).stdout
    steps = read_json(tmp_path / "run" / "sequence.json")["steps"]
    assert [step["ending"] for step in steps] == ["condition", "duration"]
    assert steps[1]["hours"] == pytest.approx(2, abs=0.02)
    assert steps[0]["heat_kwh"]["engine"] == pytest.approx(37.5 * steps[0]["hours"], rel=0.06)
    rows = read_rows(tmp_path / "run" / "readings.csv")
    assert "is over" in portici(*flags, cwd=tmp_path).stdout
    assert read_rows(tmp_path / "run" / "readings.csv") == rows


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('until = { any = "top_c", above = 70 }', "needs a timeout"),
        ("outputs = { start = 1 }", "needs exactly one of duration and until"),
        ('duration = "1h"\noutputs = { top_c = 1 }', "outputs.top_c: is a sensor"),
        ('duration = "1h"\noutputs = { setpoint_kw = 50 }', "50 is outside its range of 0 to 20"),
        ('duration = "1h"\noutputs = { "boiler.heat_kw" = 5 }', "no actuator follows this column"),
        ('timeout = "1h"\nuntil = { any = "tap_c", above = 70 }', "top_c"),
    ],
)
def test_a_step_that_cannot_be_carried_out_is_refused(step, message):
    with pytest.raises(api.BadInputError, match=f"test.toml: step .*{message}"):
        parse_sequence(f"[[step]]\n{step}", "test.toml", plant_file(workshop_text()).plant)
