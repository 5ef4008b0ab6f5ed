"""The test rig: which of the plant's components it plays, and how they are measured."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.adaptive import Adaptive
from scheduler.plant.fields import Name, Number, Positive, one_or_many

Strategy = Literal["replay", "adaptive"]
Patterns = Annotated[tuple[str, ...], Field(min_length=1), one_or_many]
Source = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<column>")],
    Discriminator(lambda source: "<column>" if isinstance(source, str) else "<number>"),
]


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
    strategy: Strategy = "replay"
    """With "replay" the rig follows each day's plan as it stands. "adaptive" plans with temperatures, and replans."""
    adaptive: Adaptive = Field(default_factory=Adaptive)
    """The settings of that strategy."""
    settle_for: Duration = timedelta(seconds=15)
    """How long all readings must be good before outputs leave their safe values."""
    give_up_after: PositiveDuration = timedelta(minutes=10)
    """End the run once readings have been in doubt for this long."""
    boiler: Name | None = None
    """The boiler that is charged, in the accounts, for heat that the rig fails to deliver."""
    tank: Tank | None = None
    """The rig's tank, if it has one."""
    follow: dict[str, Source] = Field(default_factory=dict)
    """Actuators that take a schedule column's value, or a number, while there is a plan: `actuator = "column"`."""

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
    flow: str | None = None
    """The water's flow meter, in kg/s."""
    hot: str | None = None
    """The thermocouple on the warmer side, in °C."""
    cold: str | None = None
    """The thermocouple on the cooler side, in °C."""
    heat: str | None = None
    """In place of those three, a heat meter's own reading, in kW."""
    running: str | None = None
    """For a CHP, the sensor that reads 1 while it is on. Its fuel and electricity follow from that time."""
    electric: str | None = None
    """For a real CHP, its electric power in kW. Its fuel then follows from that."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if [self.flow, self.hot, self.cold].count(None) != (3 if self.heat else 0):
            raise ValueError("needs flow, hot and cold, or else heat")
        return self

    @property
    def sensors(self) -> list[str]:
        return list(filter(None, (self.flow, self.hot, self.cold, self.heat, self.running, self.electric)))
