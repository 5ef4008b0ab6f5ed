"""From a plant file's text to a Plant, or to all of its faults at once."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scheduler.errors import BadInputError
from scheduler.plant.candidates import open_keys
from scheduler.plant.plant import FORMAT, Plant
from scheduler.plant.point_map import point_map_problems
from scheduler.plant.problems import Problem
from scheduler.plant.references import plant_problems
from scheduler.plant.rig_references import rig_problems
from scheduler.plant.text import read_text
from scheduler.plant.wiring import sketch, wiring_problems
from scheduler.plant.wording import decimal_commas, explain, explain_syntax

LIMIT_MB = 2
_MOST_PROBLEMS_SHOWN = 25


@dataclass(frozen=True)
class PlantFile:
    path: Path
    text: str
    plant: Plant

    def refuse(self, problems: list[Problem]) -> None:
        _refuse(str(self.path), problems)

    def require_sizes(self) -> None:
        hint = "is left to a design; run `portici design`, and use one of the plant files that it writes"
        self.refuse([(key, hint) for key in open_keys(self.plant)[:1]])

    def require_rig(self) -> None:
        """A plan needs no rig, so only the commands that use one check it against the plant."""
        self.require_sizes()
        if self.plant.rig is None:
            self.refuse([("rig", "is missing: this command needs a rig; `portici init` writes a file that has one")])
        self.refuse([*point_map_problems(self.plant), *rig_problems(self.plant)])


def load_plant_file(path: Path) -> PlantFile:
    if path == Path("config.toml") and not path.exists():
        raise BadInputError("config.toml: there is no such file; name a plant file, or make one with `portici init`")
    text = read_text(path, LIMIT_MB)
    return PlantFile(path, text, parse_plant(text, str(path)))


def parse_plant(text: str, origin: str) -> Plant:
    try:
        tables = _immutable(tomllib.loads(text))
    except RecursionError:
        raise BadInputError(f"{origin}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise BadInputError(f"{origin}: {explain_syntax(str(error), line)}") from None
    if doubt := decimal_commas(text):
        raise BadInputError(f"{origin}, line {doubt[0]}: {doubt[1]}")
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise BadInputError(f"{origin}: it has format {version}, and this version reads {FORMAT}; upgrade Portici")
    try:
        plant = Plant.model_validate(tables)
    except ValidationError as error:
        raise _error(origin, [*explain(error), *wiring_problems(sketch(tables))]) from None
    _refuse(origin, list(plant_problems(plant)))
    return plant


def _immutable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _immutable(item) for key, item in value.items()}
    return tuple(map(_immutable, value)) if isinstance(value, list) else value


def _refuse(origin: str, problems: list[Problem]) -> None:
    if problems:
        raise _error(origin, problems)


def _error(origin: str, problems: list[Problem]) -> BadInputError:
    lines = [f"{origin}: {key}: {message}" for key, message in problems[:_MOST_PROBLEMS_SHOWN]]
    if len(problems) > _MOST_PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - _MOST_PROBLEMS_SHOWN} more")
    return BadInputError("\n".join(lines))
