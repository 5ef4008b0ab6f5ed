"""The `[meter.NAME]` tables, which say what the sensors measure."""

from typing import Self

from pydantic import model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.rig.rig import Patterns
from scheduler.plant.values.fields import Name

FLOW_KEYS = ("heat", "cooling", "electric", "fuel")
"""The keys of a meter that name a sensor of power or a counter of energy."""


class Meter(Declared):
    """The sensors that measure one component, or the grid."""

    plays: Name
    """The name of the component that the meter measures, or "grid"."""
    flow: str | None = None
    """The name of the sensor that measures the water's mass flow, in kg/s."""
    hot: str | None = None
    """The name of the temperature sensor on the warmer side, in °C."""
    cold: str | None = None
    """The name of the temperature sensor on the cooler side, in °C."""
    heat: str | None = None
    """The name of the sensor of the heat, in place of `flow`, `hot` and `cold`. Like the next three, it gives a power
    in W, kW or MW. With `cumulative = true` it is a counter in Wh, kWh, MWh, MJ or GJ."""
    cooling: str | None = None
    """The name of the sensor of the cooling."""
    electric: str | None = None
    """The name of the sensor of the electricity. It is positive for what a generator or a store gives, for what the
    grid imports, and for what a consumer takes."""
    fuel: str | None = None
    """The name of the sensor of the fuel, or of another carrier such as hydrogen. It may also count in the fuel's own
    unit, or give that unit per hour, as in "Sm3/h"."""
    reverse: str | None = None
    """The name of a second sensor for the opposite direction: the export of the grid, the charge of a store, or the
    backward flow of a pipe."""
    running: str | None = None
    """For a unit, the name of the sensor that reads 1 while it runs. Without it, the unit's power shows that."""
    fault: str | None = None
    """The name of a sensor that reads 1 while the component reports a fault. Portici then raises an alarm."""
    level: str | None = None
    """For a store, the name of the sensor of its level, in kWh or in % of `capacity_kwh`."""
    thermocouples: Patterns | None = None
    """For a store with a `water` table, the names or patterns of its temperature sensors, from the bottom up. They must
    be evenly spaced."""
    emulated: bool | None = None
    """For a demand, whether a test rig emulates it. The meter then measures only the part that the rig delivers. By
    default, a demand is emulated if an actuator or a loop follows one of its columns."""
    settle_for: Duration | None = None
    """How long the interlocks ignore this meter after its flow has started. Lagging temperature sensors give a false
    heat flow in that time. The default is "90s" for the meter of a CHP, and "0s" for any other meter."""

    @model_validator(mode="after")
    def _check_sensors(self) -> Self:
        if [self.flow, self.hot, self.cold].count(None) not in ((3,) if self.heat else (0, 3)):
            raise ValueError("needs either all of flow, hot and cold, or heat alone")
        if self.level and self.thermocouples:
            raise ValueError("give level or thermocouples, but not both")
        if not (self.sensors or self.thermocouples):
            raise ValueError("names no sensor; add heat, cooling, electric, fuel, running, level or thermocouples")
        return self

    @property
    def sensors(self) -> list[str]:
        """The names of all the sensors that the meter reads, apart from the thermocouples."""
        flows = (self.flow, self.hot, self.cold, self.heat, self.cooling, self.fuel)
        return [name for name in (*flows, self.running, self.electric, self.reverse, self.fault, self.level) if name]
