"""Tests sending and reading back against a real InfluxDB."""

import json
import sqlite3
import time
from contextlib import closing

import pytest

from drivers.forwarding import Forwarder
from drivers.influx.settings import InfluxSettings
from drivers.influx.sink import InfluxSink
from drivers.journal import Journal
from drivers.points import Scan
from tests.outsiders import influxdb
from tests.support import ROOT, portici, read_json, read_until, started, write_config

TOKEN = "s3cret-token"
RUN = ["run", "--sim", "--protocol", "direct", "--start", "2025-01-14", "--days", 1, "--out", "out"]


@pytest.mark.slow
@pytest.mark.peer
def test_outages_and_a_lost_cursor_lose_and_duplicate_nothing_and_the_comparison_reads_it_back(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", TOKEN)
    with influxdb(tmp_path) as server:
        table = {"url": server.url, "bucket": "rig", "token": {"env": "INFLUX_TOKEN"}, "send_simulated": True}
        write_config(
            tmp_path, {"influxdb": table, "rig.cycle": "10s", "twin.time_step": "5s", "site.name": 'A "b", c=d\\'}
        )
        with started(*RUN, cwd=tmp_path) as process:
            read_until(process, "plan")
            server.status = None
            read_until(process, r"alarm \(influxdb\).*does not answer")
            process.kill()
        server.status = 401
        printed = portici(*RUN, cwd=tmp_path).stdout
        assert "status 401" in printed.splitlines()[-1]
        server.status = 204
        (tmp_path / "out" / "influxdb.cursor.json").write_text("torn")
        printed += portici(*RUN, cwd=tmp_path).stdout

        with closing(sqlite3.connect(tmp_path / "out" / "journal.sqlite")) as db:
            for name, field in (("readings", "quality"), ("commands", "written"), ("events", "kind")):
                (journal_count,) = db.execute(f"SELECT COUNT(*) FROM {name}").fetchone()
                assert server.query(f"SELECT COUNT({field}) FROM {name}")[0][1:] == [journal_count]
        assert server.query('SELECT COUNT("engine.on"), SUM("engine.on") FROM plans')[0][1:] == [24, 17]
        first_event = server.query("SELECT simulated, kind FROM events LIMIT 1")[0]
        assert first_event[:2] == ["2025-01-13T23:00:00.000000001Z", "true"]

        portici("compare", "out", "--influxdb", "config.toml", "--out", "back", cwd=tmp_path)
        (from_journal,) = read_json(tmp_path / "out" / "comparison.json")["days"]
        (from_influxdb,) = read_json(tmp_path / "back" / "comparison.json")["days"]
        assert from_influxdb["measured"]["fuel"] == pytest.approx(from_journal["measured"]["fuel"], rel=1e-9)
        assert {headers["Authorization"] for _, headers, _ in server.posted} == {f"Token {TOKEN}"}

        for panel in json.loads((ROOT / "deploy" / "grafana" / "dashboards" / "rig.json").read_text())["panels"]:
            for target in panel["targets"]:
                query = target["query"].replace("$timeFilter", "time > '2025-01-13' AND time < '2025-01-16'")
                assert server.query(query.replace("$__interval", "1h")), panel["title"]
    assert TOKEN not in printed
    assert not [path for path in (tmp_path / "out").iterdir() if TOKEN.encode() in path.read_bytes()]


@pytest.mark.peer
def test_influx_retention_blocks(tmp_path):
    path = tmp_path / "journal.sqlite"
    with Journal.create(path, points=["x"], commands=["y"], facts={}) as journal:
        for age_days in (40, 31, 2, 35, 1):
            journal.add_readings(time.time() - age_days * 86400, Scan({"x": age_days}))
        journal.commit()
    with influxdb(tmp_path) as server:
        server.query("ALTER RETENTION POLICY autogen ON rig DURATION 30d")
        sink = InfluxSink(InfluxSettings(url=server.url, bucket="rig"), tmp_path, {"run": "a"})
        forwarder = Forwarder(path, sink, on_outage=lambda *_: None)
        forwarder.finish()
        assert [x for _, x in server.query("SELECT x FROM readings")] == [2, 1]
    assert "has rejected 3 points" in forwarder.unsent
    assert read_json(tmp_path / "influxdb.cursor.json")["sent"] == {"readings": 5}
