"""Reads unmodified public data files, and compares the results with a simple independent parse of their text."""

import re
from datetime import datetime

import numpy as np
import pytest

from scheduler.series.inputs import SeriesLibrary
from tests.peer_access import public_data
from tests.support import ROME, SITE, at, plant_file

PRICE = "[grid]\nbuy_price"
POWER = '[grid]\nbuy_price = 1\n[demand.site]\nbus = "electricity"\npower_kw'


def series_of(key, name, keys=""):
    profile = ", ".join(filter(None, [f'file = "{public_data(name).as_posix()}"', keys]))
    (series,) = SeriesLibrary(plant_file(f"{SITE}{key} = {{ {profile} }}")).files.values()
    assert (series.intervals.starts[1:] == series.intervals.ends[:-1]).all()
    return series


def raw_rows(name, separator, headers=1):
    return [line.split(separator) for line in public_data(name).read_text().splitlines()[headers:]]


@pytest.mark.peer
@pytest.mark.parametrize(
    ("key", "name", "keys", "column", "factor"),
    [
        (PRICE, "district_heat_and_prices_2019.csv", 'column = "el_spot_price", unit = "EUR/MWh"', 3, 1e-3),
        (PRICE, "district_heat_and_prices_2019.csv", 'column = "gas price", unit = "EUR/MWh"', 2, 1e-3),
        (POWER, "district_heat_and_prices_2019.csv", 'column = "heat demand", unit = "MW"', 1, 1e3),
        (POWER, "space_heat_sfh_mfh_hourly.txt", 'column = "Single family house", scale = 15', 1, 15e-3),
        (POWER, "space_heat_sfh_mfh_hourly.txt", 'column = "Multi-family house"', 2, 1e-3),
    ],
)
def test_loads_that_keep_standard_time(key, name, keys, column, factor):
    rows = raw_rows(f"loads/{name}", ";") if name.endswith("csv") else raw_rows(f"loads/{name}", "\t", headers=2)
    series = series_of(key, f"loads/{name}", f'{keys}, timezone = "Etc/GMT-1"')
    assert series.intervals.values == pytest.approx([factor * float(row[column]) for row in rows])
    assert series.intervals.starts[0] == at("2019-01-01" if name.endswith("csv") else "2010-01-01")
    assert not series.notes
    assert "ignore a clock change" in series_of(key, f"loads/{name}", keys).notes[0]


@pytest.mark.peer
def test_italian_prices_with_24_rows_on_every_day():
    name = "prices/it_mgp_nord_2015_hourly.csv"
    found = series_of(PRICE, name, 'column = "TARG__MGP_NORD", unit = "EUR/MWh"').intervals
    stated = {f"{row[9]}T{int(row[8]):02}:00": float(row[3]) / 1000 for row in raw_rows(name, ",")}
    clocks = [f"{datetime.fromtimestamp(each, ROME):%FT%R}" for each in found.starts]
    assert found.values == pytest.approx([stated[clock] for clock in clocks])
    assert len(clocks) == 8760


@pytest.mark.peer
def test_hot_water_with_no_times():
    name = "loads/dhw_annex42_15min.csv"
    keys = 'column = "200LitersPerDay", start = "2025-01-01", step = "15min"'
    found = series_of(POWER, name, f"{keys}, scale = 0.0407").intervals
    assert found.values == pytest.approx([0.0407 * float(row[1]) for row in raw_rows(name, "\t")])
    assert (found.starts[0], found.ends[-1]) == (at("2025-01-01"), at("2026-01-01"))


@pytest.mark.peer
@pytest.mark.parametrize(
    ("name", "keys", "periods"),
    [
        ("BE_60M", "", slice(None)),
        ("BE_60M_15M_mix", 'column = "BE"', slice(None)),
        ("DE_60M_15M_overlap", "", slice(0, 2)),
        ("DE_60M_15M_overlap", "auction = 2", slice(2, 4)),
    ],
)
def test_entsoe_documents(name, keys, periods):
    expected = {}
    price = None
    for period in public_data(f"prices/entsoe_{name}.xml").read_text().split("<Period>")[1:][periods]:
        start, end = (at(re.search(f"<{tag}>(.*?)<", period)[1]) for tag in ("start", "end"))
        prices = dict(re.findall(r"<position>(\d+)</position>\s*<price.amount>(.*?)<", period))
        step_s = 60 * int(re.search(r"PT(\d+)M", period)[1])
        for position, instant in enumerate(np.arange(start, end, step_s), start=1):
            price = float(prices.get(str(position)) or price)
            expected[instant] = price
    found = series_of(PRICE, f"prices/entsoe_{name}.xml", keys).intervals
    assert dict(zip(found.starts, 1000 * found.values, strict=True)) == pytest.approx(expected)
