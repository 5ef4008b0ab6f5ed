"""The window, which is one planning problem: a plant, its inputs over some steps, and the state that it starts from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.series.history.forecast import DemandForecast
from scheduler.series.inputs import Inputs, SeriesLibrary
from scheduler.series.timegrid import Floats, TimeGrid

LONG_AGO_S = 1e9  # longer than any minimum up or down time

LevelBounds = tuple[Floats, Floats]
"""The lower and the upper bound in each step."""


@dataclass(frozen=True)
class UnitState:
    """The state of a switched unit at one instant."""

    on: bool
    for_s: float
    """How long it has been on, or off."""
    load_kw: float | None = None
    """Its load, or None if it is off or the load is unknown."""


@dataclass(frozen=True)
class PlantState:
    """Everything that one window passes to the next: the stores' levels, the units' states and the running totals."""

    levels_kwh: dict[str, float]
    units: dict[str, UnitState]
    tallies: dict[str, float] = field(default_factory=dict)
    """The use of each limit and the peak of each charge in their periods, and what each deferrable load has had."""
    is_declared: bool = False
    """Whether it is the plant file's own. From any other state, a store may miss its final level to stay feasible."""

    @classmethod
    def declared(cls, plant: Plant) -> "PlantState":
        """Return the starting state that the plant file declares."""
        units = {
            name: UnitState(
                on=unit.initially_on,
                for_s=LONG_AGO_S if unit.in_state_for is None else unit.in_state_for.total_seconds(),
                load_kw=unit.initial_kw if unit.initially_on else None,
            )
            for name, unit in plant.switched().items()
        }
        tallies = {name: limit.used for name, limit in plant.limit.items()}
        tallies |= {name: charge.peak_so_far_kw for name, charge in plant.peak_charge.items()}
        tallies |= {name: load.done_kwh for name, load in plant.deferrable.items()}
        levels_kwh = {name: store.starting_kwh for name, store in plant.storage.items()}
        return cls(levels_kwh=levels_kwh, units=units, tallies=tallies, is_declared=True)

    def to_record(self) -> dict[str, Any]:
        """Return the state as data for JSON, without `is_declared`."""
        return {key: value for key, value in asdict(self).items() if key != "is_declared"}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PlantState":
        """Return the state that `to_record` stored."""
        units = {name: UnitState(**unit) for name, unit in record["units"].items()}
        return cls(levels_kwh=record["levels_kwh"], units=units, tallies=record.get("tallies", {}))


@dataclass(frozen=True)
class Window:
    """All the data that is needed to plan a plant over one time grid."""

    plant: Plant
    grid: TimeGrid
    inputs: Inputs
    start: PlantState
    """The starting state. A periodic plant uses only its tallies."""
    level_bands: dict[str, LevelBounds] = field(default_factory=dict)
    """The limits that replace the declared ones, for each store that cannot stay within those."""
    reserves_kwh: dict[str, Floats] = field(default_factory=dict)
    """The heat that a tank must hold at each edge, beyond what its discharge coil needs."""
    scenarios: dict[str, Inputs] = field(default_factory=dict)
    actual: Inputs | None = None
    """The inputs that really occur. They are for evaluating a plan, and must not be used to make it."""
    open_stores: frozenset[str] = frozenset()
    """In a design's period, the stores that need not end as they began, as their level passes to another period."""
    notes: tuple[str, ...] = ()
    """Notes for the user on how the series were read."""
    forecasts: dict[str, DemandForecast] = field(default_factory=dict)
    """The forecasts that are among the inputs, by the name of the demand."""
    forecast_warnings: tuple[str, ...] = ()
    """What has failed in forecasting, or in fetching the weather."""

    @classmethod
    def read(cls, plant: Plant, grid: TimeGrid, series: SeriesLibrary, start: PlantState, *, actual: bool) -> "Window":
        """Return the window with its inputs and scenarios read from the series, and its actual inputs if asked for."""
        actual_inputs = series.actual_on(grid) if actual else None
        return cls(
            plant=plant,
            grid=grid,
            inputs=series.on(grid),
            start=start,
            scenarios=series.scenarios_on(grid),
            actual=actual_inputs,
            notes=series.notes_on(grid),
            forecast_warnings=series.outages(),
        )

    def part(self, steps: slice, start: PlantState) -> "Window":
        """Return a window of only those steps, which begins in the state `start`."""

        def sliced(inputs: Inputs) -> Inputs:
            return {key: values[steps] for key, values in inputs.items()}

        return Window(
            plant=self.plant,
            grid=self.grid.part(steps),
            inputs=sliced(self.inputs),
            start=start,
            scenarios={name: sliced(inputs) for name, inputs in self.scenarios.items()},
            actual=None if self.actual is None else sliced(self.actual),
        )

    def level_band(self, name: str) -> LevelBounds:
        """Return the bounds on a store's level after each step. The last lower bound is its required final level."""
        if name in self.level_bands:
            return self.level_bands[name]
        lower, upper = self.declared_limits(name)
        final_kwh = self.plant.storage[name].ending_kwh(periodic=self.plant.horizon.periodic)
        lower[-1] = max(lower[-1], min(final_kwh, upper[-1]))
        return lower, upper

    def declared_limits(self, name: str) -> LevelBounds:
        """Return the plant file's bounds on a store's level after each step, without its final level."""
        store = self.plant.storage[name]
        lower = np.full(len(self.grid), store.min_kwh)
        upper = np.full(len(self.grid), store.capacity_kwh)
        if "min_kwh" in store.profiles():
            lower = np.maximum(lower, self.inputs[f"storage.{name}.min_kwh_at_end"])
        if store.max_kwh is not None:
            upper = np.minimum(upper, self.inputs[f"storage.{name}.max_kwh_at_end"])
        return lower, upper
