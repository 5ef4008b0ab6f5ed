"""Checks of component names and bus connections.

They use no numeric values, so they also run on a plant file that has other errors.
"""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from scheduler.errors import ConfigIssue, suggest
from scheduler.plant.components.base import Component
from scheduler.plant.components.pipe import Pipe
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.trade import Grid
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import COMPONENT_TABLES, Plant


def wiring_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield a problem for each duplicate component name, and for each fuel or bus that is used but has no supply."""
    key_by_name = {"grid": "the grid"}
    for key, name, _ in plant.components():
        if key == "grid":
            continue
        first_key = key_by_name.setdefault(name, key)
        if first_key != key:
            yield key, f"{first_key} has this name too; component names must differ"
    try:
        problems = [*_fuel_name_problems(plant), *_unfed_bus_problems(plant)]
    except (AttributeError, TypeError):
        return  # A bus or a fuel is missing or is not text. Validation has already reported that.
    yield from problems


def unvalidated_plant(tables: dict[str, Any]) -> Plant:
    """Return a plant with the components of a file that failed validation, for use by `wiring_problems` only."""
    fields: dict[str, Any] = {"grid": Grid.model_construct(buy_price=0.0) if "grid" in tables else None}
    for table in ("fuel", *COMPONENT_TABLES):
        component_type = get_args(Plant.model_fields[table].annotation)[1]
        entries = tables[table] if isinstance(tables.get(table), dict) else {}
        fields[table] = {
            name: _unvalidated_component(component_type, keys)
            for name, keys in entries.items()
            if isinstance(keys, dict)
        }
    return Plant.model_construct(**fields)


def _unvalidated_component(component_type: type[Component], keys: dict[str, Any]) -> Component:
    try:
        return component_type.model_validate(keys)
    except ValidationError:
        # Losses are left out. A valid loss does not change the connections, and an invalid one could turn a flow into
        # a bus into a flow out of it.
        usable = {
            key: value for key, value in keys.items() if key in component_type.model_fields and not key.endswith("loss")
        }
        return component_type.model_construct(**usable)


def _fuel_name_problems(plant: Plant) -> Iterator[ConfigIssue]:
    fed = _fed_buses(plant)
    for key, _, unit in plant.every(Unit):
        if fuel_use := unit.fuel_use():
            fuel, column = fuel_use
            if fuel in plant.fuel and fuel in fed:
                yield f"{key}.{column.removesuffix('_kw')}", f'"{fuel}" names both a fuel and a bus; rename one'


def _unfed_bus_problems(plant: Plant) -> Iterator[ConfigIssue]:
    fed = _fed_buses(plant)
    pipe_outlets = {pipe.to_bus for pipe in plant.pipe.values()}
    problems = {}
    for key, _, link in plant.links():
        if link.factor > 0 or link.bus in fed or not isinstance(link.bus, str):
            continue
        if link.key in ("fuel", "input"):
            kind = "fuel" if link.key == "fuel" else "fuel, and no bus that a component feeds, called"
            problems[f"{key}.{link.key}"] = f'there is no {kind} "{link.bus}"; {suggest(link.bus, [*plant.fuel, *fed])}'
        # If a pipe leads to the bus, the error is at the pipe's inlet, so only the pipe is reported.
        elif link.bus not in pipe_outlets or key.startswith("pipe."):
            hint = suggest(link.bus, fed)
            if not hint.endswith("?"):
                hint = "add a component that feeds it"
            problems[f"{key}.{link.key}"] = f'nothing feeds the bus "{link.bus}"; {hint}'
    yield from problems.items()


def _fed_buses(plant: Plant) -> list[str]:
    """Return the buses that a source, or a store that starts with a charge, can supply directly or through pipes."""
    fed = []
    for _, _, component in plant.components():
        if isinstance(component, Pipe) or (isinstance(component, Storage) and not component.initial_kwh):
            continue
        fed += [link.bus for link in component.links() if link.factor > 0 and link.quantity != "unserved_kw"]
    routes = [(pipe.from_bus, pipe.to_bus) for pipe in plant.pipe.values()]
    routes += [(pipe.to_bus, pipe.from_bus) for pipe in plant.pipe.values() if pipe.two_way]
    while reached := [outlet for inlet, outlet in routes if inlet in fed and outlet not in fed]:
        fed += reached
    return [bus for bus in dict.fromkeys(fed) if isinstance(bus, str)]
