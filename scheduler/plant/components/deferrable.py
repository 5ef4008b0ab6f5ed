"""The declaration of a deferrable load, which needs an amount of energy within set hours of each day."""

from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.values.fields import Name, NonNegative, Positive
from scheduler.plant.values.time_of_use import MINUTES_PER_DAY, parse_clock_range


class Deferrable(Component):
    """A load whose time the plan chooses, such as charging a vehicle or running a washing machine."""

    bus: Name
    """The bus that the load draws from."""
    energy_kwh: Positive
    """The energy that the load needs each day, in kWh."""
    power_kw: Positive
    """The maximum power of the load, in kW."""
    hours: Annotated[str, AfterValidator(lambda text: parse_clock_range(text) and text)] = "00:00-24:00"
    """The local clock times within which the energy must be delivered, such as "18:00-07:00"."""
    interruptible: bool = True
    """Whether the load may pause and modulate. Otherwise it runs at `power_kw` from its start until it is done."""
    done_kwh: NonNegative = 0.0
    """The energy already delivered, if the first step lies within `hours`. It is raised if the rest would not fit."""

    @model_validator(mode="after")
    def _check_done(self) -> Self:
        if self.done_kwh > self.energy_kwh:
            raise ValueError(f"done_kwh = {self.done_kwh:g} is above energy_kwh = {self.energy_kwh:g}")
        return self

    @property
    def clock_minutes(self) -> tuple[int, int]:
        """The start and the end of `hours`, in minutes after the midnight before the start."""
        start, end = parse_clock_range(self.hours)
        return start, end if end > start else end + MINUTES_PER_DAY

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the power, and of the energy since `hours` last began."""
        return ("power_kw", "done_kwh")

    def links(self) -> list[BusFlow]:
        """Return the draw from the bus."""
        return [BusFlow(key="bus", bus=self.bus, quantity="power_kw", factor=-1.0)]
