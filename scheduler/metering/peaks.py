"""The measured peaks of the peak charges."""

import numpy as np

from scheduler.metering.flow_table import FlowTable
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid


def charged_kw(plant: Plant, name: str, table: FlowTable, grid: TimeGrid) -> Floats:
    """Return the mean power that counts for a peak charge in each step. Time with no readings counts as no power."""
    charge = plant.peak_charge[name]
    is_counted = True if charge.during is None else table.inputs[f"peak_charge.{name}.during"] > 0
    return np.asarray(table.columns[charge.of] * table.hours / grid.hours * is_counted)


def add_peaks(plant: Plant, table: FlowTable, grid: TimeGrid, earlier_kw: dict[str, float]) -> None:
    """Enter each charge's running peak and its rise. `earlier_kw` is the peak earlier in the period."""
    for name, charge in plant.peak_charge.items():
        paid_kw = max(earlier_kw[name], charge.free_kw)
        peak_kw = np.maximum.accumulate(np.maximum(charged_kw(plant, name, table, grid=grid), paid_kw))
        origin = table.derived_from([charge.of], f"from {charge.of}")
        table.add(f"{name}.peak_kw", peak_kw, origin)
        table.add(f"{name}.rise_kw", np.diff(peak_kw, prepend=paid_kw), origin)
