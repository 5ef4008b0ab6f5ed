"""The audit of a peak charge."""

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.peak_charge import PeakCharge
from scheduler.series.timegrid import TimeGrid


def check_peak_charge(checks: Checks, key: str, name: str, charge: PeakCharge) -> None:
    """Check that the peak is the running maximum of the metered power, and that `rise_kw` is its increase."""
    previous_peak_kw = np.maximum(checks.previous_in_period(name, "peak_kw", charge.per), charge.free_kw)
    metered_kw = checks.columns[charge.of]
    if (surge_kw := checks.inputs.get(f"{key}.surge_kw")) is not None:
        opposite = {"grid.import_kw": "grid.export_kw", "grid.export_kw": "grid.import_kw"}.get(charge.of)
        metered_kw = metered_kw + surge_kw - (checks.columns[opposite] if opposite else 0.0)
    if charge.interval:
        grid = checks.grid
        billing = TimeGrid.between(start=grid.start, end=grid.end, step=charge.interval, zone=grid.zone)
        interval = billing.edges.searchsorted(grid.edges[:-1], side="right")
        metered_kw = (
            np.bincount(interval, metered_kw * grid.hours)[interval] / np.bincount(interval, grid.hours)[interval]
        )
    if charge.during is not None:
        metered_kw = np.where(checks.inputs[f"{key}.during"] > 0, metered_kw, 0.0)
    checks.equal(f"{name}.peak_kw", np.maximum(previous_peak_kw, metered_kw))
    checks.equal(f"{name}.rise_kw", np.maximum(metered_kw - previous_peak_kw, 0.0))
