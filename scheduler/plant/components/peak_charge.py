"""The declaration of a peak charge, which is also called a demand charge."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator

from drivers.declared import PositiveDuration
from scheduler.plant.components.accounts import Per
from scheduler.plant.components.base import Component
from scheduler.plant.values.fields import NonNegative
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import SWITCH


def _check_interval(interval: timedelta) -> timedelta:
    if timedelta(days=1) % interval or interval < timedelta(minutes=1):
        raise ValueError("must divide a day into equal parts of at least one minute")
    return interval


class PeakCharge(Component):
    """A charge on the highest power in each calendar period, which is also called a demand charge."""

    PROFILES = {"during": SWITCH}

    price_per_kw: NonNegative
    """The price of each kW of a period's peak. The peak is the highest mean power over one interval."""
    interval: Annotated[PositiveDuration, AfterValidator(_check_interval)] | None = None
    """The billing interval, such as "15min". By default, it is the step of the plan."""
    of: str = "grid.import_kw"
    """The column of the schedule, in kW, whose peak is charged."""
    per: Per = "month"
    """The calendar period in which one peak is charged, in local time."""
    during: Profile | None = None
    """1 at the times when a peak counts, and 0 when it does not. By default, a peak always counts."""
    free_kw: NonNegative = 0.0
    """The power that is free of charge, in kW. Only the part of the peak above this power is charged."""
    peak_so_far_kw: NonNegative = 0.0
    """The current period's peak before the first step, in kW, which has already been paid for."""

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the peak so far in the period, and of its rise in each step."""
        return ("peak_kw", "rise_kw")
