"""Tests the clients and the twin's servers against libmodbus and node-opcua."""

import asyncio
import json
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from drivers.points import Sensor
from drivers.protocols import Connector
from sim.servers.serial_pair import serial_pair
from tests.devices import POINTS, tcp_settings
from tests.drivers.modbus.test_modbus import rtu_settings
from tests.outsiders import free_port, libmodbus_meter, node_command, running
from tests.peer_access import peer
from tests.support import PATIENCE_S, eventually, portici, read_json, read_until, shipped, started, write_config


@pytest.mark.peer
@pytest.mark.parametrize("line", ["tcp", "rtu"])
def test_all_four_tables_of_a_libmodbus_server(tmp_path, line):
    points = {name: POINTS[name] for name in ("outlet_c", "door", "ready", "pump", "lamp", "valve")}
    points["top"] = Sensor(table="holding", address=20, bit=15, range=(0, 1))

    async def scenario(settings):
        connection = Connector(tmp_path).connect(settings, points)
        await connection.write({"pump": 40.5, "lamp": 1, "valve": 1})
        scan = await connection.read()
        await connection.close()
        return scan.values

    with (
        serial_pair() as (client_port, server_port),
        running(libmodbus_meter(tmp_path), "tcp" if line == "tcp" else server_port) as meter,
    ):
        port = int(read_until(meter, r"ready (\d+)")[1])
        settings = (
            tcp_settings(port, device_id=1, word_order="big")
            if line == "tcp"
            else rtu_settings(client_port, device_id=1)
        )
        assert asyncio.run(scenario(settings)) == dict.fromkeys(points, 1) | {"outlet_c": 65.25, "pump": 40.5}


@pytest.mark.slow
@pytest.mark.peer("mbpoll")
def test_mbpoll_reads_the_twin_over_rtu(tmp_path):
    line = {
        "protocol": "modbus-rtu",
        "serial_port": "/dev/unused",
        "baud": 19200,
        "parity": "none",
        "host": None,
        "port": None,
    }
    write_config(tmp_path, {f"connection.crio.{key}": value for key, value in line.items()})
    with started("sim", cwd=tmp_path) as twin:
        port = read_until(twin, r"listens on (\S+) as")[1]
        options = ["-m", "rtu", "-b", "19200", "-P", "none", "-0", "-B", "-1", "-o", "10", "-t", "3:float", "-r", "8"]
        printed = subprocess.check_output([peer("mbpoll"), *options, port], text=True)
        twin.terminate()
        twin.wait(PATIENCE_S)
    assert float(printed.split("[8]:")[1]) == pytest.approx(70, abs=0.5)


@pytest.mark.slow
@pytest.mark.peer("node")
def test_node_opcua_reads_and_writes_the_encrypted_twin(tmp_path):
    (tmp_path / "secret").write_text("correct horse\n")
    secure = {
        "security": "Basic256Sha256",
        "server_certificate": "pki/twin.der",
        "user": "lab",
        "password": {"file": "secret"},
    }
    connection = {
        "protocol": "opcua",
        "url": "opc.tcp://127.0.0.1",
        "namespace": "urn:lab:rig",
        "heartbeat": "heartbeat",
    }
    plant = shipped().plant
    nodes = {f"{table}.{name}.node": f"s={name}" for table in ("sensor", "actuator") for name in getattr(plant, table)}
    write_config(tmp_path, {"connection.crio": connection | secure} | nodes)
    with started("sim", "--port", free_port(), cwd=tmp_path) as twin:
        url = read_until(twin, r"listens on (\S+) as")[1]
        with running(*node_command("twin_client.js"), url, tmp_path / "node", "correct horse") as client:
            found = json.loads(read_until(client, r"found (.*)")[1])
    assert found == {
        "tank": pytest.approx(70, abs=0.5),
        "writes": ["Good", "BadOutOfRange", "BadNotWritable"],
        "pump": 60,
        "intruder": "refused",
    }


@pytest.mark.slow
@pytest.mark.peer
def test_the_engine_room_example_drives_a_node_opcua_controller_while_one_meter_is_dead(tmp_path, monkeypatch):
    monkeypatch.setenv("CHP_PASSWORD", "correct horse")
    portici("init", "--example", "engine-room", cwd=tmp_path)
    with (
        running(*node_command("chp_server.js"), tmp_path / "node", "correct horse", free_port()) as controller,
        serial_pair() as (client_port, server_port),
        running(libmodbus_meter(tmp_path), server_port),
    ):
        port, certificate = read_until(controller, r"ready (\d+) (.*)").groups()
        (tmp_path / "pki").mkdir()
        shutil.copy(certificate, tmp_path / "pki" / "controller.der")
        text = (
            (tmp_path / "config.toml")
            .read_text("utf-8")
            .replace("4840", port)
            .replace("/dev/ttyUSB0", str(client_port))
        )
        text = text.replace('"even"', '"none"').replace('cycle = "2s"', 'cycle = "200ms"\nsettle_for = "1s"')
        (tmp_path / "config.toml").write_text(text.replace("price = 0.62", "price = 0.1"), "utf-8")
        checked = portici("check", "--connect", cwd=tmp_path, status=5)
        assert "connection.gas_meter" in checked.stderr
        assert checked.stdout.count(" good") == 7

        def count_readings(condition):
            with closing(sqlite3.connect(tmp_path / "out" / "journal.sqlite")) as db:
                return db.execute(f"SELECT COUNT(*) FROM readings WHERE {condition}").fetchone()[0]

        with started("serve", "--out", "out", "--yes", cwd=tmp_path) as service:
            read_until(service, r"alarm \(readings\).*gas_meter")
            eventually(lambda: count_readings("engine_running AND engine_heat_kw = 65.25 AND jacket_c = 81.5") > 10)
            service.send_signal(signal.SIGTERM)
            printed, errors = service.communicate(timeout=PATIENCE_S)
    assert (service.returncode, errors) == (0, "")
    assert "the rig is in its safe state" in printed
    measured = read_json(tmp_path / "out" / "comparison.json")["days"][-1]["measured"]
    assert measured["run_hours"]["engine"] > 0
    assert not [path for path in (tmp_path / "out").iterdir() if b"correct horse" in path.read_bytes()]
