"""An engine that makes electricity and heat from one fuel."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, PositiveDuration
from scheduler.plant.burner import Burner, Curve
from scheduler.plant.component import ELECTRICITY, Link
from scheduler.plant.fields import MOST_FUEL_EFFICIENCY, Efficiency, Name, NonNegative, Share
from scheduler.plant.sizes import Size
from scheduler.plant.unit import LoadPoint, check_curve

_ThermalEfficiency = Annotated[float, Field(ge=0, le=MOST_FUEL_EFFICIENCY)]


class ChpPoint(LoadPoint):
    electric_efficiency: Efficiency
    """At that load."""
    thermal_efficiency: _ThermalEfficiency
    """At that load."""


class WarmUp(Declared):
    time: PositiveDuration
    """How long it lasts after each start. No run is shorter."""
    heat: Share = 1.0
    """The share of the usual heat that is made meanwhile, from the usual fuel."""
    electric: Share = 1.0
    """Likewise for electricity."""


class Chp(Burner):
    SIZE = "electric_kw"

    electric_kw: Size
    """Its size."""
    electric_efficiency: Efficiency
    """Electricity over fuel, at full load."""
    thermal_efficiency: _ThermalEfficiency
    """Heat over fuel, at full load."""
    part_load: tuple[ChpPoint, ...] = Field(default=(), max_length=20)
    """Points below full load, of any shape. Fuel and heat are straight between them. The first sets `min_load`."""
    idle_fuel_kw: NonNegative = 0.0
    """Burnt on top whenever it is on, whatever its size. The efficiencies are then the slopes of straight lines."""
    idle_heat_kw: NonNegative = 0.0
    """Likewise made on top."""
    warm_up: WarmUp | None = None
    """Reduced output after a start."""
    electric_bus: Name = ELECTRICITY
    """The bus for its electricity."""

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        check_curve(self.part_load, self)
        if self.idle_heat_kw > MOST_FUEL_EFFICIENCY * self.idle_fuel_kw:
            raise ValueError("idle_heat_kw is more than idle_fuel_kw could give")
        for load, electric, thermal in self._points():
            if electric + thermal > MOST_FUEL_EFFICIENCY:
                place = "" if load in (0, 1) else f"part_load: at {load:g}, "
                raise ValueError(
                    f"{place}electric_efficiency and thermal_efficiency add up to {electric + thermal:g}, "
                    "which no engine gives"
                )
        return self

    @property
    def least_load(self) -> float:
        return self.part_load[0].load if self.part_load and "min_load" not in self.model_fields_set else self.min_load

    @property
    def shortest_run(self) -> timedelta:
        return max(self.min_up, self.warm_up.time) if self.warm_up else self.min_up

    @property
    def load_quantity(self) -> str:
        return "load_kw" if self.warm_up else self.SIZE

    @property
    def state_matters(self) -> bool:
        return super().state_matters or bool(self.idle_fuel_kw)

    def fuel_curve(self) -> Curve:
        loads = [(load * self.size_kw, electric) for load, electric, _ in self._points()]
        return [(kw, kw / electric + self.idle_fuel_kw) for kw, electric in loads]

    def heat_curve(self) -> Curve:
        loads = [(load * self.size_kw, electric, thermal) for load, electric, thermal in self._points()]
        return [(kw, kw / electric * thermal + self.idle_heat_kw) for kw, electric, thermal in loads]

    def quantities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(["electric_kw", "heat_kw", "fuel_kw", self.load_quantity]))

    def links(self) -> list[Link]:
        return [Link("electric_bus", self.electric_bus, "electric_kw", 1.0, "electricity"), *super().links()]

    def _points(self) -> list[tuple[float, float, float]]:
        full = (self.electric_efficiency, self.thermal_efficiency)
        below = [(point.load, point.electric_efficiency, point.thermal_efficiency) for point in self.part_load]
        return [*(below or [(0.0, *full)]), (1.0, *full)]
