"""Saves a study's finished solves, so that an interrupted study can resume.

The keys of the records, and everything that goes into a hash, are a stored format. If they change, a study that an
earlier release began no longer resumes.
"""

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
from scheduler.studies.sizing.objective import DesignObjective, DesignResult
from scheduler.studies.sizing.study import Study

FORMAT = 1
# The keys of [design] that may differ when a study resumes.
_CHANGEABLE_KEYS = ("rank", "points", "method", "gap", "least_cost_gap", "time_limit")


def digest(*parts: Any) -> str:
    """Return a short hash of the parts' JSON form."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a saved JSON record. If it is missing or damaged, return None, so that the work is done again."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        is_newer = record["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if is_newer:
        raise BadInputError(
            f"{path}: it has format {record['format']}, and this version reads {FORMAT}; upgrade Portici"
        )
    return dict(record)


class DesignCheckpoint:
    """The `solves` folder of a design study, which has one file for each solved target."""

    def __init__(self, folder: Path, study: Study, write: Callable[[Path, str], None]) -> None:
        """Open the checkpoint in the study's output folder. Refuse one that belongs to a different study."""
        self._folder = folder / "solves"
        self._study = study
        self._write = write
        inputs = _inputs_digest(study)
        saved = read_record(self._folder / "study.json")
        if saved and saved.get("inputs") != inputs:
            raise BadInputError(f"{folder} holds a study of another plant or other series; choose another --out")
        write(self._folder / "study.json", json.dumps({"format": FORMAT, "inputs": inputs}))

    def load(self, target: DesignObjective) -> DesignResult | None:
        """Return the saved result for the target, or None if there is no usable one."""
        try:
            record = read_record(self._path(target)) or {}
            values = record["values"] and np.frombuffer(zlib.decompress(b64decode(record["values"])), "<f8")
            if values is not None and len(values) != len(self._study.model.arrays.period_of):
                return None
            return DesignResult(
                values=values,
                bound=float(record["bound"]),
                is_finished=bool(record["is_finished"]),
                dispatch_weights={name: float(weight) for name, weight in record["steering"].items()},
            )
        except (KeyError, ValueError, TypeError, AttributeError, zlib.error):
            return None

    def save(self, target: DesignObjective, result: DesignResult) -> None:
        """Write the result for the target to its file."""
        encoded_values = None
        if result.values is not None:
            encoded_values = b64encode(zlib.compress(result.values.astype("<f8").tobytes())).decode()
        record = {
            "format": FORMAT,
            "target": asdict(target),
            "bound": str(result.bound),  # JSON has no infinity
            "is_finished": result.is_finished,
            "steering": result.dispatch_weights,
            "values": encoded_values,
        }
        self._write(self._path(target), json.dumps(record))

    def _path(self, target: DesignObjective) -> Path:
        """Return the target's file. Its name depends on the model, so a release with another model solves again."""
        return self._folder / f"{digest(self._study.model.arrays.digest(), asdict(target))}.json"


def _inputs_digest(study: Study) -> str:
    """Return a hash of the plant file's tables and of the totals of the periods' series."""
    tables = tomllib.loads(study.file.text)
    tables["design"] = {key: value for key, value in tables.get("design", {}).items() if key not in _CHANGEABLE_KEYS}
    totals = [sorted(f"{values.sum():.6g}" for values in period.inputs.values()) for period in study.year.periods]
    return digest(tables, totals)
