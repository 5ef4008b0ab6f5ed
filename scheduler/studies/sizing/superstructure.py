"""The superstructure of a design: a plant that contains every unit that the design might build."""

from collections.abc import Mapping
from typing import Any

from scheduler.plant.candidates import Candidate, design_objectives
from scheduler.plant.components.accounts import Objective
from scheduler.plant.plant import Plant


def with_design_settings(plant: Plant) -> Plant:
    """Return the plant as a design operates it: periodic, at the design's step, and without scenarios."""
    horizon = plant.horizon.model_copy(update={"periodic": True, "step": plant.design.step or plant.horizon.step})
    return plant.model_copy(update={"horizon": horizon, "scenario": {}, "actual": None})


def build_superstructure(plant: Plant, units: list[Candidate], technologies: set[str]) -> Plant:
    """Return the plant with each component in `technologies` replaced by its candidate units.

    Its objective names every account that the study needs, so that the model computes them all.
    """
    unit_names: dict[str, list[str]] = {name: [] for name in technologies}
    tables: dict[str, Any] = {}
    for key, name, component in plant.components():
        if key != "grid":
            components = tables.setdefault(key.partition(".")[0], {})
            if name not in technologies:
                components[name] = component
    for unit in units:
        tables[unit.table][unit.name] = unit.component
        unit_names[unit.origin].append(unit.name)
    for table in ("limit", "peak_charge"):
        tables[table] = {}
        for name, entry in getattr(plant, table).items():
            for column in unit_columns(entry.of, unit_names):
                copy_name = name if column == entry.of else f"{name} {column}"
                tables[table][copy_name] = entry.model_copy(update={"of": column})
    for name, store in plant.storage.items():
        if store.water and store.water.fed_by:
            fed_by = tuple(unit for source in store.water.fed_by for unit in unit_names.get(source, [source]))
            water = store.water.model_copy(update={"fed_by": fed_by})
            tables["storage"][name] = store.model_copy(update={"water": water})
    objectives = design_objectives(plant)
    if objectives != ("cost",):  # in any account other than cost, unserved demand would count as a saving
        tables["demand"] = {
            name: demand.model_copy(update={"unserved_price": None}) for name, demand in plant.demand.items()
        }
    accounts = {"cost", *objectives}
    if plant.design.white_certificates:
        accounts.add("primary_energy_kwh")
    return plant.model_copy(update=tables | {"objective": Objective(**dict.fromkeys(accounts, 1.0))})


def unit_columns(column: str, unit_names: Mapping[str, list[str]]) -> list[str]:
    """Return a technology's column, such as "engine.run_hours", for each of its units.

    A limit or a peak charge on a technology applies to each unit separately. Any other column is returned unchanged.
    """
    owner, _, quantity = column.rpartition(".")
    return [f"{name}.{quantity}" for name in unit_names[owner]] if owner in unit_names else [column]
