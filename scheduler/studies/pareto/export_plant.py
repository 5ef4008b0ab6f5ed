"""The user's plant file, with a design's choices in place of its ranges."""

import tomllib
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from scheduler.errors import BadInputError
from scheduler.plant.candidates import Candidate, main_range, open_sizes, unit_name
from scheduler.plant.loading import PlantFile, parse_plant
from scheduler.plant.plant import Plant
from scheduler.plant.rewriting import rewritten
from scheduler.plant.uncertainty import flattened
from scheduler.studies.model import Sized, Solution
from scheduler.studies.superstructure import columns_like

_Changes = dict[tuple[str, ...], Any]


@dataclass(frozen=True)
class Built:
    """A candidate that a design chose."""

    name: str
    candidate: Candidate
    size: float
    among: int
    """How many equal units share the candidate's flows."""


def built_units(units: list[Candidate], solution: Solution) -> list[Built]:
    """A technology's largest unit takes its name."""
    by_origin: dict[str, list[tuple[Candidate, Sized]]] = defaultdict(list)
    for unit in units:
        if found := solution.sizes.get((unit.name, unit.component.size_key)):
            by_origin[unit.origin] += [(unit, found)] * found.count
    return [
        Built(unit_name(origin, index), unit, _tidy(found.size), found.count)
        for origin, own in by_origin.items()
        for index, (unit, found) in enumerate(sorted(own, key=lambda each: -each[1].size))
    ]


def chosen_file(source: PlantFile, built: list[Built], solution: Solution, steering: dict[str, float]) -> PlantFile:
    """What was not built is left out, or stays at a size of 0 where the file would not hold together without it."""
    tables, declared = tomllib.loads(source.text), source.plant
    opened = [name for _, name, each in declared.components() if main_range(declared, name, each)]
    names = {name: [unit.name for unit in built if unit.candidate.origin == name] for name in opened}
    changes = _sizes(declared, tables, built, solution) | _references(declared, tables, names)
    changes |= {("design", key): None for key in ("network", "space") if key in tables.get("design", {})}
    if list(steering) != ["cost"] or "objective" in tables:
        first = next(iter(steering.values()))
        changes["objective",] = {name: float(f"{weight / first:.6g}") for name, weight in steering.items()}

    def with_these(extra: _Changes) -> PlantFile:
        text = rewritten(source.text, changes | extra)
        return PlantFile(source.path, text, parse_plant(text, "the design's plant file"))

    absent = [(key.partition(".")[0], name, each) for key, name, each in declared.components() if names.get(name) == []]
    removed: _Changes = {(table, name): None for table, name, _ in absent}
    try:
        return with_these(removed)
    except BadInputError:
        idle: _Changes = {(table, name): _idle(tables[table][name], each.size_key) for table, name, each in absent}
    for place in removed:
        try:
            with_these(idle | {place: None})
        except BadInputError:
            continue
        idle[place] = None
    return with_these(idle)


def _idle(table: dict[str, Any], size_key: str) -> dict[str, Any]:
    needs_size = ("idle_", "fixed_loss", "min_kwh", "initial", "final_kwh", "charge_kw", "discharge_kw", "in_state_for")
    kept = {key: value for key, value in table.items() if not key.startswith(needs_size)}
    return kept | ({"cooling_kw": {"per_size": 1}} if "cooling_kw" in kept else {}) | {size_key: 0}


def _sizes(declared: Plant, tables: dict[str, Any], built: list[Built], solution: Solution) -> _Changes:
    def chosen(name: str, fields: Any) -> dict[str, float]:
        return {field: _tidy(found.size) if (found := solution.sizes.get((name, field))) else 0 for field in fields}

    changes: _Changes = {}
    for key, name, component in declared.components():
        if not main_range(declared, name, component):
            place = ("grid",) if key == "grid" else (key.partition(".")[0], name)
            changes |= {(*place, field): size for field, size in chosen(name, open_sizes(component)).items()}
    for unit in built:
        candidate = unit.candidate
        keys = candidate.band.set | chosen(candidate.name, open_sizes(candidate.component))
        if unit.name == candidate.origin:
            changes |= {(candidate.table, unit.name, key): _plain(value) for key, value in keys.items()}
        else:
            changes[candidate.table, unit.name] = tables[candidate.table][candidate.origin] | _plain(keys)
    return changes


def _references(declared: Plant, tables: dict[str, Any], names: dict[str, list[str]]) -> _Changes:
    """Whatever names a technology now names each of its units."""
    changes: _Changes = {}
    for table in ("limit", "peak_charge"):
        for name, each in getattr(declared, table).items():
            first, *further = columns_like(each.of, names) or [""]
            changes |= {} if first else {(table, name): None}
            changes |= {
                (table, unit_name(name, n)): tables[table][name] | {"of": of} for n, of in enumerate(further, 1)
            }
    for name, store in declared.storage.items():
        if store.water and store.water.fed_by and names.keys() & set(store.water.fed_by):
            fed_by = [each for unit in store.water.fed_by for each in names.get(unit, [unit])]
            changes["storage", name, "water", "fed_by"] = fed_by or None
    variants = {("scenario", name): each for name, each in tables.get("scenario", {}).items()}
    for place, variant in (variants | {("actual",): tables.get("actual", {})}).items():
        for way in variant.keys() & {"set", "scale"}:
            profiles = flattened(variant[way])
            renamed = {new: profile for key, profile in profiles.items() for new in _keys_like(key, declared, names)}
            changes |= {(*place, way): renamed} if renamed != profiles else {}
    return changes


def _keys_like(key: str, declared: Plant, names: dict[str, list[str]]) -> list[str]:
    for owner, name, _ in declared.components():
        if name in names and key.startswith(f"{owner}."):
            return [owner.removesuffix(name) + unit + key.removeprefix(owner) for unit in names[name]]
    return [key]


def _tidy(size: float) -> float:
    rounded = float(f"{size:.12g}")
    return int(rounded) if rounded.is_integer() else rounded


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else deepcopy(value)
