"""Checks that the longest runs, the billing intervals and the hours of deferrable loads fit the steps of the plans."""

import math
from collections.abc import Iterator
from datetime import timedelta

from drivers.declared import format_duration
from scheduler.errors import ConfigIssue
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.plant.values.sizes import OpenSize


def timing_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield each rule that no schedule in whole steps can keep."""
    step = plant.horizon.step
    shown_step = f'horizon.step = "{format_duration(step)}"'
    for key, _, unit in plant.every(Unit):
        if unit.max_up and unit.max_up < max(math.ceil(unit.effective_min_up / step), 1) * step:
            yield f"{key}.max_up", f"is shorter than the shortest run, which follows from min_up and {shown_step}"
    for name, charge in plant.peak_charge.items():
        interval = charge.interval or step
        if (interval % step and step % interval) or (interval > step and plant.horizon.commit.nominal % interval):
            yield (
                f"peak_charge.{name}.interval",
                f"must divide {shown_step}, or be a multiple that divides horizon.commit",
            )
    for name, load in plant.deferrable.items():
        start, end = (timedelta(minutes=minutes) for minutes in load.clock_minutes)
        open_h = max(end // step - math.ceil(start / step), 0) * step / timedelta(hours=1)
        if load.energy_kwh > load.power_kw * open_h * (1 + 1e-9):
            yield (
                f"deferrable.{name}.energy_kwh",
                f"is more than {load.power_kw:g} kW can deliver in the {open_h:g} h of whole steps within {load.hours}",
            )
    for name, store in plant.storage.items():
        size = store.capacity_kwh
        if store.profiles() and isinstance(size, OpenSize) and (size.range.units > 1 or size.range.bands):
            yield f"storage.{name}", "a level that is a profile needs a range of sizes with one unit and no bands"
