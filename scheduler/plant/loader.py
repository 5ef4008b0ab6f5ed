"""Reads and validates a plant file, and reports all of its errors together."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scheduler.errors import BadInputError, ConfigIssue
from scheduler.plant.candidates import open_keys
from scheduler.plant.checks.buses import unvalidated_plant, wiring_problems
from scheduler.plant.checks.components import plant_problems
from scheduler.plant.checks.points import point_map_problems
from scheduler.plant.checks.rig import rig_problems
from scheduler.plant.messages import decimal_commas, explain, explain_syntax
from scheduler.plant.plant import FORMAT, Plant
from scheduler.textfiles import read_text

LIMIT_MB = 2
_MAX_PROBLEMS_SHOWN = 25


@dataclass(frozen=True)
class PlantFile:
    """A validated plant, with the path and the text of the file that it was read from."""

    path: Path
    text: str
    plant: Plant

    def raise_if_any(self, problems: list[ConfigIssue], kind: type[BadInputError] = BadInputError) -> None:
        """Raise an error that lists the problems under this file's path. Do nothing if there are none."""
        if problems:
            raise kind(str(problems_error(str(self.path), problems)))

    def require_sizes(self) -> None:
        """Raise BadInputError if the file leaves a size or a network for a design study to decide."""
        message = "is left to a design; run `portici design`, and use one of the plant files that it writes"
        if keys := open_keys(self.plant):
            self.raise_if_any([(keys[0], message)])

    def require_rig(self) -> None:
        """Raise BadInputError unless all sizes are fixed and the file has a rig that is consistent with the plant.

        Loading does not check this, because planning needs no rig. Only the commands that use a rig call it.
        """
        self.require_sizes()
        if self.plant.rig is None:
            self.raise_if_any(
                [("rig", "is missing: this command needs a rig; `portici init` writes a file that has one")]
            )
        self.raise_if_any([*point_map_problems(self.plant), *rig_problems(self.plant)])


def load_plant_file(path: Path) -> PlantFile:
    """Read and validate the plant file at `path`. Raise BadInputError if it cannot be read or has errors."""
    if path == Path("config.toml") and not path.exists():
        raise BadInputError("config.toml: there is no such file; name a plant file, or make one with `portici init`")
    text = read_text(path, LIMIT_MB)
    return PlantFile(path=path, text=text, plant=parse_plant(text, str(path)))


def parse_plant(text: str, origin: str) -> Plant:
    """Return the validated plant that the text of a plant file describes. `origin` names the file in error messages."""
    tables = parse_versioned_toml(text, origin, newest_format=FORMAT)
    try:
        plant = Plant.model_validate(tables)
    except ValidationError as error:
        raise problems_error(origin, [*explain(error), *wiring_problems(unvalidated_plant(tables))]) from None
    if problems := list(plant_problems(plant)):
        raise problems_error(origin, problems)
    return plant


def parse_versioned_toml(text: str, origin: str, *, newest_format: int) -> dict[str, Any]:
    """Return the tables of a TOML text. Raise BadInputError if it is not valid, or if its `format` is too new."""
    tables = _parse_toml(text, origin)
    version = tables.get("format")
    if isinstance(version, int) and version > newest_format:
        raise BadInputError(
            f"{origin}: it has format {version}, and this version reads {newest_format}; upgrade Portici"
        )
    return tables


def _parse_toml(text: str, origin: str) -> dict[str, Any]:
    """Return the tables of a TOML text, with tuples for its lists. Raise BadInputError if it is not valid."""
    try:
        tables: dict[str, Any] = _lists_to_tuples(tomllib.loads(text))
    except RecursionError:
        raise BadInputError(f"{origin}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        position = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(position[1]) - 1] if position else ""
        raise BadInputError(f"{origin}: {explain_syntax(str(error), line)}") from None
    if mistake := decimal_commas(text):
        line_number, message = mistake
        raise BadInputError(f"{origin}, line {line_number}: {message}")
    return tables


def _lists_to_tuples(value: Any) -> Any:
    """Replace every list by a tuple, because the plant is immutable and strict validation does not convert lists."""
    if isinstance(value, dict):
        return {key: _lists_to_tuples(item) for key, item in value.items()}
    return tuple(map(_lists_to_tuples, value)) if isinstance(value, list) else value


def problems_error(origin: str, problems: list[ConfigIssue]) -> BadInputError:
    """Return an error with one line for each problem of the file `origin`."""
    lines = [f"{origin}: {key}: {message}" for key, message in problems[:_MAX_PROBLEMS_SHOWN]]
    if len(problems) > _MAX_PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - _MAX_PROBLEMS_SHOWN} more")
    return BadInputError("\n".join(lines))
