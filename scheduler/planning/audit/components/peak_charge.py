"""The audit of a peak charge."""

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.peak_charge import PeakCharge


def check_peak_charge(checks: Checks, key: str, name: str, charge: PeakCharge) -> None:
    """Check that the peak is the running maximum of the metered power, and that `rise_kw` is its increase."""
    previous_peak_kw = np.maximum(checks.previous_in_period(name, "peak_kw", charge.per), charge.free_kw)
    metered_kw = checks.columns[charge.of]
    if charge.during is not None:
        metered_kw = np.where(checks.inputs[f"{key}.during"] > 0, metered_kw, 0.0)
    checks.equal(f"{name}.peak_kw", np.maximum(previous_peak_kw, metered_kw))
    checks.equal(f"{name}.rise_kw", np.maximum(metered_kw - previous_peak_kw, 0.0))
