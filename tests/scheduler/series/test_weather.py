"""Checks weather-dependent inputs against values worked out separately, and reads weather files."""

import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from scheduler.errors import BadInputError
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid
from tests.peer_access import public_data
from tests.support import ROME, SITE, at, plant_file, window_of

LOCATION_KEYS = "latitude = 45\nlongitude = 15\n"  # solar noon is near 12:00 on Rome's winter clock
PV = "[pv.roof]\npeak_kw = 1\nloss_per_k = 0\nsystem_efficiency = 1\n"
BUILDING = (
    '[purchase.p]\nbus = "heat"\nprice = 1\n[demand.house]\nbus = "heat"\n[demand.house.building]\npeak_kw = 100\n'
)
HOURS = [datetime(2019, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(8760)]


def derived(text, key, day="2025-01-14", **options):
    return window_of(text, day, **options).inputs[key]


@pytest.mark.parametrize(
    ("size", "keys", "kw"),
    [
        ("peak_kw = 10", "loss_per_k = 0\nsystem_efficiency = 1", 8),
        ("peak_kw = 10", "", 8 * (1 - 0.004 * 30) * 0.9),  # the cells are at 30 + 25 °C
        ("area_m2 = 50\nefficiency = 0.2", "loss_per_k = 0.005\nnoct_c = 35\nsystem_efficiency = 1", 8 * 0.9),
    ],
)
def test_pv_loses_output_as_its_cells_warm(size, keys, kw):
    text = f"[weather]\nair_c = 30\n[pv.roof]\n{size}\nirradiance_w_m2 = 800\n{keys}"
    assert derived(text, "pv.roof.available_kw") == pytest.approx(kw)


def test_collector_output_is_the_optical_gain_minus_the_heat_loss():
    """It loses 4 x 50 = 200 W/m², so 300 W/m² of sun, at 0.56, give nothing."""
    keys = (
        "area_m2 = 10\noptical_efficiency = 0.56\nloss_w_per_m2_k = 4\ninlet_c = 60\nirradiance_w_m2 = [0, 300, 1000]"
    )
    assert derived(f"[weather]\nair_c = 10\n[collector.c]\n{keys}", "collector.c.available_kw")[::8] == pytest.approx(
        [0, 0, 3.6]
    )


def test_wind_is_cubic_then_flat_then_off_and_is_averaged_only_afterwards():
    turbine = "[wind.w]\nrated_kw = 124\ncut_in_m_s = 2\nrated_m_s = 10\ncut_out_m_s = 20\n"
    text = f"[weather]\nwind_m_s = [1, 6, 15, 21]\n{turbine}"
    assert derived(text, "wind.w.available_kw")[::6] == pytest.approx([0, 26, 124, 0])
    assert derived(f'[horizon]\nstep = "12h"\n{text}', "wind.w.available_kw") == pytest.approx([13, 62])
    assert derived(text + "hub_height_m = 40\nshear_exponent = 0.5", "wind.w.available_kw")[::6] == pytest.approx(
        [0, 124, 0, 0]
    )


def test_a_building_follows_the_sol_air_temperature_of_the_last_hours():
    """500 W/m² add 12 K, which is 60 kW. The average of the first hours includes yesterday's sun."""
    text = f"[weather]\nair_c = 0\nglobal_w_m2 = [0, 500]\n{BUILDING}"
    load = derived(text + "design_c = 0\noff_c = 20", "demand.house.power_kw")
    assert [*load[:3], *load[11:15]] == pytest.approx([60, 80, 100, 100, 80, 60, 40])
    cooling = derived(text + 'design_c = 16\noff_c = 8\naveraged_over = "0h"', "demand.house.power_kw")
    assert cooling == pytest.approx([0] * 12 + [50] * 12)


def test_a_forecast_that_begins_with_the_plan_is_enough_for_a_building(tmp_path):
    (tmp_path / "f.csv").write_text("time,air\n2025-01-14T00:00+01:00,10\n2025-01-14T12:00+01:00,0\n")
    text = (
        f'[weather]\nair_c = {{ file = "f.csv", column = "air" }}\n{BUILDING}design_c = 0\noff_c = 20\nabsorptance = 0'
    )
    assert derived(text, "demand.house.power_kw", folder=tmp_path)[:2] == pytest.approx([50, 50])


def test_irradiance_on_a_tilted_plane_follows_the_solar_geometry():
    """At the equinox the noon sun is 45° high. 500 W/m² of beam on the ground is 707 on a plane that faces it."""
    text = f'[horizon]\nstep = "5min"\n[weather]\n{LOCATION_KEYS}global_w_m2 = 500\ndiffuse_w_m2 = 0\nalbedo = 0\n'
    noon = 12 * 12 + 1
    for keys, w_m2 in (("tilt = 0", 500), ("tilt = 45", 707), ("tilt = 90\nazimuth = 0", 0)):
        assert 1000 * derived(text + PV + keys, "pv.roof.available_kw", "2025-03-20")[noon] == pytest.approx(
            w_m2, abs=2
        )
    collector = "[collector.c]\narea_m2 = 1\noptical_efficiency = 1\ntilt = 0\nincidence_b0 = 0.1"
    expected = 0.5 * (1 - 0.1 * (math.sqrt(2) - 1))
    assert derived(text + collector, "collector.c.available_kw", "2025-03-20")[noon] == pytest.approx(
        expected, abs=2e-3
    )


def test_global_irradiance_is_decomposed_and_an_east_plane_yields_most_in_the_morning():
    sun = [round(max(0.0, 700 * math.cos((hour - 11.6) * math.pi / 12))) for hour in range(24)]
    text = f"[weather]\n{LOCATION_KEYS}global_w_m2 = {sun}\n{PV}"
    flat, east = (derived(text + keys, "pv.roof.available_kw", "2025-03-20") for keys in ("tilt = 0", "azimuth = 90"))
    assert 1000 * flat == pytest.approx(sun, abs=12)
    assert east[:12].sum() > 1.5 * east[12:].sum()


def epw(air=lambda moment: moment.day + moment.hour / 100):
    header = [
        "LOCATION,Napoli,-,ITA,made up,0,40.85,14.30,1.0,72",
        *["COMMENTS"] * 6,
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    ]
    rows = [
        f"2019,{t.month},{t.day},{t.hour + 1},60,?,{air(t)},0,50,99000,0,0,300,0,0,0,0,0,0,0,0,3{',0' * 13}"
        for t in HOURS
    ]
    return "\n".join(header + rows)


def pvgis_csv():
    top = [
        "Latitude (decimal degrees): 45",
        "Longitude (decimal degrees): 8",
        "Elevation (m): 2",
        "Irradiance Time Offset (h): 0.5",
    ]
    months = ["month,year", *(f"{month},2019" for month in range(1, 13)), "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"]
    return "\n".join(top + months + [f"{t:%Y%m%d:%H%M},{t.day + t.hour / 100},0,0,0,3" for t in HOURS])


def pvgis_json():
    rows = [{"time(UTC)": f"{t:%Y%m%d:%H%M}", "T2m": t.day + t.hour / 100} for t in HOURS]
    inputs = {"location": {"latitude": 45, "longitude": 8, "irradiance_time_offset": 0.5}}
    return json.dumps(
        {"inputs": inputs, "outputs": {"months_selected": [], "tmy_hourly": rows}, "meta": {"inputs": {}}}
    )


def air_from(folder, content, day):
    (folder / "w.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return derived('[weather]\nfile = "w.txt"\n[grid]\nbuy_price = 1', "weather.air_c", day, folder=folder)


@pytest.mark.parametrize(
    ("content", "day", "at_noon"),
    [
        (epw, "2025-01-14", 14.12),
        (epw, "2025-07-14", 14.11),  # the file keeps winter time
        (epw, "2028-02-29", 28.12),
        (lambda: epw().replace("\n", "\r\n").encode("utf-16"), "2025-01-14", 14.12),
        (pvgis_csv, "2025-01-14", 14.11),  # it is in UTC
        (pvgis_json, "2025-07-14", 14.10),
    ],
)
def test_a_typical_year_is_placed_on_the_sites_clock(tmp_path, content, day, at_noon):
    assert air_from(tmp_path, content(), day)[12] == pytest.approx(at_noon)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: epw(lambda t: 99.9 if (t.day, t.hour) == (14, 5) else 1), "has no valid air_c for 2025-01-14 05:00"),
        (lambda: "\n".join(epw().splitlines()[:100]), "has no valid air_c for 2025-01-14 00:00"),
        (lambda: epw() + "\n" + epw().splitlines()[-1], "several rows for one hour"),
        (lambda: epw().replace("40.85", "north"), "damaged"),
        (lambda: pvgis_csv()[:5000], "damaged"),
        (lambda: "time,air\n", "neither an EPW file nor a PVGIS"),
    ],
)
def test_a_faulty_weather_file_is_refused(tmp_path, content, cause):
    with pytest.raises(BadInputError, match=cause):
        air_from(tmp_path, content(), "2025-01-14")


@pytest.mark.peer
def test_pvgis_epw_and_csv_agree_and_have_the_correct_time_offset():
    """The EPW's header says UTC+1, but its rows are in UTC. Using UTC+1 would give the wrong beam irradiance."""
    year = TimeGrid.between(start=at("2025-01-01"), end=at("2026-01-01"), step=timedelta(hours=1), zone=ROME)
    outputs = []
    for suffix in ("epw", "csv"):
        path = public_data(f"weather/pvgis_tmy_45N_8E.{suffix}")
        library = SeriesLibrary(plant_file(f"{SITE}[weather]\nfile = '{path}'\n{PV}tilt = 0"))
        outputs.append(library.on(year)["pv.roof.available_kw"])
    assert outputs[0] == pytest.approx(outputs[1], abs=1e-3)
    rows = [line.split(",") for line in path.read_text().splitlines() if line[:2] == "20" and line[8] == ":"]
    global_kw = np.array([float(row[3]) for row in rows]) / 1000
    # A local hour is two thirds of one UTC row, centred on minute 10.6, and a third of the next.
    expected = 0.6761 * np.roll(global_kw, 1) + 0.3239 * global_kw
    assert np.abs(outputs[0] - expected).mean() < 0.001
