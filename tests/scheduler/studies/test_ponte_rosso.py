"""Ten checks that the example's prices and Portici's accounts reproduce De Nardi's published sizes and flows."""

import math

import numpy as np
import pytest

from scheduler.planning.accounting.totals import compute_totals
from scheduler.plant.settings.design import KWH_PER_TOE
from scheduler.studies.sizing.annual_accounts import AnnualAccounts, certificate_revenue
from scheduler.studies.sizing.investment import EquipmentCosts, capital_recovery_factor, equipment_costs
from tests.designs import best_design, example, study_of

CASES = ("CS", "DS", "DDHNS", "DSDHS", "FiP", "FiP-70%", "WP", "WP+30%")
# Sizes in kW, m² and m³, energies in MWh, and money in kEUR.
TABLE = {
    "boiler_kw": (8754, 5169, 2088, 920, 945, 925, 0, 0),
    "boilers": (8, 8, 2, 1, 1, 1, 0, 0),
    "chp_kw": (0, 3043, 3710, 1595, 1524, 1559, 1548, 1643),
    "chps": (0, 3, 6, 2, 2, 2, 2, 2),
    "pv_m2": (0, 0, 0, 0, 20000, 20000, 8436, 20000),
    "st_m2": (0, 0, 0, 10299, 10835, 10838, 12617, 12624),
    "store_m3": (0, 0, 0, 3541, 3763, 3764, 4507, 4510),
    "chp_power": (0, 12089, 14533, 7325, 6725, 6751, 5585, 5545),
    "pv_power": (0, 0, 0, 0, 5724, 5724, 2414, 5724),
    "bought": (20217, 14878, 6770, 13805, 9804, 9784, 13196, 10844),
    "sold": (0, 6750, 1086, 913, 2036, 2042, 978, 1896),
    "boiler_heat": (21528, 7031, 1238, 335, 350, 322, 0, 0),
    "chp_heat": (0, 14392, 20095, 9272, 8661, 8668, 7074, 7003),
    "st_heat": (0, 0, 0, 13545, 14250, 14254, 16594, 16603),
    "heat_lost": (343, 238, 148, 1968, 2076, 2060, 2483, 2422),
    "chp_fuel_cost": (0, 1451, 1893, 909, 842, 844, 693, 687),
    "operating": (3766, 3100, 2690, 2508, 1867, 1864, 2193, 1827),
    "maintenance": (22, 213, 248, 125, 115, 115, 95, 94),
    "annuity": (23, 302, 614, 709, 1489, 1492, 1102, 1554),  # DS is calculated from its sizes, not as printed
    "investment": (208, 2755, 6538, 7588, 14707, 14733, 11218, 15337),
    "support": (0, 0, 0, 0, 761, 228, 253, 422),
    "total": (3810, None, 3552, 3342, 2710, 3243, 3137, 3054),
    "payback": (None, None, 7.5, 6.4, 5.6, 7.1, 6.3, 6.6),
    "toe": (5838, 4965, 4799, 4179, 3095, 3091, 3609, 2986),
    "co2": (14836, 12083, 11550, 10528, 7692, 7681, 9155, 7507),
    "abatement": (None, None, None, None, 107, 32, 45, 58),
    "premium": (0, 0, 0, 0, 0.133, 0.3 * 0.133, 0, 0),
    "per_toe": (0, 0, 0, 0, 0, 0, 113.7, 1.3 * 113.7),
}
PUBLISHED = {case: {key: row[index] for key, row in TABLE.items()} for index, case in enumerate(CASES)}
PLANT = example("ponte-rosso").plant
ENGINE = PLANT.chp["engine_8"]


def flow_on_curve(curve, kwh, hours):
    """Return the fuel or heat, in kWh, of an engine that makes `kwh` of electricity in `hours` of running."""
    (_, idle_kw), (full_kw, top_kw) = curve
    return idle_kw * hours + (top_kw - idle_kw) / full_kw * kwh


def run_hours(curve, power_kwh, flow_kwh):
    return (flow_kwh - flow_on_curve(curve, power_kwh, hours=0)) / curve[0][1]


def published_equipment_costs(row):
    def units(size, count, total_size):
        return sum(
            (equipment_costs(size.range, total_size / count, PLANT.design.interest) for _ in range(count)),
            EquipmentCosts(),
        )

    total = units(PLANT.boiler["boiler_8"].heat_kw, row["boilers"], row["boiler_kw"])
    total += units(ENGINE.electric_kw, row["chps"], row["chp_kw"])
    total += units(PLANT.pv["panels"].area_m2, count=1, total_size=row["pv_m2"])
    total += units(PLANT.collector["collectors"].area_m2, count=1, total_size=row["st_m2"])
    total += units(PLANT.storage["store"].capacity_kwh, count=1, total_size=93 * row["store_m3"])
    has_network = row["chps"] and row["boilers"] < 8
    if has_network:
        total += equipment_costs(PLANT.design.network["district_heating"], size=1, interest=PLANT.design.interest)
    return total


def published_accounts(row, baseline_toe=5838):
    """Return the accounts of a published case, with the whole year as one step of an hour."""
    support = {
        "pv.panels.premium_per_kwh": row["premium"],
        "design.white_certificates": {"price_per_toe": row["per_toe"]},
    }
    plant = example("ponte-rosso", support).plant
    power_kwh = 1000 * row["chp_power"]
    hours = run_hours(ENGINE.heat_curve(), power_kwh, 1000 * row["chp_heat"])
    columns = {
        "engine_8.electric_kw": power_kwh,
        "engine_8.fuel_kw": flow_on_curve(ENGINE.fuel_curve(), power_kwh, hours),
    }
    columns |= {"boiler_8.heat_kw": 1000 * row["boiler_heat"], "boiler_8.fuel_kw": 1000 * row["boiler_heat"] / 0.9}
    columns |= {"grid.import_kw": 1000 * row["bought"], "export_8.power_kw": 1000 * row["sold"]}
    columns |= {"panels.electric_kw": 1000 * row["pv_power"]}
    inputs = {key: np.array([use.profile]) for key, use in plant.profiles().items() if isinstance(use.profile, float)}
    columns = {name: np.array([kw]) for name, kw in columns.items()}
    totals = compute_totals(plant=plant, columns=columns, inputs=inputs, hours=np.ones(1))
    certificates = certificate_revenue(plant, baseline_toe * KWH_PER_TOE, totals)
    return AnnualAccounts(operation=totals, equipment=published_equipment_costs(row), certificates=certificates)


def operating_cost(totals):
    return totals.cost - totals.maintenance_cost + totals.premium_revenue


def test_1_annuity_factors():
    assert [capital_recovery_factor(0.07, years) for years in (15, 40)] == pytest.approx(
        [0.109794625, 0.075009139], abs=1e-9
    )


def test_2_the_engines_lines_are_the_fit_of_ten_engines():
    power = [370, 480, 770, 975, 1165, 1460, 1585, 2000, 2584, 3446]
    heat = [493, 667, 932, 1229, 1428, 1731, 1804, 2134, 2604, 3436]
    fuel = [1052, 1442, 2115, 2665, 3056, 3886, 4057, 5019, 6341, 8400]
    for flows, curve, published in ((heat, ENGINE.heat_curve(), 0.9331), (fuel, ENGINE.fuel_curve(), 2.3557)):
        slope, intercept = np.polyfit(power, flows, 1)
        assert slope == pytest.approx(published, abs=1e-4)
        assert flow_on_curve(curve, kwh=0, hours=1) == pytest.approx(intercept, abs=0.01)
        assert flow_on_curve(curve, kwh=1, hours=0) == pytest.approx(round(slope, 2))


def test_3_the_conventional_case():
    conventional = study_of(example("ponte-rosso", {"design.step": "1h"})).conventional
    assert conventional.equipment.investment == pytest.approx(207_972)
    assert conventional.operation.import_kwh == pytest.approx(20_216_976, rel=1e-5)
    assert conventional.operation.fuel["gas"] * 0.9 == pytest.approx(21_184_664, rel=1e-5)
    found = published_accounts(PUBLISHED["CS"])
    figures = [found.cost / 1000, found.operation.primary_energy_kwh / KWH_PER_TOE, found.operation.co2_kg / 1000]
    assert figures == pytest.approx([3810, 5838, 14836], abs=1)


@pytest.mark.parametrize("case", CASES)
def test_4_and_5_investment_and_running_accounts(case):
    row = PUBLISHED[case]
    conventional = published_accounts(PUBLISHED["CS"])
    found = published_accounts(row)
    totals = found.operation
    figures = {
        "investment": found.equipment.investment / 1000,
        "annuity": found.equipment.annuity / 1000,
        "chp_fuel_cost": totals.fuel_cost["chp_gas"] / 1000,
        "operating": operating_cost(totals) / 1000,
        "maintenance": totals.maintenance_cost / 1000,
        "support": found.support / 1000,
        "total": found.cost / 1000,
        "toe": totals.primary_energy_kwh / KWH_PER_TOE,
        "co2": totals.co2_kg / 1000,
        "abatement": found.support_per_t(conventional),
    }
    known = [key for key in figures if row[key] is not None]
    assert {key: figures[key] for key in known} == pytest.approx({key: row[key] for key in known}, abs=1)
    if row["payback"]:
        assert found.payback_years(conventional) == pytest.approx(row["payback"], abs=0.1)


def test_6_white_certificates_in_detail():
    engines = {"8": (1_982_884, 2_650_671, 5_631_421, 3084), "9": (3_602_428, 4_423_618, 9_768_348, 4104)}
    for power, heat, fuel, hours in engines.values():
        found = [
            run_hours(curve, power, kwh) for curve, kwh in ((ENGINE.heat_curve(), heat), (ENGINE.fuel_curve(), fuel))
        ]
        assert found == pytest.approx([hours, hours], abs=0.1)
    exact = {"chp_power": 5585.312, "chp_heat": 7074.289, "bought": 13195.779, "sold": 978.429, "pv_power": 2414.314}
    found = published_accounts(PUBLISHED["WP"] | exact)
    figures = [operating_cost(found.operation), found.operation.maintenance_cost, found.support]
    assert figures == pytest.approx([2_193_317, 94_950, 253_435], abs=1)
    assert found.cost == pytest.approx(3_137_050, abs=10)


def test_7_the_published_flows_meet_the_examples_demands():
    conventional = study_of(example("ponte-rosso")).conventional.operation
    for row in PUBLISHED.values():
        power = row["chp_power"] + row["pv_power"] + row["bought"] - row["sold"]
        heat = row["boiler_heat"] + row["chp_heat"] + row["st_heat"] - row["heat_lost"]
        assert [power, heat] == pytest.approx(
            [round(conventional.import_kwh / 1e3), round(conventional.fuel["gas"] * 0.9 / 1e3)], abs=1
        )


def test_8_the_bus_and_the_store():
    store = PLANT.storage["store"]
    drawn = 18_781_503
    charged = 8_738_944
    discharged = 6_531_693
    taken = drawn / (1 - PLANT.pipe["main"].loss) + charged / store.charge_efficiency
    assert [taken, 16_593_826 + 4_670_132 + discharged] == pytest.approx([27_795_651] * 2, abs=1)
    assert [(1 - store.loss_per_hour) ** hours for hours in (24, 168)] == pytest.approx([0.9531, 0.7144], abs=1e-4)


def test_9_the_pipes_rating():
    assert PLANT.pipe["main"].capacity_kw == pytest.approx(math.pi * 0.15**2 * 2 * 1000 * 4.187 * 20, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("premium", "area_m2", "mwh", "support"), [(0, 0, 0, 0), (0.133, 20000, 5724, 761)])
def test_10_pv_pays_only_with_the_premium(premium, area_m2, mwh, support):
    """The engines and the boilers' states are left out, for the choice does not depend on them."""
    assert equipment_costs(PLANT.pv["panels"].area_m2.range, size=1, interest=0.07).yearly / 286.2 == pytest.approx(
        0.1343, abs=2e-4
    )
    quick = {f"chp.{name}.electric_kw.max": 0 for name in PLANT.chp} | {
        f"boiler.{name}.min_load": 0 for name in PLANT.boiler
    }
    point = best_design(example("ponte-rosso", quick | {"design.gap": 1e-3, "pv.panels.premium_per_kwh": premium}))
    made_kwh = sum(
        12 * plan.columns.get("panels.electric_kw", 0 * plan.grid.hours) @ plan.grid.hours for plan in point.plans
    )
    found = [point.sizes.get("panels.area_m2", 0), made_kwh / 1000, point.yearly.support / 1000]
    assert found == pytest.approx([area_m2, mwh, support], abs=1)
