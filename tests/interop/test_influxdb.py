"""Against a real InfluxDB."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.outsiders import influxdb
from tests.support import ROOT, portici, read_json, read_until, started, write_config

TOKEN = "s3cret-token"
RUN = ["run", "--sim", "--protocol", "direct", "--start", "2025-01-14", "--days", 1, "--out", "out"]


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
                assert server.query(f"SELECT COUNT({field}) FROM {name}")[0][1:] == [
                    *db.execute(f"SELECT COUNT(*) FROM {name}").fetchone()
                ]
        assert server.query('SELECT COUNT("engine.on"), SUM("engine.on") FROM plans')[0][1:] == [24, 17]
        assert server.query("SELECT simulated, kind FROM events LIMIT 1")[0][0::1][:2] == [
            "2025-01-13T23:00:00.000000001Z",
            "true",
        ]

        portici("compare", "out", "--influxdb", "config.toml", "--out", "back", cwd=tmp_path)
        (ours,), (theirs,) = (read_json(tmp_path / name / "comparison.json")["days"] for name in ("out", "back"))
        assert theirs["measured"]["fuel"] == pytest.approx(ours["measured"]["fuel"], rel=1e-9)
        assert {headers["Authorization"] for _, headers, _ in server.posted} == {f"Token {TOKEN}"}

        for panel in json.loads((ROOT / "deploy" / "grafana" / "dashboards" / "rig.json").read_text())["panels"]:
            for target in panel["targets"]:
                asked = target["query"].replace("$timeFilter", "time > '2025-01-13' AND time < '2025-01-16'")
                assert server.query(asked.replace("$__interval", "1h")), panel["title"]
    assert TOKEN not in printed
    assert not [path for path in (tmp_path / "out").iterdir() if TOKEN.encode() in path.read_bytes()]
