"""The test rig: which of the plant's components it plays, and how they are measured."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.fields import Name, Number, Positive, one_or_many

Patterns = Annotated[tuple[str, ...], Field(min_length=1), one_or_many]


class Tank(Declared):
    storage: Name
    """The store that it plays."""
    thermocouples: Patterns
    """Evenly spaced, from the bottom up."""
    volume_l: Positive
    """Its water."""
    empty_c: Number
    """The mean temperature at which the store's level is zero."""


class Rig(Declared):
    cycle: PositiveDuration = timedelta(seconds=5)
    """The period of the control loop."""
    strategy: Literal["replay"] = "replay"
    """How the plan is carried out: "replay" follows it as it stands."""
    settle_for: Duration = timedelta(seconds=15)
    """How long all readings must be good before outputs leave their safe values."""
    give_up_after: PositiveDuration = timedelta(minutes=10)
    """End the run once readings have been in doubt for this long."""
    boiler: Name | None = None
    """The boiler that is charged, in the accounts, for heat that the rig fails to deliver."""
    tank: Tank
    """The rig's tank."""
    follow: dict[str, str] = Field(default_factory=dict)
    """Actuators that simply take the value of a schedule column: `actuator = "column"`."""

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if not timedelta(milliseconds=10) <= self.cycle <= timedelta(minutes=1):
            raise ValueError("cycle must be from 10ms to 1min")
        if self.give_up_after <= self.settle_for + self.cycle:
            raise ValueError("give_up_after must be longer than settle_for and a cycle")
        return self


class Meter(Declared):
    plays: Name
    """The CHP or the demand whose heat it measures."""
    flow: str
    """The water's flow meter, in kg/s."""
    hot: str
    """The thermocouple on the warmer side, in °C."""
    cold: str
    """The thermocouple on the cooler side, in °C."""
    running: str | None = None
    """For a CHP, the sensor that reads 1 while it is on. Its fuel and electricity follow from that time."""
