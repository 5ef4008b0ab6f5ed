"""A service that forecasts from its own journal."""

import numpy as np
import pytest

from drivers.journal import Journal
from scheduler.control.planner.forecast_sources import RunningPlant
from scheduler.control.planner.journal_history import journal_history
from scheduler.control.planner.request import WindowRequest
from scheduler.control.run_record import RunRecord, read_plans
from scheduler.planning.horizon import slot_from
from scheduler.planning.window import PlantState
from tests.histories import BOILER, demand, forecast
from tests.support import SITE, at, plant_file, portici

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
protocol = "modbus"
host = "127.0.0.1"
[actuator]
run = { connection = "plc", table = "coil", address = 0, safe = 0 }
set_kw = { connection = "plc", table = "holding", address = 0, type = "float32", unit = "kW", safe = 0, min = 0, max = 40 }
[sensor]
heat_kw = { connection = "plc", table = "input", address = 0, type = "float32", unit = "kW" }
engine_kw = { connection = "plc", table = "input", address = 2, type = "float32", unit = "kW" }
[meter.heat]
power_kw = "heat_kw"
[meter.engine]
electric_kw = "engine_kw"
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
    corrected = next(plan for plan in plans if plan.role == "replan")
    assert corrected.grid.start < at("2025-01-13T12:00")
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
