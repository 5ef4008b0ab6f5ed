"""Says what the meters of a plant file will measure, and which further meter would add most."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from drivers.readings import Readings
from scheduler.metering.basis import BASES, MEASURED, PLANNED, Basis, Origin, basis_of_totals
from scheduler.metering.energy import integrate, metering_points
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.peaks import add_peaks
from scheduler.metering.reconciliation import Reconciliation
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import NET, components_by_name, directions, emulated_buses, measurable_quantities
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid

_PENALTY = {"measured": 0, "derived": 1, "planned": 10}
_TOTAL_WEIGHT = 5  # a total counts as much as this many columns


@dataclass(frozen=True)
class MeterAdvice:
    """A sensor to add, and what it would improve."""

    component: str
    key: str
    """The key of `[meter.NAME]` for the sensor."""
    improved: dict[str, Basis]
    """The new basis of the totals that improve, or else of the columns."""


def expected_origins(plant: Plant, extra_columns: tuple[str, ...] = ()) -> dict[str, Origin]:
    """Return the origin that each column has while all meters work, with `extra_columns` measured too."""
    grid = TimeGrid(np.array([0.0, 1.0]), plant.site.zone)
    readings = Readings(grid.edges, {name: np.ones(2) for name in metering_points(plant)})
    planned = {column: np.ones(1) for column in plant.schedule_columns()}
    table = FlowTable(planned=planned, inputs=defaultdict(lambda: np.ones(1)), hours=grid.hours)
    reconciliation = Reconciliation(plant, table)
    for column in extra_columns:
        table.add(column, np.ones(1), MEASURED)
    reconciliation.add_metered(integrate(plant, readings, grid), grid.hours)
    boiler = plant.the_rig().boiler
    if boiler and plant.boiler[boiler].bus in emulated_buses(plant):
        table.add(f"{boiler}.heat_kw", np.ones(1), Origin("derived", "the heat that the rig did not deliver"))
    reconciliation.complete()
    add_peaks(plant, table, grid, earlier_kw=dict.fromkeys(plant.peak_charge, 0.0))
    return {column: table.origins.get(column, PLANNED) for column in planned}


def best_further_meter(plant: Plant) -> MeterAdvice | None:
    """Return the one sensor that would improve the bases most, or None if no sensor would."""
    origins = expected_origins(plant)
    candidates = {}
    for name, component in components_by_name(plant).items():
        for key, quantity in measurable_quantities(plant, component).items():
            quantities = (directions(component) or ()) if quantity == NET else (quantity,)
            columns = tuple(f"{name}.{each}" for each in quantities)
            is_emulated = any(link.bus in emulated_buses(plant) for link in component.links())
            is_real = not is_emulated or not isinstance(component, Unit)
            if is_real and any(origins[column].basis != "measured" for column in columns):
                candidates[name, key] = expected_origins(plant, columns)
    if not candidates:
        return None
    name, key = min(candidates, key=lambda candidate: _penalty(plant, candidates[candidate]))
    better = candidates[name, key]
    improved = _improved(basis_of_totals(plant, origins), basis_of_totals(plant, better))
    improved = improved or _improved(_bases(origins), _bases(better))
    return MeterAdvice(component=name, key=key, improved=improved)


def _bases(origins: dict[str, Origin]) -> dict[str, Basis]:
    return {column: origin.basis for column, origin in origins.items()}


def _penalty(plant: Plant, origins: dict[str, Origin]) -> int:
    of_totals = sum(_PENALTY[basis] for basis in basis_of_totals(plant, origins).values())
    return _TOTAL_WEIGHT * of_totals + sum(_PENALTY[origin.basis] for origin in origins.values())


def _improved(before: dict[str, Basis], after: dict[str, Basis]) -> dict[str, Basis]:
    return {key: basis for key, basis in after.items() if BASES.index(basis) < BASES.index(before[key])}
