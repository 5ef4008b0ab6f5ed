"""The keys that boilers and CHP units share."""

from typing import Annotated

from pydantic import Field

from scheduler.plant.components.base import BusFlow
from scheduler.plant.components.unit import Unit
from scheduler.plant.values.fields import Loss, Name, NonNegative
from scheduler.plant.values.quantity import NOX

PartLoadCurve = list[tuple[float, float]]
"""Pairs of a load and another flow, both in kW, with linear interpolation between them."""

Nox = Annotated[float, Field(ge=0, le=NOX.highest)]


class FiredUnit(Unit):
    """A unit that burns a fuel and makes heat."""

    fuel: Name
    """The name of the fuel that the unit burns, or of a bus that supplies it, such as a hydrogen bus."""
    bus: Name = "heat"
    """The bus that receives the heat."""
    pipe_loss: Loss = 0.0
    """The share of the unit's heat that is lost before it reaches the bus."""
    start_fuel_kwh: NonNegative = 0.0
    """The extra fuel that each start uses, in kWh."""
    nox_g_per_kwh: Nox | None = None
    """The NOx emission in grams per kWh of fuel. It replaces the fuel's own factor."""

    @property
    def needs_commitment(self) -> bool:
        """Whether the unit needs an on/off state, which it also does if a start uses fuel."""
        return super().needs_commitment or bool(self.start_fuel_kwh)

    def fuel_use(self) -> tuple[str, str]:
        """Return the fuel or bus that the unit burns from, and the column of the fuel input."""
        return self.fuel, "fuel_kw"

    def fuel_curve(self) -> PartLoadCurve:
        """Return the fuel input against the load."""
        raise NotImplementedError

    def links(self) -> list[BusFlow]:
        """Return the heat that reaches the bus, after the pipe loss."""
        return [BusFlow(key="bus", bus=self.bus, quantity="heat_kw", factor=1 - self.pipe_loss, carrier="heat")]
