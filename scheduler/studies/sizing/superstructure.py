"""The plant that holds every unit that a design might build."""

from collections.abc import Mapping
from typing import Any

from scheduler.plant.accounts import Objective
from scheduler.plant.candidates import Candidate, objectives_of
from scheduler.plant.plant import Plant


def as_designed(plant: Plant) -> Plant:
    """Periodic, at the design's step, and on the file's own profiles."""
    horizon = plant.horizon.model_copy(update={"periodic": True, "step": plant.design.step or plant.horizon.step})
    return plant.model_copy(update={"horizon": horizon, "scenario": {}, "actual": None})


def superstructure(plant: Plant, units: list[Candidate], open_names: set[str]) -> Plant:
    names: dict[str, list[str]] = {name: [] for name in open_names}
    tables: dict[str, Any] = {}
    for key, name, component in plant.components():
        if key != "grid":
            tables.setdefault(key.partition(".")[0], {}).update({} if name in names else {name: component})
    for unit in units:
        tables[unit.table][unit.name] = unit.component
        names[unit.origin].append(unit.name)
    for table in ("limit", "peak_charge"):
        tables[table] = {
            f"{name} {of}" if of != each.of else name: each.model_copy(update={"of": of})
            for name, each in getattr(plant, table).items()
            for of in columns_like(each.of, names)
        }
    for name, store in plant.storage.items():
        if store.water and store.water.fed_by:
            fed_by = tuple(each for unit in store.water.fed_by for each in names.get(unit, [unit]))
            tables["storage"][name] = store.model_copy(
                update={"water": store.water.model_copy(update={"fed_by": fed_by})}
            )
    objectives = objectives_of(plant)
    if objectives != ("cost",):  # beside any other account, an unserved kWh would look like a saving
        tables["demand"] = {
            name: each.model_copy(update={"unserved_price": None}) for name, each in plant.demand.items()
        }
    counted = {"cost", *objectives, *(["primary_energy_kwh"] if plant.design.white_certificates else [])}
    return plant.model_copy(update=tables | {"objective": Objective(**dict.fromkeys(counted, 1.0))})


def columns_like(column: str, names: Mapping[str, list[str]]) -> list[str]:
    """A limit or a charge on a technology holds for each of its units."""
    owner, _, quantity = column.rpartition(".")
    return [f"{name}.{quantity}" for name in names[owner]] if owner in names else [column]
