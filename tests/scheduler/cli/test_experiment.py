"""`portici run --sim`, from end to end."""

import shutil
import signal
import sqlite3
from contextlib import closing
from importlib.metadata import version

import pytest

from drivers.journal import Journal
from tests.peer_access import public_data
from tests.support import CONFIG, at, closed_port, portici, read_json, read_rows, read_until, started, write_config

pytestmark = pytest.mark.slow

QUICK = {"rig.cycle": "10s", "twin.time_step": "5s"}
DIRECT = ["run", "--sim", "--protocol", "direct", "--out", "out"]


def second_day(folder):
    return read_json(folder / "comparison.json")["days"][1]


def test_the_second_day_shows_the_three_published_deviations(experiment):
    folder, _ = experiment
    day = second_day(folder)
    hours = read_rows(folder / "measurements.csv")[24:]
    heat_kw = [float(row["engine.heat_kw"]) for row in hours]
    boiler_kw = [float(row["backup.heat_kw"]) for row in hours]
    assert heat_kw[7] < 0.99 * min(heat_kw[8:21])
    assert sum(boiler_kw[5:11]) > 0.95 * sum(boiler_kw) > 0
    (trip,) = day["trips"]
    assert trip["time"] > "2014-01-16T21:00"
    assert "heater_outlet_c" in trip["cause"]
    assert {"slow start", "shortfall", "trip"} <= {departure["kind"] for departure in day["departures"]}

    fuel = day["measured"]["fuel"]
    assert fuel["chp_gas"] < day["planned"]["fuel"]["chp_gas"]
    assert fuel["chp_gas"] == pytest.approx(27.10, rel=0.10)
    assert 0.2 <= fuel["gas"] <= 3


def test_the_terminal_shows_progress_then_the_table_and_the_report(experiment):
    folder, printed = experiment
    gas = second_day(folder)["measured"]["fuel"]["chp_gas"]
    positions = [
        printed.rindex(text) for text in ("  trip (overheat)", f"28.20  {gas:.2f}", f"runs/{folder.name}/report.html")
    ]
    assert positions == sorted(positions)


def test_the_journal_holds_the_whole_run(experiment):
    path = experiment[0] / "journal.sqlite"
    with Journal.open(path) as journal:
        facts = journal.facts()
        plans = list(journal.plans())
    assert (facts["plant_file"], facts["software"]) == (CONFIG.read_text("utf-8"), version("portici"))
    assert facts["simulation"] == {"protocol": "modbus-tcp", "seed": 0, "variation": None, "faults": [], "fmu": ""}
    assert plans[0][1]["columns"] == plans[1][1]["columns"]
    with closing(sqlite3.connect(path)) as db:
        cycles = 2 * 86400 // 5 + 1
        assert db.execute("SELECT COUNT(*) FROM readings WHERE quality = '{}'").fetchone() == (cycles,)
        assert db.execute("SELECT COUNT(*) FROM commands WHERE written").fetchone() == (cycles,)
        assert db.execute("SELECT heater_enable, vm1_pct FROM readings ORDER BY id DESC").fetchone() == (0, 0)


def test_compare_needs_only_the_journal_and_not_the_twins_state(experiment, tmp_path):
    copy = shutil.copy(experiment[0] / "journal.sqlite", tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(copy)) as db, db:
        assert db.execute("DELETE FROM facts WHERE name = 'checkpoint'").rowcount == 1
    portici("compare", copy, "--out", "again", cwd=tmp_path)
    assert read_json(tmp_path / "again" / "comparison.json") == read_json(experiment[0] / "comparison.json")


def test_a_finished_run_is_not_changed_and_its_folder_refuses_other_commands(experiment, tmp_path):
    folder = shutil.copytree(experiment[0], tmp_path / "out")
    before = (folder / "journal.sqlite").read_bytes()
    write_config(tmp_path)
    assert "is over" in portici("run", "--sim", "--out", "out", cwd=tmp_path).stdout
    for other, cause in [
        (["run"], "on the nominal twin"),
        (["run", "--sim", "--variation", 1], "not on the twin with variation 1"),
        (["run", "--sim", "--start", "2014-02-01"], "that starts on 2014-01-15"),
        (["plan"], "would overwrite"),
    ]:
        assert cause in portici(*other, "--out", "out", cwd=tmp_path, status=2).stderr
    write_config(tmp_path, {"grid.buy_price": 0.2})
    assert "another plant file" in portici("run", "--sim", "--out", "out", cwd=tmp_path, status=2).stderr
    assert (folder / "journal.sqlite").read_bytes() == before


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_run_resumes_with_its_latch_and_matches_an_uninterrupted_run(
    experiment, tmp_path, number, status
):
    write_config(tmp_path)
    with started(*DIRECT, "--start", "2014-01-15", cwd=tmp_path) as process:
        read_until(process, "trip")
        process.send_signal(number)
        assert (process.wait(), process.stderr.read()) == (status, "")
    assert "resume" in portici(*DIRECT, cwd=tmp_path).stdout
    resumed = read_json(tmp_path / "out" / "comparison.json")["days"]
    uninterrupted = read_json(experiment[0] / "comparison.json")["days"]
    for day, expected in zip(resumed, uninterrupted, strict=True):
        assert day["measured"]["fuel"] == pytest.approx(expected["measured"]["fuel"], rel=0.01)
        assert (len(day["trips"]), day["coverage"]) == (1, 1)


def test_a_second_run_cannot_take_a_folder_in_use(tmp_path):
    write_config(tmp_path)
    with started(*DIRECT, "--days", 60, cwd=tmp_path) as process:
        read_until(process, "plan")
        assert "another run is using" in portici(*DIRECT, cwd=tmp_path, status=2).stderr


def test_modbus_and_direct_agree_on_a_25_hour_day_and_the_configured_device_is_never_used(tmp_path):
    with closed_port() as port:
        write_config(tmp_path, QUICK | {"connection.crio.port": port, "connection.crio.word_order": "little"})
        command = ["run", "--sim", "--variation", 4, "--start", "2025-10-26", "--days", 1]
        for protocol in ("modbus-tcp", "direct"):
            portici(*command, "--protocol", protocol, "--out", protocol, cwd=tmp_path)
    (modbus,) = read_json(tmp_path / "modbus-tcp" / "comparison.json")["days"]
    (direct,) = read_json(tmp_path / "direct" / "comparison.json")["days"]
    assert modbus["hours"] == len(read_rows(tmp_path / "direct" / "measurements.csv")) == 25
    assert modbus["measured"]["fuel"] == pytest.approx(direct["measured"]["fuel"], rel=1e-3)


def test_a_day_with_no_plan_ends_the_run_and_keeps_the_days_before(tmp_path):
    (tmp_path / "load.csv").write_text("date,kw\n2025-01-14,8\n2025-01-15,80\n")
    write_config(tmp_path, QUICK | {"demand.space_heating.power_kw": {"file": "load.csv", "column": "kw"}})
    done = portici(*DIRECT, "--start", "2025-01-14", cwd=tmp_path, status=3)
    assert "no feasible plan from 2025-01-15" in done.stderr
    assert "the rig is in its safe state" in done.stdout
    assert [day["date"] for day in read_json(tmp_path / "out" / "comparison.json")["days"]] == ["2025-01-14"]


@pytest.mark.peer
def test_a_week_on_real_prices_is_planned_each_day_from_the_measured_tank(tmp_path):
    prices = public_data("prices/it_mgp_nord_2015_hourly.csv")
    series = {"file": str(prices), "column": "TARG__MGP_NORD", "unit": "EUR/MWh"}
    write_config(
        tmp_path, QUICK | {"horizon.periodic": False, "storage.tank.initial_kwh": 10, "grid.sell_price": series}
    )
    portici(*DIRECT, "--start", "2015-01-12", "--days", 7, cwd=tmp_path)

    days = read_json(tmp_path / "out" / "comparison.json")["days"]
    assert [(day["date"], day["coverage"]) for day in days] == [(f"2015-01-{day}", 1) for day in range(12, 19)]
    price_rows = read_rows(prices)
    with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
        for day, (made_at, plan) in zip(days, journal.plans(), strict=True):
            assert made_at == at(day["date"])
            expected = [float(row["TARG__MGP_NORD"]) / 1000 for row in price_rows if row["Date"] == day["date"]]
            assert plan["inputs"]["grid.sell_price"] == pytest.approx(expected)
            tank = journal.readings([f"tank_{number}_c" for number in range(1, 10)], made_at, made_at).values
            mean_c = sum(values[0] for values in tank.values()) / 9
            assert plan["start"]["levels_kwh"]["tank"] == pytest.approx((mean_c - 40) * 420 * 4.186 / 3600)
