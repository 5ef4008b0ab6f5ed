"""An engine that makes electricity and heat from one fuel."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Duration
from scheduler.plant.component import ELECTRICITY, Component
from scheduler.plant.fields import MOST_FUEL_EFFICIENCY, Efficiency, Loss, Name, NonNegative, Positive, Share


class Chp(Component):
    QUANTITIES = ("on", "start", "electric_kw", "heat_kw", "fuel_kw")

    fuel: Name
    """The name of its fuel."""
    electric_kw: Positive
    """Its size."""
    electric_efficiency: Efficiency
    """Electricity over fuel."""
    thermal_efficiency: float = Field(ge=0, le=MOST_FUEL_EFFICIENCY)
    """Heat over fuel."""
    min_load: Share = 0.0
    """The least share of its size when on. 1 makes it on or off."""
    min_up: Duration = timedelta(0)
    """The shortest run."""
    min_down: Duration = timedelta(0)
    """The shortest pause."""
    start_cost: NonNegative = 0.0
    """The cost of each start."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh of electricity."""
    pipe_loss: Loss = 0.0
    """The share of its heat that never reaches the bus."""
    bus: Name = "heat"
    """The bus for its heat."""
    initially_on: bool = False
    """Its state before the first step."""
    in_state_for: Duration | None = None
    """How long it has been so. By default, long enough to switch."""

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        total = self.electric_efficiency + self.thermal_efficiency
        if total > MOST_FUEL_EFFICIENCY:
            raise ValueError(f"electric_efficiency and thermal_efficiency add up to {total:g}, which no engine gives")
        return self

    def feeds(self) -> tuple[str, ...]:
        return (ELECTRICITY, self.bus)
