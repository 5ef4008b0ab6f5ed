"""The weather from Open-Meteo, against a local server. The live service has never been tried."""

import os
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

from scheduler.errors import UnavailableError
from tests.histories import BOILER, demand, forecast, write_meter
from tests.open_meteo_server import air_c, open_meteo
from tests.support import ROME, window_of

PLANT = f"""{BOILER}
[grid]
buy_price = 0.2
[demand.heat]
bus = "heat"
power_kw = 10
[heat_pump.pump]
heat_kw = 20
second_law_efficiency = 0.45
supply_c = 50
[pv.roof]
peak_kw = 10
tilt = 0
"""


def day_after(days):
    return str(datetime.now(ROME).date() + timedelta(days=days))


def age_cache(folder, seconds):
    for path in (folder / "weather-cache").rglob("*.*"):
        os.utime(path, (time.time() - seconds,) * 2)


@pytest.fixture
def server():
    with open_meteo() as server:
        yield server


@pytest.mark.parametrize(("day", "path"), [(day_after(1), "/v1/forecast"), ("2024-06-10", "/v1/archive")])
def test_it_feeds_pv_and_heat_pumps_and_is_fetched_once(tmp_path, server, day, path):
    window = window_of(PLANT + server.table, day, tmp_path)
    edges = window.grid.edges
    assert window.inputs["weather.air_c"] == pytest.approx([(air_c(t) + air_c(t + 3600)) / 2 for t in edges[:-1]])
    assert list(edges[:-1][window.inputs["pv.roof.available_kw"] > 0] % 86400 / 3600) == [10, 11, 12]
    assert np.corrcoef(window.inputs["weather.air_c"], window.inputs["heat_pump.pump.cop"])[0, 1] > 0.99
    assert any("CC BY 4.0" in note for note in window.notes)
    window_of(PLANT + server.table, day, tmp_path)
    assert [each for each, _ in server.requests] == [path]


@pytest.mark.parametrize(
    "failure", [(503, "down"), (200, {"hourly": []}), (429, {"error": True, "reason": "Too many"})]
)
def test_an_outage_uses_the_cache_with_a_warning_and_is_not_asked_again_at_once(tmp_path, server, failure):
    fresh = window_of(PLANT + server.table, day_after(1), tmp_path)
    age_cache(tmp_path, 7200)
    server.failure = failure
    for _ in range(2):
        stale = window_of(PLANT + server.table, day_after(1), tmp_path)
        assert np.array_equal(stale.inputs["weather.air_c"], fresh.inputs["weather.air_c"])
        assert "The weather could not be fetched" in stale.forecast_warnings[0]
    assert len(server.requests) == 2
    server.failure = None
    age_cache(tmp_path, 7200)
    assert not window_of(PLANT + server.table, day_after(1), tmp_path).forecast_warnings


def test_beyond_the_known_weather_the_last_day_is_repeated(tmp_path, server):
    later, latest = (window_of(PLANT + server.table, day_after(days), tmp_path) for days in (18, 19))
    assert set(later.inputs["weather.air_c"]) & set(latest.inputs["weather.air_c"])
    assert any("the latest known day is repeated" in note for note in later.notes)


def test_an_outage_with_no_cache_is_an_error_that_hides_the_key(tmp_path, server, monkeypatch):
    monkeypatch.setenv("METEO_KEY", "s3cret")
    server.failure = (400, {"error": True, "reason": "The key s3cret is invalid"})
    with pytest.raises(UnavailableError, match=r"status 400: .The key \.\.\. is invalid"):
        window_of(PLANT + server.table + 'api_key = { env = "METEO_KEY" }', day_after(1), tmp_path)
    assert server.requests[0][1]["apikey"] == "s3cret"


def test_a_load_is_forecast_with_it_and_during_an_outage_without_it(tmp_path, server):
    times = time.time() // 3600 * 3600 - 3600.0 * np.arange(40 * 24, 0, -1)
    temperatures = np.array([air_c(instant + 1800) for instant in times])
    write_meter(tmp_path, times, temperatures, 100 - 4 * temperatures)
    server.failure = (503, "down")
    assert "without the air temperature" in " ".join(
        forecast(tmp_path, day_after(1), text=demand() + server.table).notes
    )
    assert window_of(BOILER + demand() + server.table, day_after(1), tmp_path).forecast_warnings
    server.failure = None
    age_cache(tmp_path, 7200)
    series = forecast(tmp_path, day_after(1), text=demand() + server.table).demands["heat"]
    expected_kw = [100 - 4 * air_c(instant + 1800) for instant in series.grid.edges[:-1]]
    assert series.series_kw["forecast_kw"] == pytest.approx(expected_kw, rel=0.03)
