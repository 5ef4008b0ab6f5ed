"""Writes a design as a plant file: the user's file, with the chosen units and sizes in place of its ranges."""

import tomllib
from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from scheduler.errors import BadInputError
from scheduler.plant.candidates import Candidate, main_range, open_sizes, unit_name
from scheduler.plant.loader import PlantFile, parse_plant
from scheduler.plant.plant import Plant
from scheduler.plant.settings.scenarios import flatten_keys
from scheduler.plant.writer import rewrite_plant_text
from scheduler.studies.sizing.model import ChosenSize, DesignSolution
from scheduler.studies.sizing.superstructure import unit_columns

_Changes = dict[tuple[str, ...], Any]
"""New values by their path in the plant file. None removes a key."""

# Keys that start with one of these are not valid for a component of size 0.
_KEYS_NEEDING_A_SIZE = (
    "idle_",
    "fixed_loss",
    "min_kwh",
    "max_kwh",
    "initial",
    "final_kwh",
    "charge_kw",
    "discharge_kw",
    "in_state_for",
)


@dataclass(frozen=True)
class BuiltUnit:
    """A unit that a design builds."""

    name: str
    """Its name in the design's plant file."""
    candidate: Candidate
    size: float
    equal_units: int
    """The number of equal units, including this one, that share the candidate's flows."""


def built_units(units: list[Candidate], solution: DesignSolution) -> list[BuiltUnit]:
    """Return the units that the solution builds. The largest unit of each technology gets the technology's name."""
    by_technology: dict[str, list[tuple[Candidate, ChosenSize]]] = defaultdict(list)
    for unit in units:
        if chosen := solution.sizes.get((unit.name, unit.component.size_key)):
            by_technology[unit.origin] += [(unit, chosen)] * chosen.count
    return [
        BuiltUnit(
            name=unit_name(technology, index), candidate=unit, size=_rounded(chosen.size), equal_units=chosen.count
        )
        for technology, choices in by_technology.items()
        for index, (unit, chosen) in enumerate(sorted(choices, key=lambda choice: -choice[1].size))
    ]


def designed_plant_file(
    source: PlantFile, *, built: list[BuiltUnit], solution: DesignSolution, dispatch_weights: dict[str, float]
) -> PlantFile:
    """Return the design's plant file, with `dispatch_weights` as its objective.

    A technology that is not built is removed. If the file would be invalid without it, it stays at a size of 0.
    """
    tables = tomllib.loads(source.text)
    declared = source.plant
    unit_names = {
        name: [unit.name for unit in built if unit.candidate.origin == name]
        for _, name, component in declared.components()
        if main_range(declared, name, component)
    }
    changes = _size_changes(declared, tables, built=built, solution=solution)
    changes |= _reference_changes(declared, tables, unit_names)
    changes |= {("design", key): None for key in ("network", "space") if key in tables.get("design", {})}
    if list(dispatch_weights) != ["cost"] or "objective" in tables:
        first = next(iter(dispatch_weights.values()))
        changes[("objective",)] = {name: float(f"{weight / first:.6g}") for name, weight in dispatch_weights.items()}

    def file_with(more_changes: _Changes) -> PlantFile:
        text = rewrite_plant_text(source.text, changes | more_changes)
        return PlantFile(path=source.path, text=text, plant=parse_plant(text, "the design's plant file"))

    not_built = {
        (key.partition(".")[0], name): component
        for key, name, component in declared.components()
        if unit_names.get(name) == []
    }
    try:
        return file_with(dict.fromkeys(not_built))
    except BadInputError:
        placeholders: _Changes = {
            (table, name): _with_zero_size(tables[table][name], component.size_key)
            for (table, name), component in not_built.items()
        }
    for path in not_built:
        try:
            file_with(placeholders | {path: None})
        except BadInputError:
            continue
        placeholders[path] = None
    return file_with(placeholders)


def _with_zero_size(table: dict[str, Any], size_key: str) -> dict[str, Any]:
    kept = {key: value for key, value in table.items() if not key.startswith(_KEYS_NEEDING_A_SIZE)}
    if "cooling_kw" in kept:
        kept["cooling_kw"] = {"per_size": 1}
    return kept | {size_key: 0}


def _size_changes(
    declared: Plant, tables: dict[str, Any], *, built: list[BuiltUnit], solution: DesignSolution
) -> _Changes:
    """Return the changes that replace each range by its chosen size, and add a table for each additional unit."""

    def chosen_sizes(name: str, fields: Iterable[str]) -> dict[str, float]:
        by_field = {field: solution.sizes.get((name, field)) for field in fields}
        return {field: _rounded(chosen.size) if chosen else 0 for field, chosen in by_field.items()}

    changes: _Changes = {}
    for key, name, component in declared.components():
        if not main_range(declared, name, component):
            path = ("grid",) if key == "grid" else (key.partition(".")[0], name)
            changes |= {(*path, field): size for field, size in chosen_sizes(name, open_sizes(component)).items()}
    for unit in built:
        candidate = unit.candidate
        settings = candidate.band.set | chosen_sizes(candidate.name, open_sizes(candidate.component))
        if unit.name == candidate.origin:
            changes |= {(candidate.table, unit.name, key): _as_toml(value) for key, value in settings.items()}
        else:
            changes[candidate.table, unit.name] = tables[candidate.table][candidate.origin] | _as_toml(settings)
    return changes


def _reference_changes(declared: Plant, tables: dict[str, Any], unit_names: dict[str, list[str]]) -> _Changes:
    """Return the changes that make each reference to a technology refer to all of its built units."""
    changes: _Changes = {}
    for table in ("limit", "peak_charge"):
        for name, entry in getattr(declared, table).items():
            columns = unit_columns(entry.of, unit_names)
            if not columns:
                changes[table, name] = None
            for index, column in enumerate(columns[1:], 1):
                changes[table, unit_name(name, index)] = tables[table][name] | {"of": column}
    for name, store in declared.storage.items():
        if store.water and store.water.fed_by and unit_names.keys() & set(store.water.fed_by):
            fed_by = [unit for source in store.water.fed_by for unit in unit_names.get(source, [source])]
            changes["storage", name, "water", "fed_by"] = fed_by or None
    scenarios = {("scenario", name): scenario for name, scenario in tables.get("scenario", {}).items()}
    for path, variant in (scenarios | {("actual",): tables.get("actual", {})}).items():
        for operation in variant.keys() & {"set", "scale"}:
            profiles = flatten_keys(variant[operation])
            renamed = {
                unit_key: profile
                for key, profile in profiles.items()
                for unit_key in _unit_keys(key, declared, unit_names)
            }
            if renamed != profiles:
                changes[(*path, operation)] = renamed
    return changes


def _unit_keys(key: str, declared: Plant, unit_names: dict[str, list[str]]) -> list[str]:
    """Return a technology's dotted key for each of its built units. Any other key is returned unchanged."""
    for owner, name, _ in declared.components():
        if name in unit_names and key.startswith(f"{owner}."):
            return [owner.removesuffix(name) + unit + key.removeprefix(owner) for unit in unit_names[name]]
    return [key]


def _rounded(size: float) -> float:
    """Remove floating-point noise from a size, and return a whole number as an int."""
    rounded = float(f"{size:.12g}")
    return int(rounded) if rounded.is_integer() else rounded


def _as_toml(value: Any) -> Any:
    """Return a copy of the value with lists in place of tuples."""
    if isinstance(value, dict):
        return {key: _as_toml(item) for key, item in value.items()}
    return list(map(_as_toml, value)) if isinstance(value, tuple) else deepcopy(value)
