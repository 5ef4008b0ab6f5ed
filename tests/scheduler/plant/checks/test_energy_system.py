"""Errors in the tables that describe the energy system, and the JSON schema of the plant file."""

import json
import tomllib

import jsonschema
import pytest

from scheduler.errors import BadInputError
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.docgen import plant_schema
from tests.support import CASES, CONFIG, ROOT, SITE, plant_file
from tests.tiny import BOILER, ENGINE, GAS, demand

BASE = SITE + GAS + BOILER + "[grid]\nbuy_price = 1\n"
POINT = "{ load = 0.5, electric_efficiency = 0.2, thermal_efficiency = 0.5 }"


def refusal(text):
    with pytest.raises(BadInputError) as error:
        plant_file(text)
    return str(error.value).replace("plant.toml: ", "")


def test_wrong_values_and_wrong_wiring_are_reported_together():
    faults = (
        ENGINE.replace("0.25", "28") + '[storage.engine]\nbus = "heat"\ncapacity_kwh = -5\n' + demand("steam", [1, -1])
    )
    assert refusal(BASE + faults).splitlines() == [
        "demand.steam.power_kw: a power cannot be negative, and this is -1",
        "chp.engine.electric_efficiency: must be at most 1, not 28; for 28 %, write 0.28",
        "storage.engine.capacity_kwh: must be at least 0, not -5",
        "storage.engine: chp.engine has this name too; component names must differ",
        'demand.steam.bus: nothing feeds the bus "steam"; add a component that feeds it',
    ]


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("[heat_pump.p]\nheat_kw = 1\ncop = 0", "heat_pump.p.cop: a COP must be from 0.01 to 50, and this is 0"),
        ("[heat_pump.p]\nheat_kw = 1", "heat_pump.p: needs exactly one of cop and second_law_efficiency"),
        ("[heat_pump.p]\nheat_kw = 1\ncop = 3\neer = 3", "heat_pump.p: eer needs cooling_kw"),
        (
            "[heat_pump.p]\nheat_kw = 1\nsecond_law_efficiency = 0.4\nsupply_c = 40",
            "needs weather.file, or weather.air_c",
        ),
        ("[chiller.c]\ncooling_kw = 1\nsecond_law_efficiency = 0.4\nsource_c = 9", "chiller.c.supply_c: is missing"),
        (
            '[chiller.c]\ncooling_kw = 1\ncop = 3\nbus = "heat"',
            'chiller.c.bus: the bus "heat" carries heat, not cooling',
        ),
        (
            '[absorption_chiller.a]\ncooling_kw = 1\ncop = 1\nsource = "hat"',
            'a.source: nothing feeds the bus "hat"; did',
        ),
        ("[pv.p]\npeak_kw = 1\nloss_per_k = 0", "pv.p: needs weather.file, or weather.global_w_m2"),
        ("[pv.p]\navailable_kw = 1\ntilt = 10", "pv.p: tilt has no effect when available_kw is given"),
        ("[wind.w]\nrated_kw = 1\ncut_in_m_s = 13", "must rise in that order"),
        ('[storage.s]\nbus = "haet"\ncapacity_kwh = 1', 'storage.s.bus: nothing feeds the bus "haet"'),
        ('[pipe.p]\nfrom_bus = "heat"\nto_bus = "electricity"', "pipe.p: it joins a bus of heat to one of electricity"),
        ('[pipe.p]\nfrom_bus = "heat"\nto_bus = "far"\ntwo_way = true', "pipe.p: two_way needs capacity_kw"),
        ("[bus.hot]\ntemperature_c = 80", 'bus.hot: there is no component on a bus called "hot"'),
        ('[converter.c]\ninput = "gaz"\ninput_kw = 1\noutputs = { heat = 1 }', 'did you mean "gas"?'),
        (
            '[converter.c]\ninput = "gas"\ninput_kw = 1\noutputs = { heat = 90 }',
            "converter.c.outputs: a ratio of powers",
        ),
        ('[converter.c]\ninput = "heat"\ninput_kw = 1\noutputs = { gas = 1 }', '"gas" names both a fuel and a bus'),
        (ENGINE.replace("min_load = 1", f"min_load = 0.3\npart_load = [{POINT}]"), "does not cover min_load = 0.3"),
        (ENGINE + f"part_load = [{POINT}, {POINT}]", "the loads must rise"),
        (ENGINE + "initial_kw = 10", "initial_kw needs initially_on = true"),
        (ENGINE + "may_run = 2", "chp.engine.may_run: a switch must be from 0 to 1"),
        (ENGINE + "may_run = [1, 0.5]", "chp.engine.may_run: must be 0 or 1, not 0.5"),
        ("[absorption_chiller.a]\ncooling_kw = 1\ncop = 28", "a heat-driven COP must be from 0.01 to 3"),
        ('[converter.c]\ninput = "gas"\ninput_kw = 1\noutputs = { electricity = 6.5 }', "more than 1.2 kW from each"),
        ("co2_kg_per_kwh = 325", "grid.co2_kg_per_kwh: CO2 in kg/kWh must be from 0 to 5"),
        ("[objective]\nco2_kg = 1", "objective.co2_kg: needs fuel.gas.co2_kg_per_kwh, grid.co2_kg_per_kwh"),
        ("[objective]\ncost = 0", "nothing to minimise"),
        ("[carbon_tax]\nprice_per_t = 1\nonly_fuel = true", "carbon_tax: needs fuel.gas.co2_kg_per_kwh;"),
        ('[limit.l]\nof = "boiler.start"\nmax = 1\nper = "day"', 'did you mean "boiler.starts"?'),
        ('[peak_charge.p]\nprice_per_kw = 1\nof = "grid.import"', 'did you mean "grid.import_kw"?'),
        (
            'sell_price = { default = 1, periods = [{ days = "weekdays", value = 1 }] }',
            'write it like "sat" or "mon-fri"',
        ),
        ('sell_price = { default = 1, periods = [{ hours = "8-19", value = 1 }] }', 'write it like "08:00-19:00"'),
        ('sell_price = { default = 1, periods = [{ dates = "25-12", value = 1 }] }', '"25-12" is not a date'),
        ("[demand.d]\nbus = [1]\npower_kw = 1\n[chp.e]\nfuel = { a = 1 }\n[pipe.p]\n", "demand.d.bus: must be text"),
    ],
)
def test_an_error_is_reported_with_its_key(added, expected):
    assert expected in refusal(BASE + added)


@pytest.mark.parametrize(
    ("added", "note"),
    [
        ("export_limit_kw = 5", "nothing is exported"),
        ('[collector.c]\navailable_kw = 1\nbus = "haet"', 'Nothing draws from the bus "haet"'),
        ('[horizon]\nperiodic = true\nlength = "2d"\ncommit = "1d"', "horizon.commit has no effect"),
    ],
)
def test_a_likely_mistake_gives_a_warning(added, note):
    (found,) = plant_warnings(plant_file(f"{BASE}{added}\n{demand('heat', 1)}").plant)
    assert note in found


def test_a_hotter_bus_cannot_be_supplied_through_a_bus_with_no_temperature():
    pipes = '[pipe.a]\nfrom_bus = "heat"\nto_bus = "between"\n[pipe.b]\nfrom_bus = "between"\nto_bus = "hot"\n'
    assert "pipe.b: heat at 40 °C" in refusal(f"{BASE}{pipes}[bus]\nheat.temperature_c = 40\nhot.temperature_c = 80")


@pytest.mark.slow
def test_the_schema_is_current_accepts_every_shipped_file_and_refuses_mistakes():
    assert (ROOT / "docs" / "plant.schema.json").read_text("utf-8") == plant_schema(), "run `make docs`"
    schema = json.loads(plant_schema())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    sequences = set(ROOT.glob("examples/tank-tests/*.toml"))
    for path in (CONFIG, *sorted(set(ROOT.glob("examples/**/*.toml")) - sequences), *CASES.glob("*/*.toml")):
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    for mistake in ("buy_pirce = 1", 'sell_price = "x"', "[horizon]\nstep = 15", ENGINE.replace("0.25", "28")):
        assert not validator.is_valid(tomllib.loads(BASE + mistake)), mistake
