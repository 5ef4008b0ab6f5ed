"""A unit that makes heat from a fuel."""

from typing import Annotated

from pydantic import Field

from scheduler.plant.component import Link
from scheduler.plant.fields import Loss, Name, NonNegative
from scheduler.plant.quantity import NOX
from scheduler.plant.unit import Unit

Curve = list[tuple[float, float]]
"""Pairs of load and another flow, both in kW, joined by straight lines."""

Nox = Annotated[float, Field(ge=0, le=NOX.highest)]


class Burner(Unit):
    fuel: Name
    """The name of its fuel, or of a bus such as one of hydrogen."""
    bus: Name = "heat"
    """The bus for its heat."""
    pipe_loss: Loss = 0.0
    """The share of its heat that never reaches the bus."""
    start_fuel_kwh: NonNegative = 0.0
    """The extra fuel of each start."""
    nox_g_per_kwh: Nox | None = None
    """Per kWh of fuel, in place of the fuel's own figure."""

    @property
    def state_matters(self) -> bool:
        return super().state_matters or bool(self.start_fuel_kwh)

    def fuel_use(self) -> tuple[str, str]:
        return self.fuel, "fuel_kw"

    def fuel_curve(self) -> Curve:
        raise NotImplementedError

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "heat_kw", 1 - self.pipe_loss, "heat")]
