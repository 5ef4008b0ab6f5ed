"""A service that forecasts from its own journal."""

import numpy as np
import pytest
from playwright.sync_api import expect

from drivers.journal import Journal
from scheduler.control.planner.forecast_sources import RunningPlant
from scheduler.control.planner.journal_history import journal_history
from scheduler.control.planner.request import WindowRequest
from scheduler.control.run_record import RunRecord, read_plans
from scheduler.planning.horizon import slot_from
from scheduler.planning.window import PlantState
from tests.consoles import running_console
from tests.histories import BOILER, WEATHER, building, demand, forecast, write_meter
from tests.outsiders import influxdb
from tests.support import PATIENCE_S, SITE, at, plant_file, portici, read_rows

pytestmark = pytest.mark.slow
REAL_KW = [40, 40, 40, 110, 110, 110, 70, 70]
RIG = """
[grid]
buy_price = 0.25
sell_price = 0.15
[chp.engine]
fuel = "gas"
electric_kw = 40
electric_efficiency = 0.35
thermal_efficiency = 0.5
min_load = 0.5
[storage.tank]
bus = "heat"
capacity_kwh = 100
initial_kwh = 50
[rig]
cycle = "60s"
boiler = "boiler"
follow = { run = "engine.on", set_kw = "engine.electric_kw" }
[connection.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 5020
waive_heartbeat = true
device_id = 1
byte_order = "big"
word_order = "big"
[actuator]
run = { connection = "plc", table = "coil", address = 0, range = [0, 1], safe = 0 }
set_kw = { table = "holding", address = 0, type = "float32", unit = "kW", safe = 0, range = [0, 40] }
[sensor]
heat_kw = { connection = "plc", table = "input", address = 0, type = "float32", unit = "kW", range = [-5, 900] }
engine_kw = { connection = "plc", table = "input", address = 2, type = "float32", unit = "kW", range = [-5, 60] }
[meter.heat]
plays = "heat"
heat = "heat_kw"
[meter.engine]
plays = "engine"
electric = "engine_kw"
"""
GUESS = f"""
[demand.heat]
bus = "heat"
power_kw = {{ forecast = true, first_guess_kw = 30 }}
[actual.set]
demand.heat.power_kw = {REAL_KW}
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    (folder / "config.toml").write_text(SITE + BOILER + RIG + GUESS)
    portici("serve", "--sim", "--protocol", "direct", "--start", "2025-01-13", "--days", 3, "--out", "run", cwd=folder)
    return folder


def test_it_begins_on_the_first_guess_corrects_the_day_and_learns(service):
    with Journal.open(service / "run" / "journal.sqlite") as journal:
        plans = read_plans(journal, RunRecord.read(journal).plant)
        events = journal.events()
    assert plans[0].forecasts["heat"].model == "first-guess"
    assert plans[0].inputs["demand.heat.power_kw"] == pytest.approx(30)
    *_, corrected = (plan for plan in plans if plan.grid.start == at("2025-01-13T10:00"))  # an hour after the rise
    assert corrected.inputs["demand.heat.power_kw"][0] > 60
    assert any("outside the band" in event.message for event in events if event.kind == "plan")
    last_day = next(plan for plan in plans if plan.grid.start == at("2025-01-15T00:00"))
    assert last_day.inputs["demand.heat.power_kw"] == pytest.approx(np.repeat(REAL_KW, 3), rel=0.05)
    assert not [event for event in events if event.source == "forecast"]


def test_the_cache_gives_the_same_history_and_may_be_damaged(service):
    def history():
        return journal_history(
            service / "run" / "journal.sqlite", "heat", until=at("2025-01-15T10:07"), keeps_cache=True
        )

    cached = history()
    (service / "run" / "demand-history.npz").write_bytes(b"PK\x03\x04 damaged")
    assert np.array_equal(history().values, cached.values)
    assert cached.ends[-1] == at("2025-01-15T10:00")


def test_another_plant_file_forecasts_from_that_journal(service):
    text = '[demand.heat]\nbus = "heat"\npower_kw = { forecast = true, journal = "run" }'
    series = forecast(service, "2025-01-16", text=text).demands["heat"]
    assert series.series_kw["forecast_kw"] == pytest.approx(np.repeat(REAL_KW, 3), rel=0.05)


def test_a_history_file_that_has_gone_leaves_the_journal_and_a_warning(service):
    source = plant_file(SITE + BOILER + RIG + demand(), service)
    slot = slot_from(source.plant, at("2025-01-16T00:00"))
    run = RunningPlant(journal=service / "run" / "journal.sqlite", now=slot.start - 900)
    window = WindowRequest(slot, slot.start, PlantState.declared(source.plant), run=run).window(source)
    assert "the forecasts use only the journal" in window.forecast_warnings[0]
    assert window.inputs["demand.heat.power_kw"] == pytest.approx(np.repeat(REAL_KW, 3), rel=0.05)


def test_a_history_too_old_for_a_model_gives_the_naive_forecast_and_an_alarm(tmp_path):
    write_meter(tmp_path, *building(10))
    (tmp_path / "config.toml").write_text(SITE + BOILER + RIG + demand() + "[actual.set]\ndemand.heat.power_kw = 50")
    run = ("serve", "--sim", "--protocol", "direct", "--start", "2025-06-02", "--days", 1, "--out", "run")
    assert "alarm (forecast)" in portici(*run, cwd=tmp_path).stdout
    with Journal.open(tmp_path / "run" / "journal.sqlite") as journal:
        first = read_plans(journal, RunRecord.read(journal).plant)[0]
        alarm = next(event for event in journal.events() if event.source == "forecast")
    assert first.forecasts["heat"].model == "naive"
    assert "the naive forecast is used" in alarm.message


def test_the_adaptive_strategy_plans_on_forecasts_and_serves_the_measured_load(tmp_path):
    times, air_c, load = building(24)
    write_meter(tmp_path, times, air_c, load)
    (tmp_path / "config.toml").write_text(SITE + BOILER + RIG + WEATHER + demand())
    run = ("run", "--sim", "--protocol", "direct", "--start", "2025-01-27", "--days", 1, "--strategy", "adaptive")
    portici(*run, "--out", "run", cwd=tmp_path)
    with Journal.open(tmp_path / "run" / "journal.sqlite") as journal:
        plans = read_plans(journal, RunRecord.read(journal).plant)
    assert len({plan.forecasts["heat"].made_at for plan in plans}) > 3
    assert all(plan.forecasts["heat"].made_at <= plan.grid.start for plan in plans)
    measured_kw = [float(row["heat.power_kw"]) for row in read_rows(tmp_path / "run" / "measurements.csv")]
    assert np.mean(measured_kw) == pytest.approx(load[21 * 24 : 22 * 24].mean(), rel=0.01)


def test_the_console_shows_the_forecast_its_band_and_its_accuracy(browser, tmp_path):
    write_meter(tmp_path, *building(24))
    (tmp_path / "config.toml").write_text(SITE + BOILER + RIG + WEATHER + demand())
    with running_console("--sim", "--start", "2025-01-27", "--speed", 3000, cwd=tmp_path) as console:
        page = browser.new_page()
        page.goto(f"{console.url}#plan")
        expect(page.locator("#tracks")).to_contain_text("easonal naive", timeout=1000 * PATIENCE_S)
        expect(page.locator("#tracks .legendtext").first).to_have_text("10 to 90 %")
        page.close()


@pytest.mark.peer
def test_a_counter_in_a_real_influxdb_gives_the_forecast(tmp_path):
    times = at("2025-01-06T00:00") + 900 * np.arange(1, 96 * 10 + 1)
    counts_kwh = np.tile(np.repeat(REAL_KW, 12), 10).cumsum() / 4
    with influxdb(tmp_path) as server:
        lines = [f"kWh,meter=heat value={kwh} {int(time) - 1}" for time, kwh in zip(times, counts_kwh, strict=True)]
        server.write([*lines, f"kWh,meter=gas value=5 {int(times[-9]) - 1}"])
        text = f"""[influxdb]\nurl = "{server.url}"\nbucket = "rig"\n[demand.heat]\nbus = "heat"\n[demand.heat.power_kw]
            forecast = true\ninfluxdb = "value"\nmeasurement = "kWh"\nwhere = {{ meter = "heat" }}\nunit = "kWh"\n"""
        series = forecast(tmp_path, "2025-01-15", text=text).demands["heat"]
    assert series.measured_kw == pytest.approx(np.repeat(REAL_KW, 3))
    assert series.series_kw["forecast_kw"] == pytest.approx(np.repeat(REAL_KW, 3), rel=0.01)
