"""A boiler that makes heat from one fuel."""

from scheduler.plant.component import Component
from scheduler.plant.fields import FuelEfficiency, Loss, Name, NonNegative


class Boiler(Component):
    QUANTITIES = ("heat_kw", "fuel_kw")

    fuel: Name
    """The name of its fuel."""
    heat_kw: NonNegative
    """Its size."""
    efficiency: FuelEfficiency
    """Heat over fuel."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh of heat."""
    pipe_loss: Loss = 0.0
    """The share of its heat that never reaches the bus."""
    bus: Name = "heat"
    """The bus for its heat."""

    def feeds(self) -> tuple[str, ...]:
        return (self.bus,)
