"""Engines and boilers, each case solved by hand."""

import pytest

from tests.tiny import BOILER, ENGINE, GAS, cost, demand, hourly, merchant, planned, totals

MODULATING = ENGINE.replace("min_load = 1", "min_load = 0.4")


def unavailable(hours):
    return f'may_run = {{ default = 1, periods = [{{ hours = "{hours}", value = 0 }}] }}'


def limit(of, maximum):
    return f'[limit.cap]\nof = "{of}"\nmax = {maximum}\nper = "day"'


@pytest.mark.parametrize(
    ("good_hours", "keys", "without", "with_it"),
    [
        ([10], "start_fuel_kwh = 20", -3, -2),
        ([10], "premium_per_kwh = 0.05", -3, -3.5),
        ([10, 11], unavailable("11:00-12:00"), -6, -3),
        ([10, 11], unavailable("11:50-12:00"), -6, -3),  # the whole step is unavailable
        ([10, 11], 'min_up = "3h"\n' + unavailable("11:00-12:00"), -6, -1),  # 08:00 to 11:00 is the only run that fits
        ([8, 10, 12], limit("engine.starts", 2), -9, -8),  # it runs through one bad hour
        ([8, 10, 12], limit("engine.starts", 0), -9, 0),
        ([8, 10, 12], limit("engine.run_hours", 2), -9, -6),
        ([8, 10, 12], limit("engine.run_hours", 2) + "\nused = 1", -9, -3),
        (
            [8, 10, 12],
            limit("engine.run_hours", 2) + "\nused = 7",
            -9,
            0,
        ),  # already over the limit, which is not an error
        ([8, 10, 12], limit("engine.fuel_kw", 79), -9, -3),  # each hour burns 40 kWh
        ([10], 'warm_up = { time = "30min", electric = 0.5 }', -3, -1.75),  # it sells 7.5 kWh, from the same fuel
        # It starts two hours early, and sells 2 kWh and then 6 at 0.10. One hour early would give -2.2.
        ([10, 11], 'warm_up = { time = "90min", electric = 0.2 }', -6, 1.8 + 1.4 - 6),
    ],
)
def test_an_on_off_engine(good_hours, keys, without, with_it):
    assert cost(merchant(good_hours)) == pytest.approx(without)
    assert cost(merchant(good_hours, keys)) == pytest.approx(with_it, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "loads_kw"),
    [
        ("", {10: 10, 11: 10}),
        ("ramp_up_per_hour = 0.5", {9: 5, 10: 10, 11: 10}),
        # The ramp is below the minimum load, and still it can start. A kW at 08:00 and 09:00 costs 0.2, and gains 0.3.
        ("ramp_up_per_hour = 0.3", {8: 4, 9: 7, 10: 10, 11: 10}),
        ("ramp_down_per_hour = 0.5", {10: 10, 11: 10, 12: 5}),
        ("ramp_down_per_hour = 0.3\ninitially_on = true\ninitial_kw = 9", {0: 6, 1: 4, 10: 10, 11: 10, 12: 7, 13: 4}),
        ("ramp_down_per_hour = 0.5\ninitially_on = true", {10: 10, 11: 10, 12: 5}),  # its load before is not known
    ],
)
def test_ramps(keys, loads_kw):
    plan = planned(merchant([10, 11], keys, base=MODULATING)).plan
    assert plan.columns["engine.electric_kw"] == pytest.approx(hourly(loads_kw), abs=1e-6)


def test_a_ramp_is_per_hour_at_any_step():
    plan = planned(merchant(range(24), "ramp_up_per_hour = 0.4", horizon='step = "30min"', base=MODULATING)).plan
    assert plan.columns["engine.electric_kw"][:5] == pytest.approx([4, 6, 8, 10, 10])


@pytest.mark.parametrize(
    ("efficiency_at_half", "load_kw", "fuel_kw"),
    [
        (0.25, 5, 20),  # the same as with no curve
        (0.2, 5, 25),
        (0.2, 7.5, 32.5),
        (0.2, 3.5, 17.5),  # the curve is concave, so the chord from 2 to 10 kW would give a cheaper 15.6
        (0.4, 7.5, 26.25),
    ],
)
def test_fuel_follows_a_part_load_curve(efficiency_at_half, load_kw, fuel_kw):
    points = [(0.2, 0.2), (0.5, efficiency_at_half)]
    curve = ", ".join(f"{{ load = {at}, electric_efficiency = {eta}, thermal_efficiency = 0 }}" for at, eta in points)
    engine = ENGINE.replace("min_load = 1", f"part_load = [{curve}]")
    assert totals(GAS + engine + demand("electricity", load_kw)).fuel["gas"] == pytest.approx(24 * fuel_kw)


def test_curve_segments_fill_in_order_even_when_heat_is_valuable():
    """At 5 kW it makes 5 kW of heat. The chord from 2 to 10 kW would make 10, and save the boiler 0.50 an hour."""
    curve = [(0.2, 0.5), (0.5, 0.25)]
    points = ", ".join(
        f"{{ load = {at}, electric_efficiency = 0.25, thermal_efficiency = {eta} }}" for at, eta in curve
    )
    engine = ENGINE.replace("= 0\nmin_load = 1", f"= 0.5\npart_load = [{points}]")
    assert cost(GAS + engine + BOILER + demand("electricity", 5) + demand("heat", 30)) == pytest.approx(24 * (1 + 2.5))


def test_the_warm_up_reduces_the_heat_by_a_share_at_any_load():
    """At 5 kW it makes 10 kW of heat, but 4 kW for 90 minutes."""
    engine = MODULATING.replace("= 0\n", "= 0.5\n") + 'warm_up = { time = "90min", heat = 0.4 }\n'
    text = GAS + BOILER + demand("electricity", 5) + demand("heat", 30) + engine
    assert planned(text).plan.columns["engine.heat_kw"][:3] == pytest.approx([4, 7, 10])
    carried_in = planned(text + 'initially_on = true\nin_state_for = "1h"')
    assert carried_in.plan.columns["engine.heat_kw"][:3] == pytest.approx([7, 10, 10])


@pytest.mark.parametrize(
    ("keys", "per_hour"),
    [
        ("", 0.25),
        ("min_load = 0.5", 0.5),  # 5 kW is below its least 10, so the expensive boiler runs
        ("part_load = [{ load = 0.25, efficiency = 0.8 }]", 0.3125),
    ],
)
def test_a_boiler_on_another_fuel(keys, per_hour):
    pellets = '[fuel.pellets]\nunit = "kg"\nprice = 0.25\nlhv_kwh = 5\n'
    stove = f'[boiler.stove]\nfuel = "pellets"\nheat_kw = 20\nefficiency = 1\n{keys}'
    assert cost(GAS + BOILER + demand("heat", 5) + pellets + stove) == pytest.approx(24 * per_hour)
