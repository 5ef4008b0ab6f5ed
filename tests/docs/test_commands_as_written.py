"""The shell blocks of the README and the tutorials, on a fresh install outside the checkout."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support import ROOT, read_json

TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))


def blocks_of(page):
    return re.findall(r"(?ms)^```sh\n(.*?)^```", page.read_text(encoding="utf-8"))


def shell(script, cwd, home, programs):
    """Whatever it leaves in the background is ended with it."""
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    environment |= {"PIP_CONSTRAINT": str(ROOT / "constraints.txt"), "PIP_COMPILE": "false"}
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    script = script.replace("~/", f"{home}/")
    with (log := home / "shell.log").open("w") as output:
        process = subprocess.Popen(
            ["bash", "-exc", script],
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            status = process.wait(900)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert status == 0, log.read_text()[-5000:]
    return log.read_text()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    shell(blocks_of(ROOT / "README.md")[1], ROOT, folder, Path(sys.executable).resolve().parent)
    return folder


def test_the_readmes_first_commands_are_those_of_ci():
    commands = [line.partition("#")[0].strip() for line in blocks_of(ROOT / "README.md")[0].splitlines()]
    assert set(commands) <= {line.removesuffix(" &") for line in (ROOT / ".ci" / "run").read_text().splitlines()}


@pytest.mark.slow
def test_the_readmes_own_project(home):
    assert len(blocks_of(ROOT / "README.md")) == 2
    assert len(list((home / "lab" / "runs").glob("*/report.html"))) == 3


def followed(name, home):
    assert {page.stem for page in TUTORIALS} == {
        "experiment",
        "day-ahead",
        "plant-room",
        "hardware-in-the-loop",
        "own-controller",
    }
    script = "".join(blocks_of(ROOT / "docs" / "tutorials" / f"{name}.md"))
    return shell(script, home, home, home / "portici-env" / "bin")


@pytest.mark.slow
def test_the_experiment(home):
    followed("experiment", home)
    replay, adaptive = (
        read_json(home / "experiment" / name / "comparison.json")["days"] for name in ("replay", "adaptive")
    )
    assert replay[0]["trips"]
    assert not any(day["trips"] for day in adaptive)
    misses = [day["measured"]["adjusted_cost"] / day["planned"]["adjusted_cost"] - 1 for day in (*replay, *adaptive)]
    assert [round(100 * miss) for miss in misses] == [4, 1]


@pytest.mark.slow
def test_day_ahead_dispatch(home):
    shown = " ".join(followed("day-ahead", home).split())
    assert "6h Europe/Rome kWh per row 70 220 kW" in shown
    assert read_json(home / "pool" / "tuesday" / "summary.json")["start"]["levels_kwh"] == {"buffer": 120}


@pytest.mark.slow
@pytest.mark.peer("curl")
def test_hardware_in_the_loop(home):
    for port in (5020, 8760):  # its commands must reach no server but their own
        socket.create_server(("127.0.0.1", port)).close()
    followed("hardware-in-the-loop", home)
    assert read_json(home / "bench" / "trial" / "comparison.json")["passed"]
    assert read_json(home / "bench" / "fitted" / "calibration.json")["converged"]


@pytest.mark.slow
def test_the_plant_room(home):
    shown = followed("plant-room", home)
    folder = home / "plant-room"
    (day,) = read_json(folder / "rehearsal" / "comparison.json")["days"]
    assert not day["trips"]
    assert round(100 * (day["measured"]["adjusted_cost"] / day["planned"]["adjusted_cost"] - 1)) == 4
    assert "nothing was written to any device" in shown
    (watched,) = read_json(folder / "shadow" / "comparison.json")["days"]
    assert watched["shadow"]["saving"] > 0
    assert max(watched["shadow"]["errors"], key=watched["shadow"]["errors"].get) == "model"
    fitted = read_json(folder / "fitted" / "calibration.json")["parameters"]
    assert fitted["chp.engine2.electric_efficiency"]["value"] == pytest.approx(0.33 / 1.06, rel=0.015)
    assert fitted["heat_pump.heat_pump.cop"]["value"] == pytest.approx(2.9 / 1.12, rel=0.025)
    assert fitted["storage.battery.capacity_kwh"]["value"] == pytest.approx(108, rel=0.02)
    assert fitted["storage.buffer.water.loss_w_per_k"]["verdict"] == "not determined"
    for demand in read_json(folder / "accuracy" / "forecast.json")["forecasts"].values():
        assert demand["score"]["error"] == pytest.approx(0.10, abs=0.02)
        assert demand["score"]["error"] < demand["score"]["naive_error"] / 2
    assert set(read_json(folder / "tomorrow" / "summary.json")["forecasts"]) == {"pools", "building"}


@pytest.mark.slow
def test_your_own_controller_and_model(home):
    followed("own-controller", home)
    folder = home / "workshop"
    replay, thermostat = read_json(folder / "contest" / "controllers.json")["summary"]
    assert (replay["controller"], thermostat["controller"]) == ("replay", "thermostat.py:control")
    assert thermostat["extra_cost"]["minimum"] > 0
    from_file, from_python, on_fmu = (
        read_json(folder / name / "comparison.json")["days"][0] for name in ("thermostat", "study", "on-fmu")
    )
    assert from_python["measured"]["adjusted_cost"] == pytest.approx(from_file["measured"]["adjusted_cost"], rel=1e-3)
    assert from_file["measured"]["export_kwh"] > 1.5 * from_file["planned"]["export_kwh"]
    assert on_fmu["measured"]["adjusted_cost"] == pytest.approx(on_fmu["planned"]["adjusted_cost"], rel=0.01)
