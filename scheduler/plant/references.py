"""Checks between the tables that describe the energy system."""

from collections.abc import Iterable, Iterator

from scheduler.errors import suggest
from scheduler.plant.plant import Plant

Problem = tuple[str, str]
"""A key, and what is wrong with it."""


def unknown(key: str, name: str | None, kind: str, known: Iterable[str]) -> Iterator[Problem]:
    names = list(known)
    if name is not None and name not in names:
        yield key, f'there is no {kind} "{name}"; {suggest(name, names)}'


def plant_problems(plant: Plant) -> Iterator[Problem]:
    owners = {"grid": "the grid"}
    for key, name, _ in plant.components():
        if key != "grid" and owners.setdefault(name, key) != key:
            yield key, f"{owners[name]} has this name too; component names must differ"
    if not plant.schedule_columns():
        yield "demand", "the plant has no components, so there is nothing to plan"

    for table in ("chp", "boiler"):
        for name, burner in getattr(plant, table).items():
            yield from unknown(f"{table}.{name}.fuel", burner.fuel, "fuel", plant.fuel)
    for name, fuel in plant.fuel.items():
        if fuel.unit.lower() != "kwh" and "lhv_kwh" not in fuel.model_fields_set:
            yield f"fuel.{name}.lhv_kwh", f"is missing: give the kWh in one {fuel.unit}"

    for key, use in plant.profiles().items():
        values = use.profile if isinstance(use.profile, tuple) else (use.profile,)
        if use.quantity == "power" and any(isinstance(value, float) and value < 0 for value in values):
            yield key, "a power cannot be negative"

    fed = dict.fromkeys(bus for _, _, component in plant.components() for bus in component.feeds())
    for name, demand in plant.demand.items():
        if demand.bus not in fed:
            hint = suggest(demand.bus, fed) if fed else "add something that does"
            yield f"demand.{name}.bus", f'nothing feeds the bus "{demand.bus}"; {hint}'
