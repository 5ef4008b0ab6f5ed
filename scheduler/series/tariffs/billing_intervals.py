"""The power that a peak charge bills, where its billing interval is longer or shorter than the steps of a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.plant.components.base import ELECTRICITY
from scheduler.plant.components.peak_charge import PeakCharge
from scheduler.plant.plant import Plant
from scheduler.series.profiles import Profiles
from scheduler.series.timegrid import Floats, TimeGrid

OPPOSITE_FLOWS = {"grid.import_kw": "grid.export_kw", "grid.export_kw": "grid.import_kw"}


def surge_within_steps(plant: Plant, charge: PeakCharge, profiles: Profiles, *, grid: TimeGrid) -> Floats | None:
    """Return how far the charged flow rises above its mean in one billing interval of each step, or None if it cannot.

    Units and stores hold their power through a step, so the grid or a purchase takes the changes of the bus's demands.
    """
    if charge.interval is None or charge.interval >= plant.horizon.step:
        return None
    owner = charge.of.rpartition(".")[0]
    bus = ELECTRICITY if owner == "grid" else plant.purchase[owner].bus if owner in plant.purchase else None
    names = [
        name for name, demand in plant.demand.items() if (demand.bus == bus or name == owner) and not demand.building
    ]
    if not names:
        return None
    fine = TimeGrid.between(start=grid.start, end=grid.end, step=charge.interval, zone=grid.zone)
    fine = TimeGrid(np.union1d(fine.edges, grid.edges), grid.zone)
    sign = -1 if charge.of == "grid.export_kw" else 1
    fine_kw, mean_kw = (
        sign * np.sum([profiles.means(f"demand.{name}.power_kw", each) for name in names], axis=0)
        for each in (fine, grid)
    )
    return np.asarray(np.maximum.reduceat(fine_kw, fine.edges.searchsorted(grid.edges[:-1])) - mean_kw).clip(min=0)


def first_steps_of_intervals(charge: PeakCharge, grid: TimeGrid) -> tuple[int, ...]:
    """Return the first step of each billing interval that the grid touches."""
    if charge.interval is None:
        return tuple(range(len(grid)))
    edges = TimeGrid.between(start=grid.start, end=grid.end, step=charge.interval, zone=grid.zone).edges[:-1]
    return tuple(np.intersect1d(grid.edges.searchsorted(edges), np.arange(len(grid))).tolist())


def interval_means(flow_kw: NDArray[Any], hours: Floats, first_steps: tuple[int, ...]) -> Any:
    """Return for each step the mean of its billing interval. The flow may be numbers, or expressions of a model."""
    if len(first_steps) == len(hours):
        return flow_kw
    means_kw = np.add.reduceat(flow_kw * hours, first_steps) * (1 / np.add.reduceat(hours, first_steps))
    return np.repeat(means_kw, np.diff(first_steps, append=len(hours)))


def with_surge(charge: PeakCharge, columns: Mapping[str, Any], surge_kw: Any) -> Any:
    """Return the charged flow in its highest interval. While the grid flows the other way, that flow falls first."""
    if surge_kw is None:
        return columns[charge.of]
    return columns[charge.of] + surge_kw - columns.get(OPPOSITE_FLOWS.get(charge.of, ""), 0.0)


def billed_kw(
    name: str, charge: PeakCharge, *, columns: Mapping[str, Floats], inputs: Mapping[str, Floats], grid: TimeGrid
) -> Floats:
    """Return the power that counts for a peak charge in each step of a schedule."""
    flow_kw = with_surge(charge, columns, inputs.get(f"peak_charge.{name}.surge_kw"))
    means_kw = interval_means(flow_kw, grid.hours, first_steps_of_intervals(charge, grid))
    return np.where(inputs.get(f"peak_charge.{name}.during", 1.0) > 0, means_kw, 0.0)
