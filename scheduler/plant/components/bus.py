"""The declaration of a bus, where the flows of components meet and balance."""

from pydantic import Field

from drivers.declared import Declared
from scheduler.plant.components.base import Carrier
from scheduler.plant.values.quantity import TEMPERATURE


class Bus(Declared):
    """The optional properties of a bus. A bus exists as soon as a component names it."""

    temperature_c: float | None = Field(default=None, ge=TEMPERATURE.lowest, le=TEMPERATURE.highest)
    """The bus's temperature, in °C. Pipes may carry heat only to a cooler bus, and cooling only to a warmer one."""
    carrier: Carrier | None = None
    """The kind of energy that the bus carries. Give it if the components on the bus do not show it."""
