"""A boiler that makes heat from one fuel."""

from typing import Self

from pydantic import Field, model_validator

from scheduler.plant.burner import Burner, Curve
from scheduler.plant.fields import FuelEfficiency
from scheduler.plant.sizes import Size
from scheduler.plant.unit import LoadPoint, check_curve


class BoilerPoint(LoadPoint):
    efficiency: FuelEfficiency
    """At that load."""


class Boiler(Burner):
    SIZE = "heat_kw"

    heat_kw: Size
    """Its size."""
    efficiency: FuelEfficiency
    """Heat over fuel, at full load."""
    part_load: tuple[BoilerPoint, ...] = Field(default=(), max_length=20)
    """Points below full load. Fuel is straight between them. The first sets `min_load`."""

    @model_validator(mode="after")
    def _curve_fits(self) -> Self:
        check_curve(self.part_load, self)
        return self

    @property
    def least_load(self) -> float:
        return self.part_load[0].load if self.part_load and "min_load" not in self.model_fields_set else self.min_load

    def fuel_curve(self) -> Curve:
        below = [(point.load, point.efficiency) for point in self.part_load] or [(0.0, self.efficiency)]
        return [(load * self.size_kw, load * self.size_kw / share) for load, share in [*below, (1.0, self.efficiency)]]

    def quantities(self) -> tuple[str, ...]:
        return ("heat_kw", "fuel_kw")
