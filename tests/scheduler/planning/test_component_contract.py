"""What every kind of component must do. Each test runs on every entry of the registry."""

from functools import cache
from typing import get_args

import numpy as np
import pytest

from drivers.declared import Declared
from scheduler.planning import registry
from scheduler.planning.audit.checks import Checks
from scheduler.planning.registry import COMPONENT_KINDS, audit, build_network
from scheduler.planning.solve import solve
from scheduler.plant.components.base import Component, ComponentDeclaration
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from tests.support import window_of

# Heat and cooling are expensive to buy, so that a plan uses any component that makes them.
BASE_PLANT = """
[fuel.gas]
price = 0.05
[grid]
buy_price = [0.1, 0.3]
sell_price = 0.02
import_limit_kw = 50
export_limit_kw = 50
[demand.heating]
bus = "heat"
power_kw = 10
[demand.air_conditioning]
bus = "cooling"
power_kw = 4
[demand.lighting]
bus = "electricity"
power_kw = 5
[purchase.backup_heat]
bus = "heat"
price = [0.5, 1]
limit_kw = 50
[purchase.backup_cooling]
bus = "cooling"
price = 2
limit_kw = 50
"""

# The keys of the component `[TABLE.example]`. It needs a size or a limit, and the plan must use it.
EXAMPLES = {
    "demand": 'bus = "heat"\npower_kw = 3\nunserved_price = 0.7',
    "deferrable": 'bus = "heat"\nenergy_kwh = 9\npower_kw = 4\nhours = "06:00-18:00"\ninterruptible = false',
    "chp": 'fuel = "gas"\nelectric_kw = 4\nelectric_efficiency = 0.3\nthermal_efficiency = 0.5\nmin_load = 0.5',
    "boiler": 'fuel = "gas"\nheat_kw = 8\nefficiency = 0.9\nmin_load = 0.2',
    "heat_pump": "heat_kw = 8\ncop = 3\ncooling_kw = 6\neer = 2.5",
    "chiller": "cooling_kw = 3\ncop = 3",
    "absorption_chiller": "cooling_kw = 3\ncop = 0.7",
    "converter": 'input = "gas"\ninput_kw = 5\noutputs.heat = 0.9\nother_inputs.electricity = 0.1',
    "pv": "available_kw = [2, 8]",
    "collector": "available_kw = [2, 12]",
    "wind": "available_kw = [2, 8]",
    "storage": 'bus = "heat"\ncapacity_kwh = 20\ncharge_kw = 4\ndischarge_kw = 4\ncharge_efficiency = 0.9',
    "pipe": 'from_bus = "heat"\nto_bus = "far"\ncapacity_kw = 5\nloss = 0.1\ntwo_way = true\nfixed_loss_kw = 0.5',
    "purchase": 'bus = "heat"\nprice = 0.1\nlimit_kw = 5',
    "sale": 'bus = "heat"\nprice = 2\nlimit_kw = 3',
    "dump": 'bus = "heat"\nlimit_kw = 9',
    "grid": None,  # there is only one grid, and the base plant has it
    "peak_charge": "price_per_kw = 1",
    "limit": 'of = "grid.import_kw"\nmax = 500\nper = "day"',
}
# Further tables, for the examples that the base plant would leave idle.
EXTRA_TABLES = {
    "pipe": '[demand.far]\nbus = "far"\npower_kw = 2',
    "dump": "[collector.surplus]\navailable_kw = 15\ncurtail = false",
}
# These columns are computed from the solution, and are not in the model.
POSTPROCESSED = {"limit": {"example.used"}}

STEP = 5


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Declared):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def declaration_of(table):
    return next(tables_in(Plant.model_fields[table].annotation))


def each_kind(base=Component):
    kinds = [kind for kind in COMPONENT_KINDS if issubclass(declaration_of(kind.table), base)]
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.table)


def example_window(table, more_keys=""):
    assert table in EXAMPLES, f"add an example of [{table}.NAME] to EXAMPLES in {__file__}"
    text = "" if EXAMPLES[table] is None else f"[{table}.example]\n{EXAMPLES[table]}\n{more_keys}\n"
    return window_of(BASE_PLANT + text + EXTRA_TABLES.get(table, ""))


@cache
def planned_example(table):
    window = example_window(table)
    return window, solve(window).columns


def name_of(kind):
    return "grid" if kind.table == "grid" else "example"


def own_columns(kind, columns):
    return [column for column in columns if column.startswith(f"{name_of(kind)}.")]


def example_in(window, kind):
    (entry,) = (entry for entry in window.plant.components_in(kind.table) if entry[1] == name_of(kind))
    return entry


def faults_from_own_audit(kind, window, columns):
    checks = Checks(window, columns)
    kind.audit(checks, *example_in(window, kind))
    return checks.faults


def with_change(columns, column, change):
    values = columns[column].copy()
    values[STEP] += change
    return columns | {column: values}


def undescribed_keys(table):
    for key, field in table.model_fields.items():
        if not field.description:
            yield f"{table.__name__}.{key}"
        for nested in tables_in(field.annotation):
            yield from undescribed_keys(nested)


def test_every_component_field_of_the_plant_is_registered_once():
    fields = {
        table
        for table, field in Plant.model_fields.items()
        if any(issubclass(each, Component) for each in tables_in(field.annotation))
    }
    fields.remove("fuel")  # a fuel has no flows of its own; the units that burn it account for it
    assert sorted(kind.table for kind in COMPONENT_KINDS) == sorted(fields)
    assert fields == {"grid", *COMPONENT_TABLES}


def test_a_component_without_an_audit_stops_the_audit(monkeypatch):
    window, columns = planned_example("dump")
    monkeypatch.delitem(registry._AUDITS, "dump")
    with pytest.raises(KeyError, match="dump"):
        audit(window, columns, {})


@each_kind()
def test_its_three_modules_have_the_same_name(kind):
    package, _, module = declaration_of(kind.table).__module__.rpartition(".")
    assert package == "scheduler.plant.components"
    assert kind.equations.__module__ == f"scheduler.planning.milp.components.{module}"
    assert kind.audit.__module__ == f"scheduler.planning.audit.components.{module}"


@each_kind()
def test_every_key_has_a_description(kind):
    assert list(undescribed_keys(declaration_of(kind.table))) == []


@each_kind()
def test_its_declaration_names_only_its_own_keys_and_columns(kind):
    _, _, component = example_in(example_window(kind.table), kind)
    keys = type(component).model_fields
    assert isinstance(component, ComponentDeclaration)
    assert component.size_key in {"", *keys}
    assert set(component.upper_limit_keys().values()) <= set(keys)
    assert {link.quantity for link in component.links()} <= set(component.quantities())


@each_kind()
def test_its_plan_uses_it_and_passes_the_audit(kind):
    window, columns = planned_example(kind.table)
    assert any(np.abs(columns[column]).max() > 0.1 for column in own_columns(kind, columns)), "the example is idle"
    assert audit(window, columns, {}) == []


@each_kind()
def test_its_equations_report_exactly_the_declared_columns(kind):
    window = example_window(kind.table)
    reported = set(own_columns(kind, build_network(window).columns)) | POSTPROCESSED.get(kind.table, set())
    assert reported == set(own_columns(kind, window.plant.schedule_columns()))


@each_kind()
@pytest.mark.parametrize("change", [0.05, -0.05])
def test_the_whole_audit_finds_a_small_error_in_any_of_its_columns(kind, change):
    window, columns = planned_example(kind.table)
    for column in own_columns(kind, columns):
        assert audit(window, with_change(columns, column, change), {}), column


@each_kind()
@pytest.mark.parametrize("change", [1000, -1000])
def test_its_own_audit_finds_a_large_error_in_any_of_its_columns(kind, change):
    """A small change of a free flow, such as a purchase, breaks only the bus balance. A large one breaks a limit."""
    window, columns = planned_example(kind.table)
    for column in own_columns(kind, columns):
        assert faults_from_own_audit(kind, window, with_change(columns, column, change)), column


@each_kind()
def test_its_own_audit_finds_flows_that_are_in_proportion_but_too_large(kind):
    window, columns = planned_example(kind.table)
    flows = [column for column in own_columns(kind, columns) if not column.endswith((".on", ".start"))]
    assert faults_from_own_audit(kind, window, columns | {column: 1000 * columns[column] for column in flows})


@each_kind(Unit)
def test_a_unit_obeys_the_keys_of_every_unit_in_its_equations_and_in_its_audit(kind):
    _, running = planned_example(kind.table)
    window = example_window(kind.table, more_keys="may_run = 0")
    _, name, unit = example_in(window, kind)
    assert solve(window).columns[f"{name}.{unit.load_quantity}"] == pytest.approx(0)
    assert faults_from_own_audit(kind, window, running)
