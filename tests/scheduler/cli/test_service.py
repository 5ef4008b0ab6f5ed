"""`portici serve`, runs over each protocol, webhooks, secrets, and recovery after a crash."""

import json
import os
import random
import signal
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from drivers.journal import Journal
from tests.support import (
    PATIENCE_S,
    eventually,
    http_stub,
    portici,
    read_json,
    read_until,
    served_twin,
    started,
    write_config,
)

pytestmark = pytest.mark.slow

QUICK = {"rig.cycle": "10s", "twin.time_step": "5s"}
DAY = ["--sim", "--start", "2025-01-14", "--days", 1]


def totals(folder):
    return [day["measured"] for day in read_json(folder / "comparison.json")["days"]]


def test_the_day_is_the_same_over_every_protocol(tmp_path):
    write_config(tmp_path, QUICK)
    with started("run", *DAY, "--protocol", "opcua", "--out", "opcua", cwd=tmp_path) as slowest:
        for protocol in ("modbus-tcp", "modbus-rtu"):
            portici("run", *DAY, "--protocol", protocol, "--out", protocol, cwd=tmp_path)
        assert (slowest.communicate()[1], slowest.returncode) == ("", 0)
    (expected,) = totals(tmp_path / "modbus-tcp")
    for protocol in ("modbus-rtu", "opcua"):
        for key in ("cost", "fuel", "import_kwh", "export_kwh", "run_hours"):
            assert totals(tmp_path / protocol)[0][key] == pytest.approx(expected[key], rel=0.005)


def test_it_plans_each_day_ahead_over_a_clock_change_and_alarms_reach_the_webhook_only_if_asked(tmp_path, monkeypatch):
    serve = ["serve", "--sim", "--protocol", "direct", "--start", "2025-10-25", "--days"]
    with http_stub() as hook:
        monkeypatch.setenv("HOOK", hook.url + "/key-123")
        write_config(tmp_path, QUICK | {"horizon.periodic": False, "webhook": {"url": {"env": "HOOK"}}})
        portici(*serve, 1, cwd=tmp_path)
        assert hook.posted == []
        write_config(tmp_path, QUICK | {"webhook": {"url": {"env": "HOOK"}, "send_simulated": True}})
        portici(*serve, 1, "--out", "out", cwd=tmp_path)
        printed = portici(*serve, 3, "--out", "out", cwd=tmp_path).stdout
    with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
        assert [plan["role"] for _, plan in journal.plans()] == ["on the day"] + ["day-ahead"] * 3
        trips = [event.message for event in journal.events() if event.kind == "trip"]
    assert [json.loads(body)["message"] for _, _, body in hook.posted] == trips != []
    assert "key-123" not in printed + (tmp_path / "out" / "report.html").read_text("utf-8")
    assert [day["hours"] for day in read_json(tmp_path / "out" / "comparison.json")["days"]] == [24, 25, 24]
    assert "of `portici serve`" in portici("run", "--sim", "--out", "out", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"url": "http://127.0.0.1:1", "token": "hunter2"}, "a secret must not be written in the plant file"),
        ({"url": "http://me:hunter2@127.0.0.1:1"}, "cannot hold a user, a password or a query"),
        (
            {"url": "http://127.0.0.1:1", "token": {"env": "NOT_SET"}},
            "the environment variable NOT_SET must hold the secret",
        ),
    ],
)
def test_a_misplaced_secret_is_refused_and_not_printed(tmp_path, table, cause):
    write_config(tmp_path, {"influxdb": table | {"bucket": "b", "send_simulated": True}})
    error = portici("serve", "--sim", cwd=tmp_path, status=2).stderr
    assert cause in error
    assert "hunter2" not in error
    assert not (tmp_path / "runs").exists()


def test_a_real_time_service_notifies_systemd_locks_its_rig_and_records_the_gap_after_a_crash(tmp_path):
    serve = ["serve", "--yes", "--out"]
    with served_twin(tmp_path, {"rig.cycle": "200ms"}), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = str(tmp_path / "notify")
        systemd.bind(address)
        systemd.settimeout(PATIENCE_S)
        with started(*serve, "out", cwd=tmp_path, env=os.environ | {"NOTIFY_SOCKET": address}):
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1\nWATCHDOG=1"] * 3
            assert "another Portici on this host is driving" in portici(*serve, "other", cwd=tmp_path, status=2).stderr
        time.sleep(2)  # longer than the shortest gap
        with started(*serve, "out", cwd=tmp_path) as service:
            read_until(service, r"gap: nothing was recorded for \d+ s")
            service.send_signal(signal.SIGTERM)
            assert (service.communicate(timeout=PATIENCE_S)[1], service.returncode) == ("", 0)


def test_an_interlock_that_ends_the_run_needs_a_reset(tmp_path):
    write_config(tmp_path, QUICK | {"interlock.overheat.ends_run": True, "twin.start_c": 81})
    run = ["run", *DAY, "--protocol", "direct", "--out", "out"]
    assert "interlock.overheat tripped" in portici(*run, cwd=tmp_path, status=5).stderr
    assert "add --reset overheat" in portici(*run, cwd=tmp_path, status=5).stderr
    assert "reset by the operator" in portici(*run, "--reset", "overheat", cwd=tmp_path, status=5).stdout


def test_check_hints_at_swapped_words(tmp_path):
    with served_twin(tmp_path) as (_, plant):
        write_config(
            tmp_path, {"connection.crio.port": plant.connection["crio"].port, "connection.crio.word_order": "little"}
        )
        printed = portici("check", "--connect", cwd=tmp_path, status=5).stdout
    assert 'looks wrong, but with word_order = "big" it reads' in printed


def readings_checksum(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT COUNT(*), MAX(id), TOTAL(tank_5_c) FROM readings").fetchone()


def killed_and_resumed(folder, kills, changes):
    """Kill and resume a run at random moments, from start-up to the middle of a cycle. Return its daily totals."""
    write_config(folder, changes)
    rng = random.Random(kills)
    run = ["run", *DAY, "--days", 2, "--out", "out"]
    journal = folder / "out" / "journal.sqlite"
    for _ in range(kills):
        before = readings_checksum(journal) if journal.exists() else (0, 0, 0.0)
        with started(*run, cwd=folder) as process:
            if rng.random() < 0.8:
                eventually(lambda before=before: journal.exists() and readings_checksum(journal)[0] > before[0])
            time.sleep(rng.uniform(0, 0.6))
            assert process.poll() is None, process.stderr.read()
        if before[0]:
            with closing(sqlite3.connect(journal)) as db:
                kept = db.execute("SELECT COUNT(*), MAX(id), TOTAL(tank_5_c) FROM readings WHERE id <= ?", before[1:2])
                assert kept.fetchone() == before
    portici(*run, cwd=folder)
    return totals(folder / "out")


def test_a_run_killed_at_random_moments_loses_no_row_and_matches_an_uninterrupted_run(tmp_path, experiment):
    resumed = killed_and_resumed(tmp_path, kills=6, changes={})
    for day, expected in zip(resumed, totals(experiment[0]), strict=True):
        assert (day["cost"], day["fuel"]["chp_gas"]) == pytest.approx(
            (expected["cost"], expected["fuel"]["chp_gas"]), rel=0.01
        )
