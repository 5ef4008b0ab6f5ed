"""A solved and audited window, and its stored form."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.planning.window import PlantState, UnitState
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats, TimeGrid

Columns = dict[str, Floats]
"""By `NAME.QUANTITY`, with a value for each step."""


@dataclass(frozen=True, eq=False)
class Plan:
    grid: TimeGrid
    columns: Columns
    inputs: Inputs
    start: PlantState
    status: Literal["optimal", "feasible"]
    gap: float | None

    def levels_kwh(self, store: str) -> Floats:
        """At every edge of the grid, the first included."""
        return np.concatenate([[self.start.levels_kwh[store]], self.columns[f"{store}.level_kwh"]])

    def state_at(self, instant: float) -> PlantState:
        """What the plan hands to a window that begins at one of its edges."""
        edge = min(int(self.grid.edges.searchsorted(instant)), len(self.grid))
        units = dict(self.start.units)
        for name, unit in units.items():
            for on, hours in zip(self.columns[f"{name}.on"][:edge], self.grid.hours, strict=False):
                unit = UnitState(bool(on), float(hours) * 3600 + (unit.for_s if bool(on) == unit.on else 0.0))
            units[name] = unit
        return PlantState({name: float(self.levels_kwh(name)[edge]) for name in self.start.levels_kwh}, units)

    def to_record(self) -> dict[str, Any]:
        return {
            "edges": self.grid.edges.tolist(),
            "columns": {name: values.tolist() for name, values in self.columns.items()},
            "inputs": {key: values.tolist() for key, values in self.inputs.items()},
            "start": asdict(self.start),
            "status": self.status,
            "gap": self.gap,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], zone: ZoneInfo) -> "Plan":
        start = record["start"]
        return cls(
            TimeGrid(np.array(record["edges"]), zone),
            {name: np.array(values) for name, values in record["columns"].items()},
            {key: np.array(values) for key, values in record["inputs"].items()},
            PlantState(start["levels_kwh"], {name: UnitState(**unit) for name, unit in start["units"].items()}),
            record["status"],
            record["gap"],
        )
