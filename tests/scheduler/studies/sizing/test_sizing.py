"""Each way to size a unit, on a case whose optimum can be calculated directly."""

import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.solve import solve
from scheduler.studies.sizing.investment import capital_recovery_factor
from tests.designs import NO_INTEREST, ONE_TYPICAL_DAY, best_design, front_of, study_of
from tests.support import window_of
from tests.tiny import GAS, demand, hourly

BASE = GAS + NO_INTEREST + ONE_TYPICAL_DAY
# 10 kW in the morning and 30 kW after noon cost 9,600 a year to buy. A boiler makes it for half.
HEAT = BASE + demand("heat", [10, 30]) + '[purchase.bought]\nbus = "heat"\nprice = 0.2\n'
POWER = BASE + "[grid]\nbuy_price = 0.4\n"


def boiler(size, more=""):
    return f'[boiler.boiler]\nfuel = "gas"\nefficiency = 0.5\nheat_kw = {{ life_years = 1, {size} }}\n{more}\n'


def engine(size, more=""):
    """Return an engine whose electricity costs 0.20 a kWh, which is 0.20 less than the grid's."""
    keys = 'fuel = "gas"\nelectric_efficiency = 0.25\nthermal_efficiency = 0\n'
    return f"[chp.engine]\n{keys}electric_kw = {{ life_years = 1, {size} }}\n{more}\n"


@pytest.mark.parametrize(
    ("size", "sizes_kw", "cost"),
    [
        # Each of the first 10 kW saves 240 a year, and each of the next 20 saves 120.
        ("max = 100, price = 100", [30], 4800 + 3000),
        ("max = 100, price = 150", [10], 7200 + 1500),
        ("max = 100, price = 250", [], 9600),
        ("max = 0", [], 9600),
        ("max = 100, price = 150, fixed_price = 1000", [], 9600),
        ("max = 100, price = 150, fixed_price = 1000, min = 1, optional = false", [10], 9700),
        ("min = 20, max = 100, price = 150", [20], 6000 + 3000),
        ("max = 100, price = 100, step = 12", [24], 5520 + 2400),
        ("max = 100, price = 100, upkeep_share = 0.1, upkeep_per_size = 5, fixed_upkeep = 7", [30], 4800 + 3457),
        ("min = 12, max = 12, units = 3, fixed_price = 1000", [12, 12], 5520 + 2000),
        ("max = 20, units = 2, price = 100, fixed_price = 100", [15, 15], 4800 + 3200),
        # With the square root, 30 kW cost only 1,852 more than 10 kW, and save 2,400 more.
        ("max = 100, price = 800, exponent = 0.5", [30], 4800 + 800 * 30**0.5),
        # The larger band has 10 kW more than is needed, and pays only because it is more efficient.
        (
            "price = 130, bands = [{ max = 40 }, { min = 40, max = 80, set = { efficiency = 1 } }]",
            [40],
            2400 + 5200,
        ),
    ],
)
def test_a_boiler_gets_the_size_with_the_lowest_cost(size, sizes_kw, cost):
    point = best_design(HEAT + boiler(size))
    assert [unit.heat_kw for unit in point.file.plant.boiler.values()] == pytest.approx(sizes_kw)
    assert point.yearly.cost == pytest.approx(cost)


def test_the_annuity_with_and_without_interest():
    """The case is district-tool's: two units that cost 100,000 each, with an upkeep of 2,000 a year each."""
    assert capital_recovery_factor(interest=0, years=20) == 0.05
    size = "min = 15, max = 15, units = 2, fixed_price = 100000, fixed_upkeep = 2000"
    text = GAS + ONE_TYPICAL_DAY + demand("heat", 30) + boiler(size).replace("life_years = 1", "life_years = 20")
    assert best_design(text).yearly.equipment.yearly == pytest.approx(20048.517, abs=1e-3)


def test_the_minimum_load_follows_the_size():
    """To run at 10 kW, its size is at most 20 kW. That saves 7,200, like 30 kW for half the day, and costs less."""
    point = best_design(POWER + demand("electricity", [10, 30]) + engine("max = 100, price = 10", "min_load = 0.5"))
    assert point.sizes == {"engine.electric_kw": pytest.approx(20)}
    assert point.yearly.cost == pytest.approx(19200 - 7200 + 200)


def test_two_units_have_their_own_sizes_and_states():
    text = POWER + demand("electricity", [10, 30]) + engine("max = 100, price = 10, units = 2", "min_load = 1")
    point = best_design(text)
    assert point.sizes == pytest.approx({"engine.electric_kw": 20, "engine_2.electric_kw": 10})
    assert point.yearly.operation.run_hours == {"engine": 1200, "engine_2": 2400}


def test_a_ramp_follows_the_size():
    """It needs a size of 40 kW to ramp up by 20 kW at noon. Each kW of that size saves 10 a year, and costs 1."""
    point = best_design(
        POWER + demand("electricity", [10, 30]) + engine("max = 100, price = 1", "ramp_up_per_hour = 0.5")
    )
    assert point.sizes == {"engine.electric_kw": pytest.approx(40)}


def test_idle_flows_do_not_shrink_with_the_size():
    point = best_design(
        POWER + demand("electricity", 10) + engine("min = 1, max = 100, price = 1", "idle_fuel_kw = 20")
    )
    assert point.yearly.operation.fuel["gas"] == pytest.approx(2400 * (40 + 20))


def test_a_stores_capacity_and_charging_power_are_sized():
    """It shifts 120 kWh from the cheap half of the day to the other half, and must always stay 20 % full."""
    store = """[storage.battery]\nbus = "electricity"\ncapacity_kwh = { max = 999, price = 1, life_years = 1 }
    min_kwh = { per_size = 0.2 }\ncharge_kw = { max = 99, price = 1, life_years = 1 }
    discharge_kw = { per_size = 1 }\n"""
    point = best_design(BASE + "[grid]\nbuy_price = [0.1, 0.4]\n" + demand("electricity", 10) + store)
    assert point.sizes == pytest.approx({"battery.capacity_kwh": 150, "battery.charge_kw": 10})
    assert (point.file.plant.storage["battery"].min_kwh, point.yearly.cost) == pytest.approx((30, 2400 + 160))


def test_the_contracted_power_is_a_size():
    text = BASE + "[grid]\nbuy_price = 0.1\nimport_limit_kw = { max = 99, upkeep_per_size = 5 }\n"
    point = best_design(text + demand("electricity", [10, 30]))
    assert (point.file.plant.grid.import_limit_kw, point.yearly.cost) == pytest.approx((30, 4800 + 150))


SUN = f"irradiance_w_m2 = {hourly({12: 1000})}\n"
ROOF = (
    f"[pv.panels]\narea_m2 = {{ max = 100, price = 1, life_years = 1 }}\nefficiency = 0.2\nloss_per_k = 0\n{SUN}"
    "system_efficiency = 1\n"
)


def test_a_roof_is_shared():
    """A m² of collector saves 10 a year up to 30 kW, and one of PV 8."""
    collectors = (
        f"[collector.field]\narea_m2 = {{ max = 100, price = 1, life_years = 1 }}\noptical_efficiency = 0.5\n{SUN}"
    )
    text = HEAT + "[grid]\nbuy_price = 0.4\n" + demand("electricity", 50) + ROOF + collectors
    point = best_design(text + "[design.space.roof]\nmax = 100\ntaken_by = { panels = 1, field = 1 }\n")
    assert point.sizes == pytest.approx({"panels.area_m2": 40, "field.area_m2": 60})


@pytest.mark.parametrize(("price", "built"), [(4000, True), (4700, False)])
def test_a_network_is_built_if_it_saves_its_price(price, built):
    """It saves 4,800, and its loss costs 240."""
    far = '[boiler.far]\nfuel = "gas"\nefficiency = 0.5\nheat_kw = 99\nbus = "far"\n'
    pipe = '[pipe.main]\nfrom_bus = "far"\nto_bus = "heat"\ncapacity_kw = 50\nfixed_loss_kw = 1\n'
    point = best_design(
        HEAT + far + pipe + f'[design.network.link]\nmembers = "main"\nfixed_price = {price}\nlife_years = 1\n'
    )
    assert ("link.built" in point.sizes, "main" in point.file.plant.pipe) == (built, built)
    assert point.yearly.cost == pytest.approx(4800 + 240 + price if built else 9600)


@pytest.mark.parametrize(
    ("support", "area_m2", "earned"),
    [
        ("", 0, 0),
        ("premium_per_kwh = 0.1\n", 100, 200),
        ("[design.white_certificates]\nprice_per_toe = 581.5\n", 100, 200),
    ],
)
def test_pv_is_built_only_with_support(support, area_m2, earned):
    """A m² saves 8 a year and costs 9. Its 20 kWh earn 2 more, as a premium or as 40 kWh of primary energy."""
    text = POWER + "primary_energy_per_kwh = 2\n" + demand("electricity", 50) + ROOF.replace("price = 1", "price = 9")
    point = best_design(text + support)
    assert (point.sizes.get("panels.area_m2", 0), point.yearly.support) == pytest.approx((area_m2, earned))
    assert point.yearly.cost == pytest.approx(48000 - earned / 2)


def test_payback_and_abatement_are_against_conventional_supply():
    text = POWER + "co2_kg_per_kwh = 0.5\n" + demand("electricity", 50) + ROOF.replace("price = 1", "price = 40")
    front = front_of(text.replace("life_years = 1", "life_years = 10"))
    yearly = front.rows[0].point.yearly
    assert yearly.payback_years(front.conventional) == pytest.approx(4000 / 800)
    assert yearly.abatement_cost_per_t(front.conventional) == pytest.approx((400 - 800) / 1)


def test_the_designs_plant_file_keeps_comments_and_names_each_unit():
    limit = '[limit.hours]\nof = "engine.run_hours"\nmax = 12\nper = "day"\n'
    scenario = '[scenario.dear.set]\n"chp.engine.premium_per_kwh" = 0.01\n'
    more = "min_load = 1  # on or off\npremium_per_kwh = 0\n"
    text = POWER + demand("electricity", [10, 30]) + engine("max = 100, price = 10, units = 2", more) + limit + scenario
    file = best_design(text + boiler("max = 9, price = 1")).file
    assert "min_load = 1  # on or off" in file.text
    assert {name: chp.electric_kw for name, chp in file.plant.chp.items()} == pytest.approx(
        {"engine": 30, "engine_2": 10}
    )
    assert [entry.of for entry in file.plant.limit.values()] == ["engine.run_hours", "engine_2.run_hours"]
    assert list(file.plant.scenario["dear"].set) == ["chp.engine.premium_per_kwh", "chp.engine_2.premium_per_kwh"]
    assert not file.plant.boiler


def test_an_unbuilt_unit_stays_at_size_zero_if_the_file_is_invalid_without_it():
    """Without the engine nothing would feed the dump's bus, and the file would be refused."""
    text = POWER + demand("electricity", 1) + engine("max = 9, price = 9999") + '[dump.fan]\nbus = "heat"\n'
    point = best_design(text)
    assert (point.sizes, point.file.plant.chp["engine"].electric_kw) == ({}, 0)
    assert not solve(window_of(point.file)).columns["engine.on"].any()


def test_the_error_names_a_range_that_is_too_small():
    with pytest.raises(
        NoFeasiblePlanError, match=r'(?s)period "day".*10 kW short.*boiler.boiler is at its heat_kw = 20'
    ):
        best_design(BASE + demand("heat", [10, 30]) + boiler("max = 20"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (boiler("min = 5, max = 2"), "boiler.boiler.heat_kw: min = 5 is above max = 2"),
        (boiler("min = 5"), "boiler.boiler.heat_kw.max: is missing"),
        (boiler("max = 5, prize = 1"), 'heat_kw.prize: unknown key; did you mean "price"'),
        (boiler("min = 1, max = 5, step = 7"), "no size lies between"),
        (boiler("max = 5, optional = false"), "needs a min above 0"),
        (boiler("bands = [{ max = 5, set = { eficiency = 1 } }]"), r'bands \(item 1\).set.eficiency: .* "efficiency"'),
        (boiler("bands = [{ max = 5, set = { fuel = 'oil' } }]"), 'there is no fuel "oil"'),
        (boiler("max = 5, units = 2") + '[dump.boiler_2]\nbus = "heat"\n', 'would be called "boiler_2"'),
        ('[storage.s]\nbus = "heat"\ncapacity_kwh = { max = 9 }\nmin_kwh = 1\n', "min_kwh: does not suit every size"),
        ("[grid]\nbuy_price = 1\n[heat_pump.p]\nheat_kw = { max = 9 }\ncop = 3\ncooling_kw = 4\neer = 3\n", "per_size"),
        ("[design.space.roof]\nmax = 1\ntaken_by = { bought = 1 }\n", "no component with a size called"),
        ("[design.rank]\nco2_kg = 1\n", "design.rank: needs purchase.bought.co2_kg_per_kwh"),
    ],
)
def test_the_error_names_an_invalid_range(text, message):
    with pytest.raises(BadInputError, match=message):
        study_of(HEAT + text)
