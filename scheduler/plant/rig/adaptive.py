"""The settings of the adaptive strategy, which replans from measurements (model predictive control)."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.settings.site import MAX_STEPS
from scheduler.plant.values.fields import Name


class AdaptiveSettings(Declared):
    """The settings of the adaptive strategy, which plans with tank temperatures and replans from measurements."""

    step: PositiveDuration = timedelta(minutes=15)
    """The length of one time step of the adaptive strategy's plans. A new plan takes over only at a step's start."""
    look_ahead: PositiveDuration = timedelta(hours=36)
    """How far ahead each plan looks, if the series reach that far. It must be at least 25 h, so that the plan made at
    midnight covers the whole day."""
    replan_every: PositiveDuration = timedelta(hours=1)
    """The interval between regular replans, counted from midnight."""
    stray_k: float = Field(default=1.0, gt=0, le=50)
    """The deviation of the tank's mean temperature from the plan, in K, above which the strategy replans early."""
    stray_share: float = Field(default=0.05, gt=0, le=1)
    """The same limit for a store that has a `level` sensor, as a share of its capacity."""
    reserve_k: float = Field(default=2.0, ge=0, le=50)
    """The margin, in K, by which the tank is kept warmer than its discharge coil needs. A tank with no such coil is
    planned this far from empty and from full."""
    end_of_day_k: float = Field(default=5.0, gt=0, le=500)
    """The tolerance on the tank's temperature at the end of the day, in K. Where possible, each replan ends the day
    this close to the temperature in the plan made at midnight."""
    min_up: Duration = timedelta(minutes=30)
    """The minimum up time of each engine whose own `min_up` is shorter. It prevents rapid cycling."""
    min_down: Duration = timedelta(minutes=30)
    """The minimum down time of each engine whose own `min_down` is shorter. It prevents rapid cycling."""
    balance: bool = True
    """Whether the set-points are corrected between plans, so that each bus takes up the difference from the plan."""
    balance_order: tuple[Name, ...] = Field(default=(), max_length=200)
    """The components that take up that difference first, in this order. The others follow in the default order: the
    grid, stores, boilers, purchases, other running units, sales, dumps and renewable sources."""
    learn: bool = True
    """Whether to correct the parameters of the tank's losses and coils from the measurements."""
    spare_thermocouple: bool = False
    """Whether to keep running, with an alarm, while one tank thermocouple other than the top one has failed."""

    @model_validator(mode="after")
    def _check_durations(self) -> Self:
        if timedelta(hours=1) % self.step or self.step % timedelta(minutes=1):
            raise ValueError('step must be whole minutes that divide an hour, such as "15min"')
        if self.replan_every % self.step or self.look_ahead % self.step:
            raise ValueError("replan_every and look_ahead must be whole numbers of steps")
        if not timedelta(hours=25) <= self.look_ahead <= MAX_STEPS * self.step:
            raise ValueError(f"look_ahead must be at least 25h, and at most {MAX_STEPS:,} steps")
        if self.replan_every > timedelta(days=1):
            raise ValueError("replan_every must be a day at most")
        return self
