"""The commands init, check, plan and backtest, as a user runs them."""

import signal
import subprocess
import sys
from datetime import datetime, timedelta

import psutil
import pytest

from tests.support import (
    CASES,
    CONFIG,
    PATIENCE_S,
    ROME,
    SITE,
    closed_port,
    eventually,
    points_of,
    portici,
    read_json,
    read_rows,
    served_twin,
    started,
    write_config,
)
from tests.tiny import BOILER, GAS, demand


@pytest.mark.slow
def test_init_writes_the_shipped_file_and_overwrites_nothing(tmp_path):
    portici("init", "lab", cwd=tmp_path)
    config = tmp_path / "lab" / "config.toml"
    assert config.read_bytes() == CONFIG.read_bytes()
    config.write_text("mine")
    assert "exists already" in portici("init", "lab", cwd=tmp_path, status=2).stderr
    assert config.read_text() == "mine"


@pytest.mark.slow
def test_the_day_ahead_example_checks_and_plans_from_another_folder(tmp_path):
    portici("init", "hotel", "--example", "day-ahead", cwd=tmp_path)
    assert "2025-01-20 00:00+01:00" in portici("check", "hotel/config.toml", cwd=tmp_path).stdout
    portici("plan", "hotel/config.toml", "--start", "2025-01-14", "--out", "out", cwd=tmp_path)
    assert read_json(tmp_path / "out" / "summary.json")["steps"] == 48


@pytest.mark.slow
def test_the_portici_plan_is_the_published_one(tmp_path):
    done = portici("plan", CASES / "portici" / "plant.toml", "--start", "2014-01-15", "--out", "out", cwd=tmp_path)
    assert "engine: off for 7 h, then on for 17 h" in done.stdout
    summary = read_json(tmp_path / "out" / "summary.json")
    rows = read_rows(tmp_path / "out" / "schedule.csv")
    totals = summary.pop("totals")
    assert [summary[key] for key in ("format", "status", "steps")] == [1, "optimal", 24]
    assert summary["gap"] <= 1e-6
    assert totals["fuel"] == {"chp_gas": pytest.approx(28.20, abs=0.005), "gas": 0}
    assert (totals["import_kwh"], totals["export_kwh"], totals["run_hours"]) == (1.73, 69.16, {"engine": 17})
    assert [row["engine.on"] for row in rows] == ["0"] * 7 + ["1"] * 17
    assert (rows[7]["time"], rows[7]["engine.electric_kw"]) == ("2014-01-15T07:00:00+01:00", "4.550000")


@pytest.mark.slow
def test_by_default_it_plans_tomorrow_into_a_new_folder(tmp_path):
    write_config(tmp_path)
    before = datetime.now(ROME).date()
    portici("plan", cwd=tmp_path)
    portici("plan", cwd=tmp_path)
    first, _ = (tmp_path / "runs").iterdir()
    planned = datetime.fromisoformat(read_rows(first / "schedule.csv")[0]["time"]).date()
    assert planned - timedelta(days=1) in (before, datetime.now(ROME).date())


@pytest.mark.slow
@pytest.mark.parametrize("command", [["check"], ["plan"], ["run", "--sim"]])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"storage.tank.los_per_hour": 0.01}, 'storage.tank.los_per_hour: unknown key; did you mean "loss_per_hour"?'),
        ({"grid.sell_price": {"file": "price.csv", "column": "a"}}, 'no such file; did you mean "prices.csv"?'),
        ({"grid.sell_price": {"file": "prices.csv", "column": "nordd"}}, 'no column "nordd"; did you mean "nord"?'),
        ({"grid.sell_price": {"file": "prices.csv", "column": "nord"}}, "ends too early: it covers"),
    ],
)
def test_bad_input_gives_its_cause_status_2_and_no_output(tmp_path, command, changes, cause):
    write_config(tmp_path, changes)
    (tmp_path / "prices.csv").write_text("time,nord\n2025-01-14T00:00+01:00,1\n2025-01-14T01:00+01:00,1\n")
    error = portici(*command, "--start", "2025-01-14", cwd=tmp_path, status=2).stderr
    assert cause in error
    assert len(error.splitlines()) == 1
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["plan", "absent.toml"], "absent.toml: there is no such file"),
        (["plan", "--start", "15/01/2014"], "is not a date"),
        (["plan", "--out", "config.toml"], "cannot"),
        (["run", "--sim", "--out", "config.toml"], "cannot make this folder"),
        (["run", "--variation", "1", "--yes"], "add --sim"),
        (["run", "--start", "2014-01-15"], "that period is over"),
        (["plan", "--level", "tank"], 'like "tank=12.5"'),
        (["plan", "--level", "tnak=1"], 'did you mean "tank"?'),
        (["plan", "--after", "config.toml"], "not the summary of a plan"),
        (["plan", "--export", "model.txt"], "must end in .lp or .mps"),
        (["backtest", "--days", "0"], "a backtest has 1 to 3,660 days"),
        (["compare", "."], "there is no such journal"),
        (["compare", "config.toml"], "config.toml is a plant file"),
        (["init", "new", "--example", "porticci"], 'did you mean "portici"?'),
    ],
)
def test_bad_arguments(tmp_path, arguments, cause):
    with closed_port() as port:
        write_config(tmp_path, {"connection.crio.port": port})
        assert cause in portici(*arguments, cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_no_feasible_plan_gives_status_3_and_no_schedule(tmp_path):
    done = portici("plan", CASES / "small" / "short-of-heat.toml", "--out", "out", cwd=tmp_path, status=3)
    assert '"heat" is 10 kW short at' in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_backtest_that_fails_keeps_the_earlier_days_and_can_be_continued(tmp_path):
    load = '{ default = 5, periods = [{ dates = "01-16", value = 500 }] }'
    (tmp_path / "config.toml").write_text(SITE + GAS + BOILER + demand("heat", load))
    done = portici("backtest", "--start", "2025-01-14", "--days", 5, "--out", "out", cwd=tmp_path, status=3)
    assert "no feasible plan from 2025-01-16" in done.stderr
    summary = read_json(tmp_path / "out" / "summary.json")
    assert (summary["steps"], summary["warnings"]) == (48, ["The backtest stopped early, at 2025-01-16 00:00+01:00."])

    (tmp_path / "config.toml").write_text(SITE + GAS + BOILER + demand("heat", load) + "unserved_price = 1")
    assert "UNSERVED: heat is short by 9,600 kWh" in portici("plan", "--after", "out", cwd=tmp_path).stdout
    assert "hands over at" in portici("plan", "--after", "out", "--start", "2025-01-20", cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_a_backtest_looks_ahead_only_as_far_as_its_series_go(tmp_path):
    portici("init", "--example", "day-ahead", cwd=tmp_path)
    printed = portici("backtest", "--start", "2025-01-13", "--out", "out", cwd=tmp_path).stdout
    assert "the last window looks no further" in printed
    assert "less than the heat-led rule" in printed
    assert [len(read_rows(tmp_path / "out" / name)) for name in ("schedule.csv", "baseline.csv")] == [168, 168]
    assert "ends too early" in portici("backtest", "--start", "2025-01-13", "--days", 8, cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_no_plan_in_time_gives_status_4(tmp_path):
    write_config(tmp_path, {"solver.time_limit": "0.001ms", "horizon.step": "5min"})
    assert "solver.time_limit" in portici("plan", cwd=tmp_path, status=4).stderr


@pytest.mark.slow
def test_ctrl_c_in_a_long_solve_is_not_reported_as_a_failure(tmp_path):
    write_config(tmp_path, {"solver.gap": 0, "solver.method": "milp", "horizon.step": "5min", "horizon.length": "2d"})
    with started("plan", "--out", "out", cwd=tmp_path) as process:
        eventually(lambda: psutil.Process(process.pid).cpu_times().user > 4)
        process.send_signal(signal.SIGINT)
        assert (process.wait(PATIENCE_S), process.stderr.read().strip()) == (130, "")
        assert (tmp_path / "out").exists() == ("stopped with Ctrl-C" in process.stdout.read())


@pytest.mark.slow
@pytest.mark.parametrize("command", [["check", "--connect"], ["run", "--yes"]])
def test_an_unreachable_device_gives_status_5(tmp_path, command):
    with closed_port() as port:
        write_config(tmp_path, {"connection.crio.port": port})
        error = portici(*command, cwd=tmp_path, status=5).stderr
    assert f"connection.crio: cannot reach 127.0.0.1:{port}: connection refused" in error
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_check_reads_every_point_and_writes_none(tmp_path):
    with served_twin(tmp_path) as (server, plant):
        shown = portici("check", "--connect", cwd=tmp_path).stdout
        assert {points_of(plant)[name] for name in plant.actuator} == {0}
        assert "already in use" in portici("sim", cwd=tmp_path, status=2).stderr
        server.send_signal(signal.SIGINT)
        assert (server.wait(), server.stderr.read()) == (0, "")
    assert shown.count(" good") == len(plant.points())


@pytest.mark.slow
def test_a_name_that_the_terminal_cannot_encode_is_escaped(tmp_path, monkeypatch):
    write_config(tmp_path, {"site.name": "Città"})
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "Citt\\xe0" in portici("plan", cwd=tmp_path).stdout


def test_help_loads_no_heavy_library():
    probe = "import sys, scheduler.cli.app; print({'numpy', 'pyomo', 'pydantic', 'pymodbus'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_the_controller_leaves_the_solvers_to_the_planners_process():
    heavy = {"pyomo", "highspy", "numba", "sklearn", "pandas"}
    probe = f"import sys, scheduler.cli.operation.run; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"
