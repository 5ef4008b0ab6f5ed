"""Checks of names and buses. They need no numbers, so they also run on a file that has other faults."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from scheduler.errors import suggest
from scheduler.plant.bus import Pipe
from scheduler.plant.component import Component
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from scheduler.plant.problems import Problem
from scheduler.plant.storage import Storage
from scheduler.plant.supply import Grid
from scheduler.plant.unit import Unit


def wiring_problems(plant: Plant) -> Iterator[Problem]:
    owners = {"grid": "the grid"}
    for key, name, _ in plant.components():
        if key != "grid" and owners.setdefault(name, key) != key:
            yield key, f"{owners[name]} has this name too; component names must differ"
    try:
        problems = list(_bus_problems(plant))
    except (AttributeError, TypeError):
        return  # a bus or a fuel is missing or is no text, and is reported as that
    yield from problems


def sketch(tables: dict[str, Any]) -> Plant:
    """The components of a file that failed validation, each as far as it can be made out."""
    parts: dict[str, Any] = {"grid": Grid.model_construct(buy_price=0.0) if "grid" in tables else None}
    for table in ("fuel", *COMPONENT_TABLES):
        kind = get_args(Plant.model_fields[table].annotation)[1]
        entries = tables[table] if isinstance(tables.get(table), dict) else {}
        parts[table] = {name: _sketched(kind, keys) for name, keys in entries.items() if isinstance(keys, dict)}
    return Plant.model_construct(**parts)


def _sketched(kind: type[Component], keys: dict[str, Any]) -> Component:
    try:
        return kind.model_validate(keys)
    except ValidationError:
        # A loss of any size leaves the same wiring, and a wrong one would turn a feed into a draw.
        known = {key: value for key, value in keys.items() if key in kind.model_fields and not key.endswith("loss")}
        return kind.model_construct(**known)


def _bus_problems(plant: Plant) -> Iterator[Problem]:
    links = plant.links()
    fed = _fed_buses(plant)
    for key, _, unit in plant.every(Unit):
        if (use := unit.fuel_use()) and use[0] in plant.fuel and use[0] in fed:
            yield f"{key}.{use[1].removesuffix('_kw')}", f'"{use[0]}" names both a fuel and a bus; rename one'
    piped = {pipe.to_bus for pipe in plant.pipe.values()}
    problems = {}
    for key, _, link in links:
        if link.factor > 0 or link.bus in fed or not isinstance(link.bus, str):
            continue
        if link.key in ("fuel", "input"):
            kind = "fuel" if link.key == "fuel" else "fuel, and no bus that is fed, called"
            problems[f"{key}.{link.key}"] = f'there is no {kind} "{link.bus}"; {suggest(link.bus, [*plant.fuel, *fed])}'
        elif link.bus not in piped or key.startswith("pipe."):  # else the pipe's other end is what to mend
            hint = suggest(link.bus, fed)
            hint = hint if hint.endswith("?") else "add something that does"
            problems[f"{key}.{link.key}"] = f'nothing feeds the bus "{link.bus}"; {hint}'
    yield from problems.items()


def _fed_buses(plant: Plant) -> list[str]:
    fed = []
    for _, _, component in plant.components():
        if isinstance(component, Pipe) or (isinstance(component, Storage) and not component.initial_kwh):
            continue
        fed += [link.bus for link in component.links() if link.factor > 0 and link.quantity != "unserved_kw"]
    ways = [(pipe.from_bus, pipe.to_bus) for pipe in plant.pipe.values()]
    ways += [(pipe.to_bus, pipe.from_bus) for pipe in plant.pipe.values() if pipe.two_way]
    while reached := [second for first, second in ways if first in fed and second not in fed]:
        fed += reached
    return [bus for bus in dict.fromkeys(fed) if isinstance(bus, str)]
