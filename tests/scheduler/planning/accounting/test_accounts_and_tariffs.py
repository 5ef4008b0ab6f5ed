"""Objectives, caps and tariffs, each case solved by hand."""

import pytest

from tests.tiny import BOILER, cost, demand, hourly, planned, totals

FACTORS = "co2_kg_per_kwh = {}\nnox_g_per_kwh = {}\nprimary_energy_per_kwh = {}\nexergy_per_kwh = {}\n"
SUPPLIES = (
    f"[solver]\ngap = 1e-9\n[fuel.gas]\nprice = 0.05\n{FACTORS.format(0.2, 0.1, 1.0, 1.04)}"
    f"[grid]\nbuy_price = 0.8\n{FACTORS.format(0.4, 1.0, 2.0, 2.5)}"
)
# For its 24 kWh of heat, the boiler takes 48 of gas, and the pump 6 from the grid.
CHOICE = SUPPLIES + BOILER + "[heat_pump.pump]\nheat_kw = 9\ncop = 4\n" + demand("heat", 1)
BY_BOILER = (2.4, 9.6, 4.8, 48, 49.92)
BY_PUMP = (4.8, 2.4, 6, 12, 15)
HALF = tuple((one + other) / 2 for one, other in zip(BY_BOILER, BY_PUMP, strict=True))


def accounts(found):
    return found.cost, found.co2_kg, found.nox_g, found.primary_energy_kwh, found.exergy_kwh


def cap(of, maximum):
    return f'[limit.cap]\nof = "{of}"\nmax = {maximum}\nper = "day"\n'


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("", BY_BOILER),
        ("[objective]\nco2_kg = 1", BY_PUMP),
        ("[objective]\nnox_g = 1", BY_BOILER),
        ("[objective]\nprimary_energy_kwh = 1", BY_PUMP),
        ("[objective]\nexergy_kwh = 1", BY_PUMP),
        ("[objective]\ncost = 1\nco2_kg = 0.33", BY_BOILER),  # the pump saves 7.2 kg for 2.40
        ("[objective]\ncost = 1\nco2_kg = 0.34", BY_PUMP),
        (cap("co2_kg", 6), HALF),
        (cap("primary_energy_kwh", 30), HALF),
        (cap("exergy_kwh", 32.46), HALF),
        (cap("cost", 3.6) + "[objective]\nco2_kg = 1", HALF),
        (cap("nox_g", 5.4) + "[objective]\nco2_kg = 1", HALF),
        ("[carbon_tax]\nprice_per_t = 100", (3.36, *BY_BOILER[1:])),
        ("[carbon_tax]\nprice_per_t = 500", (6, *BY_PUMP[1:])),
        ("[carbon_tax]\nprice_per_t = 500\nonly_fuel = true", BY_PUMP),
        ("unserved_price = 5\n[objective]\nco2_kg = 1", BY_PUMP),  # unserved demand would emit nothing
    ],
)
def test_any_account_can_be_minimised_weighted_or_capped(added, expected):
    assert accounts(totals(CHOICE + added)) == pytest.approx(expected, rel=1e-5)


def test_among_equally_clean_plans_the_cheapest_is_taken():
    sources = "".join(
        f'[purchase.p{index}]\nbus = "heat"\nprice = {price}\nco2_kg_per_kwh = 0\n'
        for index, price in enumerate([3, 1, 2])
    )
    assert cost(sources + demand("heat", 1) + "[objective]\nco2_kg = 1") == pytest.approx(24)


def test_a_missing_factor_is_not_taken_for_zero():
    assert accounts(totals(CHOICE.replace("co2_kg_per_kwh = 0.4\n", "")))[:3] == (
        pytest.approx(2.4),
        None,
        pytest.approx(4.8),
    )


@pytest.mark.parametrize(("keys", "co2_kg", "exergy_kwh"), [("", -9.6, 24 - 60), ("credit_exports = false\n", 0, 24)])
def test_exports_earn_a_credit_but_no_refund_of_carbon_tax(keys, co2_kg, exergy_kwh):
    found = totals(f"{SUPPLIES}sell_price = 0.1\n{keys}[pv.roof]\navailable_kw = 1\n[carbon_tax]\nprice_per_t = 100")
    assert (found.cost, found.co2_kg, found.exergy_kwh) == pytest.approx((-2.4, co2_kg, exergy_kwh))


def test_exergy_efficiency_and_the_saving_against_conventional_supply():
    """In air of 270 K, 24 kWh needed at 300 K hold 2.4 of exergy, and 12 kWh collected at 360 K hold 3."""
    collector = "[weather]\nair_c = -3.15\n[collector.roof]\navailable_kw = 0.5\noutlet_c = 86.85\n"
    summary = planned(SUPPLIES + BOILER + collector + demand("heat", 1) + "temperature_c = 26.85").summary()
    assert summary["totals"]["exergy_kwh"] == pytest.approx(24.96 + 3)
    assert summary["totals"]["exergy_efficiency"] == pytest.approx(2.4 / 27.96)
    saved = {"cost": 1.2, "co2_kg": 4.8, "nox_g": 2.4, "primary_energy_kwh": 24, "exergy_kwh": 24.96 - 3}
    assert summary["conventional"]["saving"] == pytest.approx(saved)


def test_a_plant_with_only_a_boiler_equals_its_conventional_supply():
    dispatch = planned(SUPPLIES + BOILER + "pipe_loss = 0.1\nmaintenance_per_kwh = 0.01\n" + demand("heat", 9))
    assert accounts(dispatch.conventional) == pytest.approx(accounts(dispatch.totals))


def test_conventional_supply_pays_its_own_peak_charge():
    """It imports 2 kW for the lights and 9 / 3 for cooling. The plant's own chiller needs 1."""
    loads = demand("electricity", 2) + demand("cooling", 9) + "[chiller.good]\ncooling_kw = 9\ncop = 9\n"
    dispatch = planned(f"[grid]\nbuy_price = 0.1\n{loads}[peak_charge.power]\nprice_per_kw = 10")
    assert (dispatch.totals.cost, dispatch.conventional.cost) == pytest.approx((7.2 + 30, 12 + 50))


@pytest.mark.parametrize(
    ("keys", "peak_kw", "charged"),
    [
        ("", 6, 60),  # the battery takes 4 kW off the peak of 10
        ("peak_so_far_kw = 8", 8, 0),
        ("free_kw = 5", 6, 10),
        ("during = [1, 0]", 1, 10),
    ],
)
def test_a_peak_charge(keys, peak_kw, charged):
    battery = '[storage.battery]\nbus = "electricity"\ncapacity_kwh = 4\nmaintenance_per_kwh = 0.001\n'
    loads = "[grid]\nbuy_price = 0\n" + demand("electricity", hourly({18: 10}, 1))
    dispatch = planned(f"{loads}{battery}[peak_charge.power]\nprice_per_kw = 10\n{keys}")
    assert dispatch.plan.columns["power.peak_kw"][-1] == pytest.approx(peak_kw)
    assert dispatch.totals.peak_cost["power"] == pytest.approx(charged)


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2025-01-14", 11 * 3 + 8 * 0.5 + 5),  # a Tuesday in winter
        ("2025-01-18", 8 * 0.5 + 16),
        ("2025-07-15", 10.5 * 2 + 13.5),
        ("2025-12-25", 0),
        ("2025-04-21", 0),
        ("2025-03-30", 7 * 0.5 + 16),  # the night is an hour short
        ("2025-10-26", 9 * 0.5 + 16),
    ],
)
def test_time_of_use(day, expected):
    periods = """
        { dates = ["12-25", "2025-04-21"], value = 0 },
        { months = [6, 7, 8], days = "mon-fri", hours = "08:30-19:00", value = 2 },
        { dates = "10-15..04-15", days = "mon-fri", hours = "08:00-19:00", value = 3 },
        { dates = "10-15..04-15", hours = "22:00-06:00", value = 0.5 },
    """
    text = f"[grid]\nbuy_price = {{ default = 1, periods = [{periods}] }}\n{demand('electricity', 1)}"
    assert cost(text, day) == pytest.approx(expected)
