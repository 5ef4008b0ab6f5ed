"""Made-up meter histories, and a small plant that forecasts from them."""

from datetime import date, datetime

import numpy as np

from scheduler.series.inputs import SeriesLibrary
from scheduler.service.forecast import forecast_days, forecast_grid
from tests.support import ROME, SITE, at, plant_file

FIRST = at("2025-01-06T00:00")  # a Monday
BOILER = (
    '[horizon]\nstep = "1h"\n[fuel.gas]\nprice = 0.09\n[boiler.boiler]\nfuel = "gas"\nheat_kw = 900\nefficiency = 0.9\n'
)
WEATHER = '[weather]\nair_c = { file = "meter.csv", column = "air" }\n'


def demand(extra=""):
    return (
        f'[demand.heat]\nbus = "heat"\npower_kw = {{ file = "meter.csv", column = "load", forecast = true{extra} }}\n'
    )


def building(days, first=FIRST, seed=0):
    """Hourly times, temperatures and loads. The load follows the local clock, the weekday and the temperature."""
    draw = np.random.default_rng(seed)
    times = first + 3600.0 * np.arange(24 * days)
    moments = [datetime.fromtimestamp(time, ROME) for time in times]
    is_open = np.array([7 <= moment.hour < 18 and moment.weekday() < 5 for moment in moments])
    knots = np.arange(0, len(times) + 30, 30)
    air_c = np.interp(np.arange(len(times)), knots, draw.uniform(-4, 12, len(knots)))
    return times, air_c, (20 + 40 * is_open + 4 * (15 - air_c)) * draw.normal(1, 0.03, len(times))


def write_meter(folder, times, air_c, load):
    def cell(value):
        return "" if np.isnan(value) else f"{value:.4f}"

    rows = (
        f"{datetime.fromtimestamp(t, ROME).isoformat()},{cell(c)},{cell(kw)}\n"
        for t, c, kw in zip(times, air_c, load, strict=True)
    )
    (folder / "meter.csv").write_text("time,air,load\n" + "".join(rows))


WITH_WEATHER = WEATHER + demand()


def forecast(folder, start, days=1, text=WITH_WEATHER, clock_time=None):
    series = SeriesLibrary(plant_file(SITE + BOILER + text, folder))
    grid = forecast_grid(series, date.fromisoformat(start), days)
    return forecast_days(series, grid, clock_time=clock_time, progress=lambda _: None)
