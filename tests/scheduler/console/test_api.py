"""The console's API, over real sockets."""

import csv
import json
import signal
import socket
import ssl
import stat
import subprocess

import numpy as np
import psutil
import pytest
import urllib3
from prometheus_client.parser import text_string_to_metric_families
from starlette.requests import HTTPConnection

from drivers.journal import Journal
from scheduler.console.access import AccessPolicy
from tests.consoles import QUICK, TWIN, running_console
from tests.peer_access import peer
from tests.support import PATIENCE_S, eventually, points_of, portici, read_until, served_twin, write_config

BODIES = {
    "acknowledge": {"id": 1},
    "override": {"target": "actuator.fan_pct", "value": 50, "seconds": 60},
    "release": {"target": "actuator.fan_pct"},
    "twin/speed": {"speed": 2},
    "twin/fault": {"name": "stalled_pump", "on": True},
}


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    """A simulated service that has passed its first midnight, and is then slowed almost to a standstill."""
    folder = tmp_path_factory.mktemp("console")
    write_config(folder, {"rig.cycle": "10s", "twin.time_step": "5s"})
    with running_console(*TWIN, "--speed", 30000, cwd=folder) as running:
        running.until(lambda status: (status["time"] or "") > "2025-01-15T01")
        running.act("twin/speed", speed=0.01)
        yield running


@pytest.mark.slow
def test_no_action_is_taken_without_the_token_or_from_another_site(console):
    routes = [path for path, methods in console.get("api/openapi.json")["paths"].items() if "post" in methods]
    assert {"/api/stop", "/api/resume", "/api/replan", "/api/override", "/api/twin/fault"} < set(routes)
    authorized = {"Authorization": f"Bearer {console.token}"}
    before = console.actions()
    cookie = console.request("POST", "api/session", **authorized).headers["set-cookie"].partition(";")[0]
    refused = [({}, 401), ({"Cookie": cookie}, 401), (authorized | {"Host": "rebound.example"}, 403)]
    refused += [({"Authorization": f"Bearer {token}"}, 401) for token in ("", "é", console.token[:-1], cookie[17:])]
    refused += [
        (authorized | {"Origin": origin}, 403) for origin in ("http://other.example", "null", "http://127.0.0.1:1")
    ]
    for route in routes:
        for headers, status in refused:
            assert console.request("POST", route[1:], BODIES.get(route[5:]), **headers).status == status
    assert console.actions() == before
    assert console.get("api/status")["stopped"] is None
    assert console.request("GET", "api/status", Host="rebound.example").status == 403
    assert "frame-ancestors 'none'" in console.request("GET", "").headers["content-security-policy"]


@pytest.mark.slow
def test_it_listens_on_loopback_and_only_its_owner_can_read_the_token(console):
    assert console.url.startswith("http://127.0.0.1:")
    assert stat.S_IMODE((console.folder / "console.token").stat().st_mode) == 0o600
    assert console.token.encode() not in b"".join(path.read_bytes() for path in console.folder.glob("journal*"))


@pytest.mark.parametrize("path", ["/api/status", "/api/stream", "/metrics", "/health", "/reports/2025-01-14"])
def test_on_any_other_address_reading_needs_the_token(path):
    policy = AccessPolicy("t" * 20, is_loopback=False)

    def refusal(**headers):
        raw = [(name.encode(), value.encode()) for name, value in ({"host": "192.0.2.1:8750"} | headers).items()]
        return policy.refusal(HTTPConnection({"type": "http", "method": "GET", "path": path, "headers": raw}))

    assert refusal()[0] == refusal(authorization="Bearer wrong")[0] == 401
    assert refusal(authorization=f"Bearer {policy.token}") is refusal(cookie="=".join(policy.read_cookie)) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "body", "status", "cause"),
    [
        ("resume", {}, 409, "not stopped"),
        ("acknowledge", {"id": 999}, 409, "no alarm 999"),
        ("override", BODIES["override"] | {"target": "actuator.fan"}, 409, 'did you mean "actuator.fan_pct"'),
        ("override", BODIES["override"] | {"value": "50"}, 422, "value: "),
        ("override", BODIES["override"] | {"value": float("nan")}, 422, "finite"),
        ("override", {"target": "actuator.fan_pct", "value": 50}, 422, "seconds: "),
        ("release", {"target": "x" * 5000}, 413, "4096 bytes"),
        ("twin/fault", {"name": "readings", "on": True}, 409, "there is no fault"),
    ],
)
def test_a_bad_action_is_explained(console, action, body, status, cause):
    assert cause in console.act(action, status, **body)


@pytest.mark.slow
@pytest.mark.parametrize(
    "query", ["trend?point=nothing", "trend?hours=0", "events?start=2025-02-01&end=2025-01-01", "trend?end=9999-01-01"]
)
def test_a_bad_query_is_explained(console, query):
    response = console.request("GET", f"api/{query}")
    assert (response.status, type(response.json()["detail"])) == (422, str)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2025-01-14T09:00", "2025-02-13T00:00"])
def test_a_trend_has_each_steps_true_mean_and_extremes_from_rows_or_from_bins(console, end):
    trend = console.get(f"api/trend?point=tank_1_c&start=2025-01-14T00:00&end={end}")
    with Journal.open(console.folder / "journal.sqlite") as journal:
        raw = journal.readings(["tank_1_c"], trend["start"], trend["end"])
    (series,) = trend["series"]
    half_s = trend["step_s"] / 2
    assert sum(value is not None for value in series["mean"]) > 20
    for middle, *shown in zip(trend["times"], series["low"], series["mean"], series["high"], strict=True):
        inside = raw.values["tank_1_c"][(raw.time >= middle - half_s) & (raw.time < middle + half_s)]
        expected = [inside.min(), inside.mean(), inside.max()] if len(inside) else [None] * 3
        assert shown == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_csv_has_every_cycle_and_todays_cost_equals_that_of_the_comparison(console, tmp_path):
    rows = list(csv.DictReader(console.get("api/readings.csv?start=2025-01-14&end=2025-01-15").splitlines()))
    assert (len(rows), rows[1]["time"], rows[1]["simulated"]) == (8641, "2025-01-14T00:00:10.000+01:00", "1")
    assert np.mean([float(row["mains_c"]) for row in rows]) == pytest.approx(12, abs=0.01)
    status = console.until(lambda status: status["today"] and status["today"]["until"] == status["time"])
    portici("compare", console.folder, "--out", "compared", cwd=tmp_path)
    (*_, day) = json.loads((tmp_path / "compared" / "comparison.json").read_text())["days"]
    assert status["today"]["cost"] == pytest.approx(day["measured"]["cost"])
    assert status["today"]["planned_cost"] == pytest.approx(day["planned"]["cost"])
    assert "2025-01-14" in console.get("api/days")
    assert console.request("GET", "reports/2024-01-01").status == 404


@pytest.mark.slow
def test_health_and_metrics_follow_the_cycle(console):
    assert console.get("health")["healthy"]
    samples = [each for family in text_string_to_metric_families(console.get("metrics")) for each in family.samples]
    (top,) = [each.value for each in samples if each.labels == {"point": "tank_9_c"} and each.name == "portici_point"]
    assert top == console.get("api/status")["points"]["tank_9_c"]["value"]


@pytest.mark.slow
def test_a_hung_controller_shows_as_stale_a_dead_console_restarts_and_sigterm_leaves_the_rig_safe(tmp_path):
    with served_twin(tmp_path, QUICK) as (_, plant), running_console("--yes", cwd=tmp_path) as console:
        console.until(lambda status: status["mode"] == "automatic")
        assert "does not offer" in console.act("twin/fault", 409, **BODIES["twin/fault"])
        console.process.send_signal(signal.SIGSTOP)
        assert not console.until(lambda status: status["stale"])["ok"]
        assert (console.request("GET", "health").status, "portici_point" in console.get("metrics")) == (503, False)
        console.process.send_signal(signal.SIGCONT)

        children = psutil.Process(console.process.pid).children()
        next(each for each in children if "scheduler.console.server" in each.cmdline()).kill()
        read_until(console.process, r"alarm \(console\): its process ended")
        console.until(lambda status: "console" in [alarm["source"] for alarm in status["alarms"]])
        console.act("override", target="chp.engine", value=4.55, seconds=600)
        eventually(lambda: points_of(plant)["heater_running"])
        children = psutil.Process(console.process.pid).children()
        console.process.send_signal(signal.SIGTERM)
        assert (console.process.communicate(timeout=PATIENCE_S)[1], console.process.returncode) == ("", 0)
        values = points_of(plant)
    safe_values = {name: output.safe for name, output in plant.outputs().items()}
    assert {name: values[name] for name in plant.outputs()} == safe_values
    assert not (values["heater_running"] or any(each.is_running() for each in children))


@pytest.mark.slow
@pytest.mark.peer
def test_run_hosts_it_over_tls_under_a_name_and_reading_then_needs_the_token(tmp_path):
    write_config(tmp_path)
    make_certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=rig"
    subprocess.run(
        [peer("openssl"), *make_certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True
    )
    flags = ["--tls-certificate", "cert.pem", "--tls-key", "key.pem", "--allow-host", "rig.example"]
    with running_console(*TWIN, *flags, cwd=tmp_path, command="run") as console:
        console.url = console.url.replace("https://rig.example", "https://127.0.0.1")
        console.pool = urllib3.PoolManager(ssl_context=ssl.create_default_context(cafile=tmp_path / "cert.pem"))
        assert [console.request("GET", path, Host="rig.example").status for path in ("", "api/status")] == [200, 401]
        console.act("stop")
        assert console.get("api/status")["mode"] == "stopped"


@pytest.mark.slow
def test_bad_console_settings_are_refused_before_the_run(tmp_path):
    write_config(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, cause in [
            (["--port", taken.getsockname()[1]], "Address already in use"),
            (["--tls-certificate", "config.toml"], "a matching pair in PEM"),
            (["--allow-host", "https://rig/"], "a host name with no scheme, port or path"),
            (["--host", ""], "--host is empty"),
        ]:
            assert cause in portici("serve", "--sim", *flags, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "runs").exists()
    (tmp_path / "out").mkdir()
    token = tmp_path / "out" / "console.token"
    token.write_text("x" * 30)
    token.chmod(0o644)
    assert "other users" in portici("serve", "--sim", "--port", 0, "--out", "out", cwd=tmp_path, status=2).stderr
