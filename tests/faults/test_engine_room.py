"""`portici serve` on the wall clock, against an engine with ordinary habits on a Modbus socket."""

import json
import os
import pty
import select
import signal
import socket
import sqlite3
import termios
import time
from contextlib import closing, contextmanager

import pytest

from drivers.journal import Journal
from tests.consoles import Console, running_console
from tests.engine_room import served_engine
from tests.modbus_device import DEVICE_BUSY
from tests.support import PATIENCE_S, eventually, http_stub, portici, read_json, read_until, started

pytestmark = pytest.mark.slow
WEBHOOK = {"webhook": {"url": {"env": "HOOK"}}}
SERVE = ["serve", "--yes", "--no-console", "--out"]


@pytest.fixture
def engine(tmp_path):
    with served_engine(tmp_path) as served:
        yield served


@pytest.fixture
def hook(monkeypatch):
    with http_stub() as stub:
        monkeypatch.setenv("HOOK", stub.url)
        stub.messages = lambda: [json.loads(body)["message"] for _, _, body in stub.posted]
        yield stub


@contextmanager
def running(engine):
    with running_console("--yes", cwd=engine.folder) as console:
        console.until(lambda status: status["ok"] and status["units"]["engine"]["state"] == "running")
        yield console


def wait_for_polls(engine, count):
    last = engine.polls + count
    eventually(lambda: engine.polls >= last)


def end(process):
    process.send_signal(signal.SIGTERM)
    return process.communicate(timeout=PATIENCE_S)


def test_stalled_terminal_blocks_stop(engine):
    screen, terminal = pty.openpty()
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
    streams = {"stdout": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with started("serve", "--yes", "--out", "out", "--port", port, cwd=engine.folder, **streams) as process:
        eventually(lambda: (select.select([screen], [], [], 0)[0] and not os.read(screen, 65536)) or engine.starts)
        termios.tcflow(terminal, termios.TCOOFF)  # what Ctrl-S does
        console = Console(process=process, url=f"http://127.0.0.1:{port}/", folder=engine.folder / "out")
        wait_for_polls(engine, 3)
        console.act("stop")
        assert engine.holding[0] == 0
        engine.jacket_c = 110
        console.until(lambda status: status["interlocks"]["jacket"])
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
    os.close(screen)
    os.close(terminal)


def test_a_stalled_disk_delays_neither_a_trip_nor_a_stop_and_loses_no_row(engine):
    with running(engine) as console:
        with closing(sqlite3.connect(console.folder / "journal.sqlite")) as database:
            database.execute("BEGIN IMMEDIATE")  # the journal's writer waits for this lock, for up to 5 s
            engine.jacket_c = 110
            eventually(lambda: engine.stops)
            assert database.execute("SELECT COUNT(*) FROM events WHERE kind = 'trip'").fetchone() == (0,)
        console.until(lambda status: status["mode"] == "tripped")
        assert end(console.process)[1] == ""
    with Journal.open(console.folder / "journal.sqlite") as journal:
        assert journal.count_readings(0, time.time()) >= engine.polls - 5


def test_engine_trips_itself(engine):
    engine.write_plant({"chp.engine.min_down": "1s"})
    engine.is_running = lambda: engine.holding[0] and time.monotonic() - engine.starts[-1] < 1.5
    with running_console("--yes", cwd=engine.folder) as console:
        status = console.until(lambda status: status["units"].get("engine", {}).get("state") == "failed")
        (alarm,) = status["alarms"]
        assert (alarm["source"], alarm["count"], alarm["active"]) == ("chp.engine", 3, True)
        assert (status["ok"], status["resettable"], len(engine.starts)) == (False, ["chp.engine"], 3)
        assert 'portici_unit_state{state="failed",unit="engine"} 1' in console.get("metrics")
        read_until(console.process, r"plan: .*engine has failed")
        engine.is_running = lambda: engine.holding[0]
        assert "reset: chp.engine" in portici("reset", "engine", cwd=engine.folder).stdout
        read_until(console.process, r"plan: .*every unit is available again")
        assert console.act("reset", status=409, target="engine") == "engine has not failed"
        assert (end(console.process)[1], console.process.returncode) == ("", 0)


def test_engine_ignores_stop(engine):
    engine.write_plant({"rig.unit": {"engine": {"stop_timeout": "1s"}}})
    engine.is_running = lambda: engine.starts
    with running(engine) as console:
        console.act("stop")
        status = console.until(lambda status: status["alarms"])
        assert "engine does not stop" in status["alarms"][0]["message"]
        printed, _ = end(console.process)
    assert (console.process.returncode, "may not be safe: engine has not reported its stop" in printed) == (5, True)


def test_one_poll_stops_engine(engine):
    with running(engine) as console:
        for glitch in ("mute", DEVICE_BUSY, "dropout"):
            engine.glitches.append(glitch)
            wait_for_polls(engine, 5)
        status = console.until(lambda status: status["ok"] or status["alarms"])
        assert (engine.glitches, engine.stops, status["alarms"]) == ([], [], [])


def test_edit_forgets_stop(engine):
    with running(engine) as console:
        engine.jacket_c = 97
        eventually(lambda: engine.stops)
        engine.jacket_c = 90
        console.act("stop")
        end(console.process)
    extra_sensor = {"table": "input", "address": 3, "type": "uint16", "scale": 1, "range": [0, 1]}
    engine.write_plant({"fuel.gas.price": 0.61, "sensor.door": extra_sensor})
    for is_new_folder in (False, True):
        if is_new_folder:
            console.folder.rename(engine.folder / "edited")
        with running_console("--yes", cwd=engine.folder) as console:
            read_until(console.process, "plan: ")
            status = console.until(lambda status: status["points"]["door"]["quality"] == "good")
            assert (status["mode"], status["interlocks"]) == ("stopped", {"jacket": True})
            assert status["units"]["engine"]["state"] == "resting"
            assert (end(console.process)[1], console.process.returncode) == ("", 0)
    assert len(engine.starts) == 1
    with Journal.open(engine.folder / "edited" / "journal.sqlite") as journal:
        assert ["0.61" in version["text"] for version in journal.fact("plant_versions")] == [False, True]
        (edit,) = [event.message for event in journal.events() if event.kind == "edit"]
    assert edit == "version 2 of the plant file applies from now; it differs in fuel.gas.price, sensor.door"
    assert len(read_json(engine.folder / "edited" / "comparison.json")["plant_versions"]) == 2


def test_reset_flag_recranks(engine):
    trip = {"any": "running", "below": 0.5, "only_if": {"any": "start", "above": 0.5}, "lasting": "1s"}
    failed_start = {"trip": [trip], "holds": ["start"], "ends_run": True}
    engine.write_plant({"interlock.failed_start": failed_start, "rig.unit": {"engine": {"retry_after": "1s"}}})
    engine.is_running = lambda: False
    flag = ["--reset", "failed_start"]
    attempts = []
    for flags in ([], flag, flag):
        error = portici(*SERVE, "out", *flags, cwd=engine.folder, status=5).stderr
        attempts.append(len(engine.starts))
    assert attempts == [1, 2, 2]
    assert "run `portici reset failed_start`" in error
    portici("reset", "failed_start", cwd=engine.folder)
    assert "is not latched" in portici("reset", "failed_start", cwd=engine.folder, status=2).stderr
    portici(*SERVE, "out", *flag, cwd=engine.folder, status=5)
    assert len(engine.starts) == 3


def test_dead_rig_no_webhook(engine, hook):
    engine.write_plant(WEBHOOK | {"connection.plc.timeout": "300ms"})
    engine.is_mute = True
    portici("run", "--yes", cwd=engine.folder, status=5)
    assert "it could not start" in hook.messages()[0]
    with started(*SERVE, "out", cwd=engine.folder):
        eventually(lambda: len(hook.posted) > 1)
        assert "did not answer" in hook.messages()[1]
        engine.is_mute = False
        eventually(lambda: engine.starts)


def test_passing_fault_is_status_2(engine, hook, monkeypatch):
    monkeypatch.setenv("TOKEN", "made-up")
    monkeypatch.setenv("XDG_CACHE_HOME", str(engine.folder / "cache"))
    with http_stub() as market:
        market.status = 429  # unlike 503, this is not retried, which saves the test some seconds
        price = {"entsoe": "IT-North", "token": {"env": "TOKEN"}, "url": market.url}
        engine.write_plant(WEBHOOK | {"grid.sell_price": price})
        with started(*SERVE, "out", cwd=engine.folder) as service:
            eventually(lambda: hook.posted)
            assert "too many requests" in hook.messages()[0]
            portici("plan", cwd=engine.folder, status=4)
            monkeypatch.setenv("NOTIFY_SOCKET", str(engine.folder / "notify"))
            assert "another Portici" in portici(*SERVE, "other", cwd=engine.folder, status=5).stderr
            assert (end(service)[1], service.returncode) == ("", 0)


def test_a_safety_folder_that_cannot_be_written_gives_an_alarm(engine, monkeypatch):
    monkeypatch.setenv("PORTICI_STATE_DIR", str(engine.folder / "config.toml" / "state"))
    with started(*SERVE, "out", cwd=engine.folder) as service:
        read_until(service, r"alarm \(safety state\).*set PORTICI_STATE_DIR")
        eventually(lambda: engine.starts)
