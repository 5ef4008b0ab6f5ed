"""The audit of a deferrable load."""

import numpy as np

from scheduler.planning.audit.checks import TOLERANCE, Checks
from scheduler.plant.components.deferrable import Deferrable
from scheduler.series.tariffs.load_hours import LoadHours


def check_deferrable(checks: Checks, key: str, name: str, load: Deferrable) -> None:
    """Check that the load runs only within its hours, gets its energy in time, and pauses only if it may."""
    power = f"{name}.power_kw"
    done = f"{name}.done_kwh"
    hours = LoadHours.on(load, checks.grid, checks.plant.horizon.step)
    before_kwh = checks.previous(done, hours.first_kwh(load, checks.window.start.tallies[name])) * ~hours.opens
    checks.between(power, low=0.0, high=np.where(hours.is_open, load.power_kw, 0.0))
    checks.equal(done, before_kwh + checks.columns[power] * checks.grid.hours)
    checks.between(done, low=hours.min_done_kwh, high=load.energy_kwh)
    if not load.interruptible:
        has_begun = checks.columns[done] > TOLERANCE * load.energy_kwh
        running_kw = np.minimum(load.power_kw, (load.energy_kwh - before_kwh) / checks.grid.hours)
        checks.equal(power, np.where(has_begun & hours.is_open, running_kw, 0.0))
