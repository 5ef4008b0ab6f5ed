"""Typical periods, declared or clustered, and the constraints that link them."""

from datetime import date, timedelta

import numpy as np
import pytest

from scheduler.errors import BadInputError
from scheduler.studies.sizing.typical_periods import grid_of_days
from tests.designs import NO_INTEREST, best_design, example, study_of
from tests.support import SITE, plant_file, window_of
from tests.tiny import GAS, demand

SUMMER = "{ default = 0.3, periods = [{ months = [7], value = 0.1 }] }"
STORE = '[storage.pit]\nbus = "electricity"\ncapacity_kwh = { max = 1e5, price = 0.001, life_years = 1 }\n'


def seasons(stores, winter=20, more=""):
    """24 kWh a day cost 0.10 each on 10 summer days, and 0.30 in winter."""
    days = '[typical]\nsummer = { start = "2025-07-01", weight = 10 }\n'
    days += f'winter = {{ start = "2025-01-14", weight = {winter} }}\n'
    return (
        f'{GAS}{NO_INTEREST}stores = "{stores}"\n{days}[grid]\nbuy_price = {SUMMER}\n{demand("electricity", 1)}{more}'
    )


@pytest.mark.parametrize(
    ("stores", "winter", "capacity_kwh", "cost"),
    [("periodic", 20, 0, 24 + 144), ("chained", 20, 480, 72.48), ("in-turn", 10, 24, 48.024)],
)
def test_only_a_chained_store_carries_summer_into_winter(stores, winter, capacity_kwh, cost):
    point = best_design(seasons(stores, winter, STORE))
    assert (point.sizes.get("pit.capacity_kwh", 0), point.yearly.cost) == pytest.approx((capacity_kwh, cost))


def test_a_chained_store_has_losses_in_every_repetition_of_a_period():
    retention = 0.999 ** np.arange(1, 481)
    point = best_design(seasons("chained", more=STORE + "loss_per_hour = 0.001\n"))
    assert point.yearly.operation.import_kwh > 240 + 0.98 * (1 / retention).sum()
    assert point.chained_kwh["pit"].argmax() == 10


def test_stores_in_turn_need_equal_weights():
    with pytest.raises(BadInputError, match="equal weights"):
        study_of(seasons("in-turn"))


@pytest.mark.parametrize(("per", "maximum", "made_kwh"), [("year", 100, 100), ("day", 6, 120), ("week", 70, 200)])
def test_a_limit_holds_for_its_own_period(per, maximum, made_kwh):
    """The engine pays only on the 20 winter days."""
    engine = '[chp.engine]\nfuel = "gas"\nelectric_kw = 1\nelectric_efficiency = 0.25\nthermal_efficiency = 0\n'
    limit = f'[limit.permit]\nof = "engine.electric_kw"\nmax = {maximum}\nper = "{per}"\n'
    assert best_design(seasons("periodic", more=engine + limit)).yearly.operation.fuel["gas"] == pytest.approx(
        4 * made_kwh
    )


def test_a_monthly_peak_is_charged_by_the_calendar():
    """One day in July has 5 kW, and the other eleven months 1 kW."""
    load = '{ default = 1, periods = [{ dates = "07-10", value = 5 }] }'
    text = '[typical]\nfair = { dates = "07-10" }\nusual = {}\n[grid]\nbuy_price = 0\n'
    text += "[peak_charge.power]\nprice_per_kw = 1\n"
    assert best_design(text + demand("electricity", load)).yearly.cost == pytest.approx(16)


def test_a_file_of_typical_days_serves_any_date():
    turin = example("turin", {"chp": None, "boiler": None} | dict.fromkeys(("absorption_chiller", "pipe")))
    study = study_of(turin)
    assert [(period.name, period.weight) for period in study.year.periods] == [
        ("cold", 90),
        ("cool", 92),
        ("mild", 91),
        ("hot", 92),
    ]
    for day, hours, first_kw in (
        (date(2031, 1, 5), 24, 1230.4),
        (date(2025, 3, 30), 23, 652.9),
        (date(2025, 7, 1), 24, 0),
    ):
        loads_kw = study.series.on(grid_of_days(turin.plant, day, day_count=1))["demand.space_heating.power_kw"]
        assert (len(loads_kw), loads_kw[0]) == (hours, first_kw)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1\nc,2\n", r"line 3: there is no \[typical.c\]"),
        ("a,1\n", '"b" has 0 rows'),
        ("a,1\nb,\n", "line 3: the value is blank"),
        ("a,1\nb,1\n", r"no \[typical.NAME\] table stands for 2025-01-14"),
    ],
)
def test_the_error_names_the_fault_in_a_file_of_typical_days(tmp_path, rows, message):
    (tmp_path / "days.csv").write_text("kind,kw\n" + rows, encoding="utf-8")
    load = demand("electricity", '{ file = "days.csv", column = "kw", typical_column = "kind" }')
    text = "[typical]\na = { months = [6] }\nb = { months = [7] }\n[grid]\nbuy_price = 1\n" + load
    with pytest.raises(BadInputError, match=message):
        window_of(plant_file(SITE + text, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 7])
def test_clustered_periods_keep_the_years_totals_and_peaks(days):
    file = example("trieste", {"design.period_days": days, "design.periods": 5})
    study = study_of(file)
    year = study.year
    full_year = study.series.on(grid_of_days(file.plant, date(2025, 1, 1), day_count=365))
    assert sum(period.weight * days for period in year.periods) == pytest.approx(365)
    assert (len(year.calendar), sum("peak" not in period.name for period in year.periods)) == (365, 5)
    for key in (key for key in full_year if key.endswith((".power_kw", ".available_kw"))):
        clustered = np.concatenate([period.inputs[key] for period in year.periods])
        assert clustered @ (year.weights * year.hours) == pytest.approx(full_year[key].sum(), rel=1e-6), key
        if key.startswith("demand.") and days == 1:
            assert clustered.max() == full_year[key].max(), key


def test_identical_days_become_one_typical_period():
    price = '{ default = 0.1, periods = [{ days = "sun", value = 0.3 }] }'
    point = best_design(f"[grid]\nbuy_price = {price}\n" + demand("electricity", 1))
    assert len(point.plans) == 2
    assert point.yearly.cost == pytest.approx(24 * (0.1 * 313 + 0.3 * 52))


def test_series_shorter_than_a_year_need_design_days():
    with pytest.raises(BadInputError, match=r"(?s)ends too early.*design\.days"):
        study_of(example("day-ahead"))
    year = study_of(example("day-ahead", {"design.days": 7})).year
    assert sum(period.weight for period in year.periods) == pytest.approx(365)


def test_a_declared_period_is_the_day_nearest_the_mean_and_can_be_backtested(tmp_path):
    days = [date(2025, 1, 1) + timedelta(days=offset) for offset in range(365)]
    loads_kw = {day: 150 if day.month < 4 else 50 for day in days}
    loads_kw[date(2025, 11, 20)] = 100
    rows = (f"{day},{load_kw}" for day, load_kw in loads_kw.items())
    (tmp_path / "x.csv").write_text("\n".join(["date,load", *rows]))
    text = """[typical]
winter = { months = [1, 2, 3, 10, 11, 12] }
summer = { months = [4, 5, 6, 7, 8, 9] }
[grid]
buy_price = 0.2
[demand.site]
bus = "electricity"
power_kw = { file = "x.csv", column = "load" }"""
    year = study_of(plant_file(SITE + text, tmp_path)).year
    assert year.periods[0].grid.label(0).startswith("2025-11-20")
    assert year.can_backtest
