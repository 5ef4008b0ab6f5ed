"""Backtests that plan on forecasts and settle on what happened, solved by hand."""

from datetime import date

import numpy as np
import pytest

from scheduler.errors import BadInputError
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.backtest import backtest_span, run_backtest
from scheduler.service.initial_state import InitialState
from tests.histories import BOILER, FIRST, demand, write_meter
from tests.support import SITE, plant_file

# A kWh of heat costs 0.10 from the boiler, and 0.18 - 0.8 * 0.2 = 0.02 from the engine.
ENGINE = """
[forecast]
model = "naive"
[grid]
buy_price = 0.3
sell_price = 0.2
[chp.engine]
fuel = "gas"
electric_kw = 80
electric_efficiency = 0.4
thermal_efficiency = 0.5
min_load = 0.4
"""


def settled(folder, last_day_kw, days=1):
    """The forecast is 60 kW, as on the days before."""
    times = FIRST + 3600.0 * np.arange(4 * 24)
    wobble = 1e-3 * (np.arange(len(times)) % 2)
    write_meter(folder, times, 0 * times, np.repeat([60.0, 60, 60, last_day_kw], 24) + wobble)
    source = plant_file(SITE + BOILER + ENGINE + demand(), folder)
    span = backtest_span(source.plant, SeriesLibrary(source), InitialState(date(2025, 1, 9)), days=days)
    backtest = run_backtest(span, lambda _: None, baseline=True)
    assert backtest.failure is None
    return backtest.dispatch


def test_the_boiler_takes_up_a_load_above_the_forecast(tmp_path):
    dispatch = settled(tmp_path, 90)
    assert dispatch.plan.columns["engine.heat_kw"] == pytest.approx(np.full(24, 60), abs=0.01)
    assert dispatch.totals.cost == pytest.approx(24 * (60 * 0.02 + 30 * 0.10), abs=0.01)
    assert dispatch.with_foresight.cost == pytest.approx(24 * 90 * 0.02, abs=0.01)
    assert dispatch.summary()["perfect_foresight"]["adjusted_extra_cost"] == pytest.approx(24 * 30 * 0.08, abs=0.01)
    assert dispatch.forecasts["heat"].score().error == pytest.approx(1 / 3, abs=1e-3)


def test_the_engine_lowers_its_output_only_if_its_heat_has_nowhere_to_go(tmp_path):
    dispatch = settled(tmp_path, 45)
    assert dispatch.plan.columns["engine.heat_kw"] == pytest.approx(np.full(24, 45), abs=0.01)
    assert not dispatch.warnings


def test_below_its_minimum_load_the_engine_stops_and_a_warning_says_so(tmp_path):
    dispatch = settled(tmp_path, 20)
    assert not dispatch.plan.columns["engine.on"].any()
    assert "changed in 24 steps" in dispatch.warnings[0]


def test_days_without_measurements_cannot_be_settled(tmp_path):
    with pytest.raises(BadInputError, match=r"ends at 2025-01-10 00:00.*fewer --days"):
        settled(tmp_path, 60, days=2)


def test_the_engine_raises_its_output_before_a_store_falls_below_its_limit(tmp_path):
    times = FIRST + 3600.0 * np.arange(4 * 24)
    write_meter(tmp_path, times, 0 * times, np.repeat([60.0, 60, 60, 90], 24) + 1e-3 * (np.arange(len(times)) % 2))
    tank = '[storage.tank]\nbus = "heat"\ncapacity_kwh = 20\nmin_kwh = 10\ninitial_kwh = 10\nloss_per_hour = 0.1\n'
    source = plant_file(SITE + '[fuel.gas]\nunit = "kWh"\nprice = 0.09\n' + ENGINE + tank + demand(), tmp_path)
    span = backtest_span(source.plant, SeriesLibrary(source), InitialState(date(2025, 1, 9)), days=1)
    dispatch = run_backtest(span, lambda _: None, baseline=False).dispatch
    assert dispatch.plan.columns["tank.level_kwh"].min() == pytest.approx(10, abs=1e-4)
    assert not dispatch.warnings
