"""`portici run` with no --sim, driving `portici sim` in another process as it would a real device."""

import os
import pty
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from drivers.journal import Journal
from tests.support import eventually, points_of, portici, read_json, read_until, served_twin, started

pytestmark = pytest.mark.slow

# Heat is needed at every hour, so the engine is on whenever the test runs.
BUSY = {"demand.space_heating.power_kw": 9.8, "demand.hot_water.power_kw": 0.5, "twin.start_c": 60}
BRISK = {"rig.cycle": "100ms", "rig.settle_for": "300ms", "interlock.no_flow.clear_for": "0s", "twin.pump_lag": "200ms"}
RUN = ["run", "--out", "out"]


@contextmanager
def heating(folder, changes=None, **options):
    with (
        served_twin(folder, BUSY | BRISK | (changes or {})) as (server, plant),
        started(*RUN, "--yes", cwd=folder, **options) as controller,
    ):
        eventually(lambda: points_of(plant)["heater_running"])
        yield server, controller, plant


def outputs(plant):
    values = points_of(plant)
    return {name: values[name] for name in plant.outputs()}


def safe(plant):
    return {name: actuator.safe for name, actuator in plant.outputs().items()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_the_rig_safe_with_no_help_from_the_watchdog(tmp_path, number):
    restore_hangup = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with heating(tmp_path, {"connection.crio.watchdog": "1h"}, **restore_hangup) as (_, controller, plant):
        controller.send_signal(number)
        printed, errors = controller.communicate()
        assert (controller.returncode, errors) == (128 + number, "")
        assert outputs(plant) == safe(plant)
    assert "REAL HARDWARE" in printed
    comparison = read_json(tmp_path / "out" / "comparison.json")
    assert comparison["simulated"] is False
    assert 0 < sum(day["planned"]["run_hours"]["engine"] for day in comparison["days"]) < 0.1


def test_it_begins_now_and_a_killed_controller_is_made_safe_by_the_watchdog(tmp_path):
    began = time.time()
    with heating(tmp_path, {"connection.crio.watchdog": "3s"}) as (_, controller, plant):
        (planner,) = Path(f"/proc/{controller.pid}/task/{controller.pid}/children").read_text().split()
        controller.kill()
        eventually(lambda: outputs(plant) == safe(plant))
    status = Path(f"/proc/{planner}/status")
    eventually(lambda: not status.exists() or "zombie" in status.read_text())
    with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
        assert began < journal.span()[0] < time.time()


def test_a_link_that_stays_lost_ends_the_run_with_status_5_and_a_warning(tmp_path):
    with heating(tmp_path, {"rig.give_up_after": "2s"}) as (server, controller, _):
        server.kill()
        printed, errors = controller.communicate()
    assert controller.returncode == 5
    assert "connection refused" in errors
    assert "the rig may not be safe" in printed
    assert (tmp_path / "out" / "report.html").exists()


def test_a_mute_device_is_survived(tmp_path):
    with heating(tmp_path) as (server, controller, plant):
        server.send_signal(signal.SIGSTOP)
        read_until(controller, r"trip \(readings\).*did not answer")
        server.send_signal(signal.SIGCONT)
        read_until(controller, r"release \(readings\)")
        eventually(lambda: points_of(plant)["heater_running"])


def test_with_no_terminal_it_refuses(tmp_path):
    with served_twin(tmp_path) as (_, plant):
        assert "add --yes" in portici(*RUN, cwd=tmp_path, status=2).stderr
        assert set(outputs(plant).values()) == {0}
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("answer", ["y", "n", ""])
def test_it_shows_what_it_will_drive_and_asks(tmp_path, answer):
    keyboard, terminal = pty.openpty()
    with served_twin(tmp_path, BUSY | BRISK) as (_, plant), started(*RUN, cwd=tmp_path, stdin=terminal) as controller:
        read_until(controller, rf"REAL HARDWARE.*127\.0\.0\.1:{plant.connection['crio'].port}")
        read_until(controller, r"heater_enable +holding 10")
        assert set(outputs(plant).values()) == {0}
        os.write(keyboard, f"{answer}\n".encode())
        if answer == "y":
            eventually(lambda: points_of(plant)["heater_running"])
        else:
            assert controller.wait() == 2
            assert set(outputs(plant).values()) == {0}
    os.close(keyboard)
    os.close(terminal)
