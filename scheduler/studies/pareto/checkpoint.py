"""A study's finished solves, kept so that it can resume."""

import hashlib
import json
import tomllib
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.errors import BadInputError
from scheduler.studies.study import Study
from scheduler.studies.target import Found, Target

FORMAT = 1
_MAY_CHANGE = ("rank", "points", "method", "gap", "least_cost_gap", "time_limit")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def read_record(path: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged, for then the work is only done again."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        is_newer = record["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if is_newer:
        raise BadInputError(f"{path}: it has format {record['format']}; upgrade Portici")
    return dict(record)


class SavedSolves:
    def __init__(self, folder: Path, study: Study, write: Callable[[Path, str], None]) -> None:
        tables = tomllib.loads(study.file.text)
        tables["design"] = {key: value for key, value in tables.get("design", {}).items() if key not in _MAY_CHANGE}
        self._folder, self._write, self._study = folder / "solves", write, study
        totals = [sorted(f"{each.sum():.6g}" for each in period.inputs.values()) for period in study.year.periods]
        inputs, saved = digest(tables, totals), read_record(self._folder / "study.json")
        if saved and saved.get("inputs") != inputs:
            raise BadInputError(f"{folder} holds a study of another plant or other series; choose another --out")
        write(self._folder / "study.json", json.dumps({"format": FORMAT, "inputs": inputs}))

    def recall(self, target: Target) -> Found | None:
        try:
            record = read_record(self._path(target)) or {}
            values = record["values"] and np.frombuffer(zlib.decompress(b64decode(record["values"])), "<f8")
            if values is not None and len(values) != len(self._study.model.problem.period_of):
                return None
            steering = {name: float(weight) for name, weight in record["steering"].items()}
            return Found(values, float(record["bound"]), bool(record["is_finished"]), steering)
        except (KeyError, ValueError, TypeError, AttributeError, zlib.error):
            return None

    def keep(self, target: Target, found: Found) -> None:
        values = (
            None if found.values is None else b64encode(zlib.compress(found.values.astype("<f8").tobytes())).decode()
        )
        record = {
            "format": FORMAT,
            "target": asdict(target),
            "bound": str(found.bound),
            "is_finished": found.is_finished,
        }
        self._write(self._path(target), json.dumps(record | {"steering": found.steering, "values": values}))

    def _path(self, target: Target) -> Path:
        """A release whose model differs finds nothing here, and solves again."""
        return self._folder / f"{digest(self._study.model.problem.digest(), asdict(target))}.json"
