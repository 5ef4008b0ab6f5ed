"""Lockstep over real sockets, in both directions: Portici as the plant, and Portici as the controller."""

import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from tests.support import ROOT, eventually, portici, read_json, read_until, started
from tests.workshop import DAY, ONE_DAY, TIME_SENSOR, last_commands, lockstep_twin, recorded, write_workshop

pytestmark = pytest.mark.slow


def seconds(client):
    high, low = client.read_input_registers(7, count=2).registers
    return high * 65536 + low


def end(process):
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0, process.stderr.read()


def test_the_manuals_client_drives_a_day_and_compare_reads_it(tmp_path):
    page = (ROOT / "docs" / "reference" / "own-model.md").read_text(encoding="utf-8")
    (client,) = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    assert "portici" not in client.lower()
    with lockstep_twin(tmp_path, None, "--out", "served") as (twin, port):
        subprocess.run([sys.executable, "-c", client.replace("5022", str(port))], check=True, timeout=300)
        end(twin)
    shown = portici("compare", "served", "--out", "compared", cwd=tmp_path).stdout
    (day,) = read_json(tmp_path / "compared" / "comparison.json")["days"]
    assert "Simulated." in shown
    assert (day["date"], day["hours"], day["coverage"]) == (DAY, 24, 1)
    assert 8 < day["measured"]["run_hours"]["engine"] < 20
    assert day["measured"]["adjusted_cost"] > day["planned"]["adjusted_cost"]
    assert "an outside controller" in (tmp_path / "compared" / "report.html").read_text()
    assert (
        "that `portici sim` has recorded" in portici("run", "--sim", "--out", "served", cwd=tmp_path, status=2).stderr
    )
    assert "holds a run" in portici("sim", "--port", 0, "--out", "served", cwd=tmp_path, status=2).stderr


def test_only_a_changed_heartbeat_advances_the_twin_and_an_overheated_tank_is_recorded(tmp_path):
    with (
        lockstep_twin(tmp_path, {"twin": {"derating": False}}, "--out", "served") as (twin, port),
        ModbusTcpClient("127.0.0.1", port=port) as client,
    ):
        client.write_registers(0, [1, 2000, 0])
        assert seconds(client) == 0
        for beat in (1, 1, 2):
            client.write_register(2, beat)
        assert seconds(client) == 60
        for beat in range(3, 721):
            client.write_register(2, beat)
        assert seconds(client) == 6 * 3600
        end(twin)
    assert np.diff(recorded(tmp_path / "served", "top_c").time).tolist() == [30] * 720
    assert [event.source for event in recorded(tmp_path / "served") if event.kind == "trip"] == ["tank_hot"]


def test_speed_moves_the_twin_with_the_wall_clock(tmp_path):
    write_workshop(tmp_path)
    with started("sim", "--speed", 900, "--port", 0, "--start", DAY, "--out", "served", cwd=tmp_path) as twin:
        port = int(read_until(twin, r"listens on 127\.0\.0\.1:(\d+)")[1])
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            eventually(lambda: seconds(client) > 1800)
        end(twin)
    assert set(np.diff(recorded(tmp_path / "served", "top_c").time)) == {30}


@pytest.mark.parametrize("ending", [signal.SIGSTOP, signal.SIGKILL])
def test_a_simulator_that_stops_answering_ends_the_run(tmp_path, ending):
    with (
        lockstep_twin(tmp_path, {"rig.clock_timeout": "1s", "connection.plc.timeout": "300ms"}) as (twin, _),
        started("run", "--yes", "--start", DAY, "--days", 30, "--out", "run", cwd=tmp_path) as run,
    ):
        read_until(run, "plan:")
        twin.send_signal(ending)
        assert run.wait(120) == 5
        message = run.stderr.read()
    assert 'the simulator has not advanced within rig.clock_timeout = "1s": its connection fails' in message
    assert "Traceback" not in message


@pytest.mark.parametrize(
    ("cycle", "message"),
    [
        ("10s", "the simulator is not in lockstep: sensor.time_s went from 0 s to 30 s"),
        ("1min", "reads 30 s, and should read 60 s"),
    ],
)
def test_a_simulator_with_another_cycle_is_refused(tmp_path, cycle, message):
    with lockstep_twin(tmp_path, {"rig.clock_timeout": "1s", "connection.plc.watchdog": "5min"}):
        config = tmp_path / "config.toml"
        config.write_text(config.read_text().replace('cycle = "30s"', f'cycle = "{cycle}"'))
        assert message in portici("run", "--yes", *ONE_DAY, "--out", "run", cwd=tmp_path, status=5).stderr
    assert last_commands(tmp_path / "run", "start") == [0]


def test_a_stopped_run_resumes_only_with_the_same_simulator(tmp_path):
    flags = ("run", "--yes", "--start", DAY, "--days", 30, "--out", "run")
    with lockstep_twin(tmp_path) as (_, port):
        for expected in ("start:", "resume:"):
            with started(*flags, cwd=tmp_path) as run, ModbusTcpClient("127.0.0.1", port=port) as client:
                before_s = seconds(client)
                read_until(run, expected)
                eventually(lambda before_s=before_s: seconds(client) > before_s + 3600)
                run.send_signal(signal.SIGINT)
                assert run.wait(60) == 130
                assert client.read_input_registers(5).registers == [0]
    with started("sim", "--lockstep", "--port", port, cwd=tmp_path) as again:
        read_until(again, "listens")
        assert "a simulator that has started again needs a new run" in portici(*flags, cwd=tmp_path, status=5).stderr


def test_lockstep_over_opc_ua(tmp_path):
    (tmp_path / "test.toml").write_text('[[step]]\noutputs = { "engine.on" = 1 }\nduration = "1h"\n')
    config = write_workshop(tmp_path)
    served = config.read_text()
    with started("sim", "--lockstep", "--port", 0, "--opcua-port", 0, cwd=tmp_path) as twin:
        url = read_until(twin, r"listens on (opc\.tcp://\S+)")[1]
        connection = {"protocol": "opcua", "url": url, "security": "none", "heartbeat": "heartbeat", "watchdog": "2min"}
        connection["namespace"] = "urn:portici:twin"
        changes = {
            "connection.plc": connection,
            "rig.clock": "time_s",
            "sensor.time_s": TIME_SENSOR | {"node": "s=time_s"},
        }
        for table, names in re.findall(r"(?ms)^\[(sensor|actuator)\]\n(.*?)(?:\n\n|\Z)", served):
            changes |= {f"{table}.{name}.node": f"s={name}" for name in re.findall(r"(?m)^\w+", names)}
        write_workshop(tmp_path, changes)
        portici("run", "--yes", "--sequence", "test.toml", "--out", "run", cwd=tmp_path)
    (step,) = read_json(tmp_path / "run" / "sequence.json")["steps"]
    assert step["hours"] == 1
    assert step["heat_kwh"]["engine"] == pytest.approx(36, abs=1.5)
