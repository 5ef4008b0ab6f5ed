"""How the adaptive strategy replans."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.site import MOST_STEPS


class Adaptive(Declared):
    step: PositiveDuration = timedelta(minutes=15)
    """The steps of its plans. A new plan takes over only where one begins."""
    look_ahead: PositiveDuration = timedelta(hours=36)
    """How far each plan looks, if the series reach so far. At least 25 h, so that midnight's covers its day."""
    replan_every: PositiveDuration = timedelta(hours=1)
    """Counted from midnight."""
    stray_k: float = Field(default=1.0, gt=0, le=50)
    """Replan sooner if the tank's mean is this far from the plan."""
    reserve_k: float = Field(default=2.0, ge=0, le=50)
    """How much warmer the tank is kept than its discharge coil needs."""
    end_of_day_k: float = Field(default=5.0, gt=0, le=500)
    """Where it can, each replan ends the day with the tank this near to where midnight's plan ended it."""
    min_up: Duration = timedelta(minutes=30)
    """The shortest run of an engine, where its own is shorter, so that it does not flap."""
    min_down: Duration = timedelta(minutes=30)
    """Likewise its shortest pause."""
    learn: bool = True
    """Correct the tank's losses and coils from what is measured."""
    spare_thermocouple: bool = False
    """Go on, with an alarm, while one tank thermocouple other than the highest has failed."""

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if timedelta(hours=1) % self.step or self.step % timedelta(minutes=1):
            raise ValueError('step must be whole minutes that divide an hour, such as "15min"')
        if self.replan_every % self.step or self.look_ahead % self.step:
            raise ValueError("replan_every and look_ahead must be whole numbers of steps")
        if not timedelta(hours=25) <= self.look_ahead <= MOST_STEPS * self.step:
            raise ValueError(f"look_ahead must be at least 25h, and at most {MOST_STEPS:,} steps")
        if self.replan_every > timedelta(days=1):
            raise ValueError("replan_every must be a day at most")
        return self
