import tomllib

import pytest

from scheduler.errors import BadInputError
from scheduler.plant.docgen import with_reference
from scheduler.plant.loader import load_plant_file, parse_plant
from scheduler.plant.rig.twin import TwinSettings
from tests.support import CASES, CONFIG, ROOT, SITE, shipped, shipped_text


def refusal(changes):
    with pytest.raises(BadInputError) as error:
        shipped(changes).require_rig()
    return str(error.value)


def test_the_shipped_file_is_the_portici_house_with_the_twins_defaults():
    config = tomllib.loads(CONFIG.read_text("utf-8"))
    house = tomllib.loads((CASES / "portici" / "plant.toml").read_text("utf-8"))
    # Only the adaptive strategy uses the water table, so it does not affect the published plan.
    assert config["storage"]["tank"].pop("water")["use"] == "adaptive"
    assert {table: config[table] for table in house} == house
    assert dict(shipped().plant.twin) == dict(TwinSettings())


def test_a_misspelt_key_is_one_error_that_suggests_the_nearest_key():
    message = refusal({"chp.engine.electric_kw": None, "chp.engine.eletric_kw": 4.55})
    assert message == 'plant.toml: chp.engine.eletric_kw: unknown key; did you mean "electric_kw"?'


def test_all_wrong_values_are_reported_together():
    message = refusal(
        {"chp.engine.electric_efficiency": 28, "boiler.backup.heat_kw": -1, "site.timezone": "Europe/Roma"}
    )
    assert message.splitlines() == [
        'plant.toml: site.timezone: "Europe/Roma" is not a time zone; did you mean "Europe/Rome"?',
        "plant.toml: chp.engine.electric_efficiency: must be at most 1, not 28; for 28 %, write 0.28",
        "plant.toml: boiler.backup.heat_kw: must be at least 0, not -1",
    ]


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("format", 2, "upgrade Portici"),
        ("storag", {}, 'storag: unknown key; did you mean "storage"?'),
        (
            "grid.buy_price",
            {"file": "x.csv", "colum": "a"},
            'grid.buy_price.colum: unknown key; did you mean "column"?',
        ),
        ("grid.buy_price", "0,17", "write a number without quotes"),
        ("grid.buy_price", True, "grid.buy_price: must be a number, not true"),
        ("grid.buy_price", float("nan"), "grid.buy_price: must be a finite number"),
        ("grid.buy_price", [0.1] * 23, "grid.buy_price: 23 values do not divide a day"),
        ("grid.buy_price", [0.1, "x"], "grid.buy_price (item 2): must be a number"),
        ("demand.hot_water.power_kw", [1, -1], "demand.hot_water.power_kw: a power cannot be negative"),
        ("demand.hot_water.bus", "haet", 'nothing feeds the bus "haet"; did you mean "heat"?'),
        ("chp.engine.fuel", "chp-gas", 'chp.engine.fuel: there is no fuel "chp-gas"; did you mean "chp_gas"?'),
        ("chp.engine.min_up", 2, "chp.engine.min_up: 2 is not a duration"),
        ("chp.engine.thermal_efficiency", 1.0, "add up to 1.286"),
        ("fuel.gas.lhv_kwh", None, "fuel.gas.lhv_kwh: is missing"),
        ("storage.engine", {"bus": "heat", "capacity_kwh": 1}, "storage.engine: chp.engine has this name too"),
        ("storage.tank.initial_kwh", 21, "initial_kwh = 21 is above capacity_kwh = 20"),
        ("horizon.step", "7min", "divide a day"),
        ("horizon.commit", "2d", 'commit = "2d" is longer than length = "1d"'),
        ("horizon.length", "3000d", "more than the limit of 20,000 steps"),
        ("rig", None, "rig: is missing"),
        ("rig.cycle", "20s", "connection.crio.watchdog: must last at least 3 cycles"),
        ("connection.crio.word_order", None, "connection.crio.word_order: is missing"),
        ("connection.crio.protocol", "modbus", '"modbus" is not a known protocol; choose from "modbus-tcp", '),
        ("connection.crio.protocol", None, "connection.crio: protocol is missing; choose from"),
        ("connection.crio.heartbeat", None, "or set waive_heartbeat = true"),
        ("sensor.tank_2_c.address", 1, "sensor.tank_2_c.address: 1 is a register that is already used by tank_1_c"),
        ("sensor.scan_count.scale", None, "must state its scale"),
        ("sensor.user_flow_kg_s.unit", "l/min", 'meter.fan_coil.flow: user_flow_kg_s must have unit = "kg/s"'),
        ("actuator.fan_pct.safe", 101, "safe = 101 is outside its range"),
        ("actuator.heater_enable.range", [-1, 1], "does not fit a uint16"),
        ("interlock.overheat.holds", ["heater_enabled"], '"heater_enabled" matches no actuator; did you mean'),
        ("interlock.no_flow.trip", [{"any": "flow_*", "below": 1}], '"flow_*" matches no sensor'),
        ("interlock.no_flow.trip", [{"any": "draw_c"}], "trip (item 1): needs exactly one of above and below"),
        ("loop.user_flow.output", "fan_pct", 'loop.space_heating.output drives "fan_pct" too'),
        ("loop.heater_power.target", "engine.heat", 'did you mean "engine.heat_kw"?'),
        ("meter.heater.running", None, "meter.heater.running: is missing"),
    ],
)
def test_an_error_is_reported_with_its_key(key, value, expected):
    assert expected in refusal({key: value})


@pytest.mark.parametrize(
    ("line", "hint"),
    [("price = 0,85", "with a point"), ("step = 15min", "in quotes"), (r'file = "C:\data\x.csv"', "single quotes")],
)
def test_a_syntax_error_shows_its_line_and_a_hint(line, hint):
    with pytest.raises(BadInputError, match=rf"(?s)line 4.*{hint}"):
        parse_plant(SITE + line + "\n", "plant.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_gives_the_same_plant(tmp_path, encoding):
    path = tmp_path / "plant.toml"
    path.write_bytes(shipped_text().replace("\n", "\r\n").encode(encoding))
    assert load_plant_file(path).plant == shipped().plant


def test_another_code_page_is_refused_and_not_garbled(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_bytes(SITE.replace("test", "Котельная").encode("cp1251"))
    with pytest.raises(BadInputError, match="line 2: its encoding is not known"):
        load_plant_file(path)


def test_the_reference_in_the_docs_is_current():
    page = (ROOT / "docs" / "reference" / "plant-file.md").read_text("utf-8")
    assert page == with_reference(page), "run `make docs`"
    assert "| None |" not in page, "a key lacks its description"
