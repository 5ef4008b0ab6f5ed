"""The declaration of a combined heat and power (CHP) unit."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, PositiveDuration
from scheduler.plant.components.base import ELECTRICITY, BusFlow
from scheduler.plant.components.fired_unit import FiredUnit, PartLoadCurve
from scheduler.plant.components.unit import LoadPoint, check_part_load_curve
from scheduler.plant.values.fields import MAX_FUEL_EFFICIENCY, Efficiency, Name, NonNegative, Share
from scheduler.plant.values.sizes import Size

_ThermalEfficiency = Annotated[float, Field(ge=0, le=MAX_FUEL_EFFICIENCY)]


class ChpPoint(LoadPoint):
    """A point on a CHP unit's part-load curve."""

    electric_efficiency: Efficiency
    """The electric output divided by the fuel input, at this point's load."""
    thermal_efficiency: _ThermalEfficiency
    """The heat output divided by the fuel input, at this point's load."""


class WarmUp(Declared):
    """The time after each start in which a CHP unit gives less output from the same fuel."""

    time: PositiveDuration
    """How long the warm-up lasts after each start. No run is shorter than this time."""
    heat: Share = 1.0
    """The share of the normal heat output that is made during the warm-up, from the normal amount of fuel."""
    electric: Share = 1.0
    """The share of the normal electric output that is made during the warm-up, from the normal amount of fuel."""


class Chp(FiredUnit):
    """A combined heat and power (CHP) unit, which makes electricity and heat from one fuel."""

    SIZE = "electric_kw"

    electric_kw: Size
    """The CHP unit's size: its electric output at full load, in kW."""
    electric_efficiency: Efficiency
    """The electric output divided by the fuel input, at full load."""
    thermal_efficiency: _ThermalEfficiency
    """The heat output divided by the fuel input, at full load."""
    part_load: tuple[ChpPoint, ...] = Field(default=(), max_length=20)
    """A list of operating points below full load. Fuel and heat are interpolated linearly between them, and the curve
    need not be convex. The load of the first point is the minimum load.
    """
    idle_fuel_kw: NonNegative = 0.0
    """A constant fuel input in kW while the unit is on, whatever its size.
    The fuel is then `idle_fuel_kw` + electric output / `electric_efficiency`.
    """
    idle_heat_kw: NonNegative = 0.0
    """A constant extra heat output in kW while the unit is on, whatever its size."""
    warm_up: WarmUp | None = None
    """The reduced output after each start."""
    electric_bus: Name = ELECTRICITY
    """The bus that receives the electricity."""

    @model_validator(mode="after")
    def _check_energy_balance(self) -> Self:
        check_part_load_curve(self.part_load, self)
        if self.idle_heat_kw > MAX_FUEL_EFFICIENCY * self.idle_fuel_kw:
            raise ValueError("idle_heat_kw is more heat than idle_fuel_kw can give; check both values")
        for load, electric, thermal in self._points():
            if electric + thermal > MAX_FUEL_EFFICIENCY:
                place = "" if load in (0, 1) else f"part_load: at {load:g}, "
                raise ValueError(
                    f"{place}electric_efficiency and thermal_efficiency add up to {electric + thermal:g}, "
                    "which is more than an engine can give"
                )
        return self

    @property
    def effective_min_load(self) -> float:
        """The minimum load as a share of the size: `min_load` if it is given, or else the curve's first load."""
        if self.part_load and "min_load" not in self.model_fields_set:
            return self.part_load[0].load
        return self.min_load

    @property
    def effective_min_up(self) -> timedelta:
        """The minimum up time, which is at least as long as the warm-up."""
        return max(self.min_up, self.warm_up.time) if self.warm_up else self.min_up

    @property
    def load_quantity(self) -> str:
        """The column of the load. During a warm-up the output is below the load, so the load has its own column."""
        return "load_kw" if self.warm_up else self.SIZE

    @property
    def needs_commitment(self) -> bool:
        """Whether the unit needs an on/off state, which it also does if it burns fuel when idle."""
        return super().needs_commitment or bool(self.idle_fuel_kw)

    def fuel_curve(self) -> PartLoadCurve:
        """Return the fuel input against the electric load."""
        loads = [(load * self.size_kw, electric) for load, electric, _ in self._points()]
        return [(kw, kw / electric + self.idle_fuel_kw) for kw, electric in loads]

    def heat_curve(self) -> PartLoadCurve:
        """Return the heat output against the electric load."""
        loads = [(load * self.size_kw, electric, thermal) for load, electric, thermal in self._points()]
        return [(kw, kw / electric * thermal + self.idle_heat_kw) for kw, electric, thermal in loads]

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of electricity, heat and fuel, and of the load if there is a warm-up."""
        return tuple(dict.fromkeys(["electric_kw", "heat_kw", "fuel_kw", self.load_quantity]))

    def links(self) -> list[BusFlow]:
        """Return the flows of electricity and of heat."""
        return [
            BusFlow(
                key="electric_bus", bus=self.electric_bus, quantity="electric_kw", factor=1.0, carrier="electricity"
            ),
            *super().links(),
        ]

    def _points(self) -> list[tuple[float, float, float]]:
        """Return each point of the curve, up to full load, as its load and its electric and thermal efficiencies."""
        points = [(point.load, point.electric_efficiency, point.thermal_efficiency) for point in self.part_load]
        if not points:
            points.append((0.0, self.electric_efficiency, self.thermal_efficiency))
        points.append((1.0, self.electric_efficiency, self.thermal_efficiency))
        return points
