"""Forecasts from files: what they may know, and how they cope with real histories."""

import shutil

import numpy as np
import pytest

import portici as api
from scheduler.errors import BadInputError
from scheduler.forecasting import forecaster
from tests.histories import BOILER, FIRST, WEATHER, building, demand, forecast, write_meter
from tests.peer_access import public_data
from tests.support import CASES, HOSTILE, SITE, at, plant_file, portici, read_json, read_rows, window_of

PAST_WEATHER = '[weather]\nair_c = { file = "meter.csv", column = "air", forecast = true }\n'


def heat(result):
    return result.demands["heat"]


@pytest.mark.parametrize("clock_time", ["23:45", "12:00"])
@pytest.mark.parametrize("reading", ["", ', fill = "linear"', ', cumulative = true, unit = "kWh"'])
def test_nothing_after_the_time_of_the_forecast_changes_it(tmp_path, clock_time, reading):
    times, air_c, load = building(24)
    made_at = at(f"2025-01-26T{clock_time}")
    is_counter = "cumulative" in reading
    is_later = times > made_at if is_counter else times + 3600 > made_at
    values = load.cumsum() if is_counter else load
    last_known = np.flatnonzero(~is_later)[-1]
    values[last_known] = np.nan  # filling it would need the next row

    def forecast_from(air_c, values):
        write_meter(tmp_path, times, air_c, values)
        forecaster._fits.clear()
        result = forecast(tmp_path, "2025-01-27", text=PAST_WEATHER + demand(reading), clock_time=clock_time)
        return np.array(list(heat(result).series_kw.values()))

    original = forecast_from(air_c, values)
    changed = forecast_from(air_c + 9 * (times + 3600 > made_at), np.where(is_later, 3 * values, values))
    assert np.array_equal(original, changed)
    earlier = np.arange(len(times)) >= last_known - 2
    assert not np.array_equal(original, forecast_from(air_c, values + 20 * earlier))


def test_a_plan_with_a_weather_forecast_sees_no_later_load(tmp_path):
    times, air_c, load = building(24)
    inputs = []
    for factor in (1, 5):
        write_meter(tmp_path, times, air_c, np.where(times >= at("2025-01-26T23:00"), factor * load, load))
        window = window_of(BOILER + WEATHER + demand() + "[forecast]\nscenarios = true", "2025-01-27", tmp_path)
        inputs.append([each["demand.heat.power_kw"] for each in (window.inputs, *window.scenarios.values())])
    assert np.array_equal(*inputs)
    own, low, central, high = inputs[0]
    assert np.array_equal(own, central)
    assert (low < central).all()
    assert (central < high).all()


def test_the_temperature_and_the_calendar_beat_the_naive_forecast(tmp_path):
    write_meter(tmp_path, *building(56))
    result = forecast(tmp_path, "2025-02-17", 14)
    score = heat(result).score()
    assert score.error < 0.05
    assert score.naive_error > 0.2
    assert 0.7 < score.coverage < 0.92
    assert any("stands in for a weather forecast" in note for note in result.notes)

    without = forecast(tmp_path, "2025-02-17", 14, text=demand())
    assert score.error < heat(without).score().error < score.naive_error
    assert any("without the temperature" in note for note in without.notes)


def test_gaps_spikes_and_a_stuck_meter_hardly_change_the_forecast(tmp_path):
    times, air_c, load = building(40)
    write_meter(tmp_path, times, air_c, load)
    clean_kw = heat(forecast(tmp_path, "2025-02-13")).series_kw["forecast_kw"]
    load[300:380] = np.nan
    load[[500, 905]] = 9000
    load[700:740] = load[700]
    load[820] = -999
    air_c[600:603] = np.nan
    write_meter(tmp_path, times, air_c, load)
    faulty = heat(forecast(tmp_path, "2025-02-13"))
    assert np.abs(faulty.series_kw["forecast_kw"] - clean_kw).mean() < 0.04 * clean_kw.mean()
    rejected = heat(forecast(tmp_path, "2025-01-26", 18)).is_rejected
    assert set(np.flatnonzero(rejected) + 480) == {500, 905, *range(701, 740)}


@pytest.mark.parametrize("kind", ["constant", "closed at weekends", "weekly batch"])
def test_a_regular_load_is_not_rejected_as_a_fault(tmp_path, kind):
    times, air_c, load = building(35)
    day, hour = np.divmod(np.arange(len(times)), 24)
    loads = {
        "constant": 0 * load + 50,
        "closed at weekends": load * (day % 7 < 5),
        "weekly batch": load + 700 * ((day % 7 == 2) & (hour == 9)),
    }
    write_meter(tmp_path, times, air_c, loads[kind])
    series = heat(forecast(tmp_path, "2025-02-03", 7))
    assert not series.is_rejected.any()
    assert series.score().error < 0.3


@pytest.mark.parametrize(
    ("first", "day", "steps"), [("2025-03-03", "2025-03-30", 23), ("2025-09-29", "2025-10-26", 25)]
)
def test_the_load_follows_the_clock_when_it_changes(tmp_path, first, day, steps):
    write_meter(tmp_path, *building(31, at(f"{first}T00:00")))
    series = heat(forecast(tmp_path, day, 2))
    assert len(series.grid) == steps + 24
    monday_kw = series.series_kw["forecast_kw"][steps:]
    assert (np.diff(monday_kw).argmax(), np.diff(monday_kw).argmin()) == (6, 17)


def test_a_public_holiday_and_a_day_off_are_forecast_like_a_weekend(tmp_path):
    write_meter(tmp_path, *building(33, at("2025-03-24T00:00")))

    def opening_kw(settings):
        kw = heat(forecast(tmp_path, "2025-04-25", text=f'{demand()}[forecast]\nmodel = "daily-profile"\n{settings}'))
        return np.diff(kw.series_kw["forecast_kw"])[6]

    assert (
        opening_kw("") < 20
    )  # half of the 40 kW on a working day; it is Liberation Day in Italy, the country of the time zone
    assert opening_kw('holidays = "DE-SH"') > 30
    assert opening_kw('holidays = "none"\ndays_off = { dates = ["04-25"] }') < 20
    with pytest.raises(BadInputError, match=r'forecast\.holidays: "XX" is not known'):
        opening_kw('holidays = "XX"')


@pytest.mark.slow
def test_check_refuses_an_unknown_country(tmp_path):
    text = SITE + BOILER + '[demand.heat]\nbus = "heat"\npower_kw = { forecast = true, first_guess_kw = 5 }\n'
    (tmp_path / "config.toml").write_text(text + '[forecast]\nholidays = "XX"', "utf-8")
    assert 'forecast.holidays: "XX" is not known' in portici("check", cwd=tmp_path, status=2).stderr


def test_the_python_api_gives_the_columns_of_the_file(tmp_path):
    times, air_c, load = building(5)
    write_meter(tmp_path, times, air_c, load)
    (tmp_path / "config.toml").write_text(SITE + BOILER + demand())
    result = api.forecast(api.load_plant(tmp_path / "config.toml"), "2025-01-10", at="12:00")
    assert result.table["heat.measured_kw"].tolist() == pytest.approx(load[-24:], abs=1e-3)
    result.write(tmp_path / "out")
    assert list(read_rows(tmp_path / "out" / "forecast.csv")[0]) == ["time", *result.table.columns]
    assert result.summary["made_at"] == "12:00"


def test_a_few_days_give_a_simple_model_and_less_than_one_is_refused(tmp_path):
    write_meter(tmp_path, *building(4))
    result = forecast(tmp_path, "2025-01-10")
    assert heat(result).models.keys() <= {"daily-profile", "naive", "weekly-naive"}
    assert any("a simple model is used" in note for note in result.notes)
    assert np.isnan(heat(result).measured_kw).all()
    with pytest.raises(BadInputError, match="less than a day of measurements before 2025-01-06 12:00"):
        forecast(tmp_path, "2025-01-07", clock_time="12:00")
    with pytest.raises(BadInputError, match="reaches at most 45 days further"):
        forecast(tmp_path, "2025-06-01")


def test_a_model_that_fails_gives_the_naive_forecast_and_a_warning(tmp_path, monkeypatch):
    times, air_c, load = building(20)
    write_meter(tmp_path, times, air_c, load)
    forecaster._fits.clear()
    monkeypatch.setattr(forecaster, "fit_models", lambda *_, **__: 1 / 0)
    window = window_of(BOILER + WEATHER + demand(), "2025-01-24", tmp_path)
    assert "the naive forecast is used" in window.forecast_warnings[0]
    day = int(at("2025-01-23T00:00") - FIRST) // 3600
    assert window.inputs["demand.heat.power_kw"] == pytest.approx([*load[day : day + 23], load[day - 1]], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[pv.roof]\navailable_kw = { file = "a.csv", column = "a", forecast = true }', "applies only to a demand"),
        ('[demand.heat]\nbus = "heat"\npower_kw = { forecast = true }', "needs file, journal or influxdb"),
        ('[demand.heat]\nbus = "heat"\npower_kw = { forecast = true, influxdb = "a" }', r"needs an \[influxdb\]"),
        ("[forecast]\nscenarios = true", "no demand has forecast = true"),
    ],
)
def test_a_setting_with_no_effect_is_refused(text, message):
    with pytest.raises(BadInputError, match=message):
        plant_file(SITE + BOILER + text)


def test_the_command_writes_the_forecast_beside_the_measurements(tmp_path):
    times, air_c, load = building(12)
    write_meter(tmp_path, times, air_c, load)
    (tmp_path / "config.toml").write_text(
        SITE + BOILER + WEATHER + demand().replace("demand.heat", f'demand."{HOSTILE}"')
    )
    done = portici("forecast", "--start", "2025-01-17", "--days", 2, "--out", "out", cwd=tmp_path)
    rows = read_rows(tmp_path / "out" / "forecast.csv")
    assert list(rows[0])[:5] == ["time", *(f"'{HOSTILE}.{name}_kw" for name in ("forecast", "low", "high", "measured"))]
    measured = [row[f"'{HOSTILE}.measured_kw"] for row in rows]
    assert list(map(float, measured[:24])) == pytest.approx(load[-24:], abs=1e-4)
    assert measured[24:] == [""] * 24
    assert "Seasonal naive" in done.stdout
    assert "<img" not in (tmp_path / "out" / "report.html").read_text().rpartition("</head>")[2]
    assert "12:00" in portici("forecast", "--at", "noon", cwd=tmp_path, status=2).stderr


@pytest.mark.peer
@pytest.mark.slow
def test_a_noisy_measured_building(tmp_path):
    shutil.copy(public_data("loads/tartu_building_2019.csv"), tmp_path)
    config = CASES / "real-year" / "tartu.toml"
    shutil.copy(config, tmp_path)
    portici("forecast", config.name, "--start", "2019-07-01", "--days", 184, "--out", "out", cwd=tmp_path)
    score = read_json(tmp_path / "out" / "forecast.json")["forecasts"]["building"]["score"]
    assert score["error"] < 0.39
    assert 0.75 < score["coverage"] < 0.85


@pytest.mark.peer
@pytest.mark.slow
def test_a_measured_city_keeps_nine_tenths_of_the_saving(tmp_path):
    for name in ("loads/flensburg_heat_2014_2015.csv", "prices/it_mgp_nord_2015_hourly.csv"):
        shutil.copy(public_data(name), tmp_path)
    shutil.copy(CASES / "real-year" / "flensburg.toml", tmp_path)
    portici("backtest", "flensburg.toml", "--start", "2015-01-01", "--days", 365, "--out", "out", cwd=tmp_path)
    summary = read_json(tmp_path / "out" / "summary.json")
    assert summary["forecasts"]["city"]["score"]["error"] < 0.06
    assert 0.75 < summary["forecasts"]["city"]["score"]["coverage"] < 0.85
    assert 0.9 < summary["perfect_foresight"]["share_of_saving_kept"] < 1
