"""Compares a synthetic journal, made without the twin, against totals that are calculated in the tests."""

from datetime import date

import pytest

from drivers.journal import Journal
from drivers.points import Scan
from scheduler.control.run_record import RunRecord
from scheduler.planning.solve import solve
from scheduler.validation.comparison import compare
from tests.support import at, shipped, window_of

START = at("2025-01-14")
PLANT_FILE = shipped({"rig.cycle": "1min", "connection.crio.watchdog": "3min"})
PLAN = solve(window_of(PLANT_FILE))


def compare_synthetic_day(folder, minutes):
    """The rig stops at 23:30, gives 2 kW too little at 07:00 and 1 kW too much at 12:00, and gains 10 K."""
    plant = PLANT_FILE.plant
    run = RunRecord(
        software="0", plant_text=PLANT_FILE.text, plant=plant, start=date(2025, 1, 14), days=1, simulation=None
    )
    load_kw = PLAN.columns["space_heating.power_kw"] + PLAN.columns["hot_water.power_kw"]
    load_kw[[7, 12]] += [-2, 1]
    with Journal.create(folder / "journal.sqlite", list(plant.sensor), ["x"], facts=run.to_facts()) as journal:
        journal.add_plan(START, PLAN.to_record())
        for minute in minutes:
            values = {name: 50 + minute / 144 if name.startswith("tank") else 0.0 for name in plant.sensor}
            values |= {"heater_running": float(420 < minute <= 1410), "user_flow_kg_s": 1 / 4.186}
            # A reading on either side of each hour makes the load change exactly at the hour.
            for hour in sorted({(minute - 1) // 60, minute // 60} & set(range(24))):
                journal.add_readings(START + 60 * minute, Scan(values | {"fan_coil_inlet_c": load_kw[hour]}))
        return compare(journal).to_record()["days"][0]


def test_the_measured_totals_follow_the_published_accounting(tmp_path):
    day = compare_synthetic_day(tmp_path, range(1441))
    measured = day["measured"]
    assert day["planned"]["cost"] == pytest.approx(17.571548)
    assert day["planned"]["adjusted_cost"] == pytest.approx(
        day["planned"]["cost"], abs=1e-9
    )  # stored plans are rounded
    assert measured["run_hours"] == {"engine": pytest.approx(16.5)}
    # One hour's surplus does not offset another hour's shortfall.
    assert measured["fuel"] == pytest.approx({"chp_gas": 16.5 * 4.55 / 0.286 / 9.59, "gas": 2 / 0.92 / 0.8 / 9.59})
    # Electricity is netted within each hour, so none is bought for the half hour in which the engine is off.
    assert (measured["import_kwh"], measured["export_kwh"]) == pytest.approx((1.73, 69.16 - 4.55 / 2))
    stored_kwh = 10 * 420 * 4.186 / 3600
    assert measured["cost"] - measured["adjusted_cost"] == pytest.approx(stored_kwh * 0.85 / 9.59 / 0.8 / 0.92)


def test_part_of_a_day_is_compared_with_that_part_of_the_plan(tmp_path):
    day = compare_synthetic_day(tmp_path, range(510, 661))
    assert day["hours"] == 2.5
    assert day["planned"]["run_hours"] == pytest.approx(day["measured"]["run_hours"]) == {"engine": 2.5}


def test_a_gap_is_reported_and_is_not_charged_to_the_boiler(tmp_path):
    day = compare_synthetic_day(tmp_path, [*range(540, 601), *range(660, 721)])
    assert day["coverage"] == pytest.approx(2 / 3)
    assert day["measured"]["fuel"]["gas"] == pytest.approx(0, abs=1e-9)
    assert "10:00 to 11:00: 60.0 minutes have no good readings, and are left out." in [
        departure["text"] for departure in day["departures"]
    ]
