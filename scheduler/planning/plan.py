"""The plan, which is the solved and audited schedule of one window, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.planning.window import LevelBounds, PlantState, UnitState
from scheduler.plant.plant import Plant
from scheduler.series.history.forecast import DemandForecast
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats, TimeGrid, calendar_period

PlanStatus = Literal["optimal", "feasible"]
SolveMethod = Literal["milp", "dynamic-programming", "mixed"]
Role = Literal["on the day", "day-ahead", "replan", "fallback"]
Columns = dict[str, Floats]
"""The columns of a schedule by `NAME.QUANTITY`, each with a value for every step."""


@dataclass(frozen=True, eq=False)
class Plan:
    """An audited schedule, with the inputs and the starting state that it was made for."""

    grid: TimeGrid
    columns: Columns
    inputs: Inputs
    start: PlantState
    status: PlanStatus
    gap: float | None
    """The proven relative optimality gap, or None if it is unknown."""
    level_bands: dict[str, LevelBounds] = field(default_factory=dict)
    """The widened limits of the stores that could not stay within their declared limits."""
    warnings: tuple[str, ...] = ()
    method: SolveMethod = "milp"
    role: Role = "on the day"
    actual: Inputs | None = None
    """The actual inputs, where they may differ from the forecasts in `inputs`. The rig reproduces these."""
    scenario_plans: dict[str, "Plan"] = field(default_factory=dict)
    """The dispatch of each scenario, on the same on/off schedule."""
    tightened_k: float = 0.0
    """How far the tank's maximum temperature was lowered after a simulation of the plan."""
    forecasts: dict[str, DemandForecast] = field(default_factory=dict)
    """The forecasts that the plan was made on, by the name of the demand."""
    forecast_warnings: tuple[str, ...] = ()

    def levels_kwh(self, store: str) -> Floats:
        """Return a store's level at every edge of the grid, including the first."""
        return np.concatenate([[self.start.levels_kwh[store]], self.columns[f"{store}.level_kwh"]])

    def state_at(self, plant: Plant, instant: float) -> PlantState:
        """Return the starting state for a window that begins at one of the plan's edges, or after the plan's end."""
        steps_done = min(int(self.grid.edges.searchsorted(instant)), len(self.grid))
        if not steps_done:
            return self.start
        last_step = steps_done - 1

        def tally(column: str, per: str) -> float:
            _, period_end = calendar_period(self.grid.edges[last_step], per, self.grid.zone)
            return float(self.columns[column][last_step]) if instant < period_end else 0.0

        units = {
            name: self._unit_state(name, unit.load_quantity, steps_done) for name, unit in plant.switched().items()
        }
        tallies = {name: tally(f"{name}.used", limit.per) for name, limit in plant.limit.items()}
        tallies |= {name: tally(f"{name}.peak_kw", charge.per) for name, charge in plant.peak_charge.items()}
        tallies |= {name: float(self.columns[f"{name}.done_kwh"][last_step]) for name in plant.deferrable}
        levels_kwh = {name: float(self.columns[f"{name}.level_kwh"][last_step]) for name in plant.storage}
        return PlantState(levels_kwh=levels_kwh, units=units, tallies=tallies)

    def _unit_state(self, name: str, load_quantity: str, steps_done: int) -> UnitState:
        edges = self.grid.edges
        on = self.columns[f"{name}.on"][:steps_done]
        is_on = bool(on[-1])
        steps_in_other_state = np.flatnonzero(on != on[-1])
        if len(steps_in_other_state):
            switched_at = edges[steps_in_other_state[-1] + 1]
        else:
            before = self.start.units[name]
            switched_at = edges[0] - (before.for_s if before.on == is_on else 0.0)
        load_kw = float(self.columns[f"{name}.{load_quantity}"][steps_done - 1]) if is_on else None
        return UnitState(on=is_on, for_s=float(edges[steps_done] - switched_at), load_kw=load_kw)

    def to_record(self) -> dict[str, Any]:
        """Return the plan as data for JSON. Of the actual inputs, only those that differ from the forecast are kept."""
        forecasts = {name: forecast.to_record() for name, forecast in self.forecasts.items()}
        return {
            **({"forecasts": forecasts} if forecasts else {}),
            "edges": self.grid.edges.tolist(),
            "columns": {name: values.round(9).tolist() for name, values in self.columns.items()},
            "inputs": {key: values.tolist() for key, values in self.inputs.items()},
            "start": self.start.to_record(),
            "status": self.status,
            "gap": self.gap,
            "method": self.method,
            "role": self.role,
            "warnings": list(self.warnings),
            "actual": {
                key: values.tolist()
                for key, values in (self.actual or {}).items()
                if (values != self.inputs[key]).any()
            },
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], zone: ZoneInfo) -> "Plan":
        """Return the plan that `to_record` stored."""
        inputs = _as_arrays(record.get("inputs", {}))
        actual = _as_arrays(record.get("actual", {}))
        return cls(
            grid=TimeGrid(np.array(record["edges"]), zone),
            columns=_as_arrays(record["columns"]),
            inputs=inputs,
            start=PlantState.from_record(record["start"]),
            status=record["status"],
            gap=record["gap"],
            warnings=tuple(record.get("warnings", ())),
            method=record.get("method", "milp"),
            role=record.get("role", "on the day"),
            actual=inputs | actual if actual else None,
            forecasts={name: DemandForecast.from_record(each) for name, each in record.get("forecasts", {}).items()},
        )


def _as_arrays(lists: Mapping[str, list[float]]) -> dict[str, Floats]:
    return {key: np.array(values) for key, values in lists.items()}
