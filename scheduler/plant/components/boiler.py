"""The declaration of a boiler."""

from typing import Self

from pydantic import Field, model_validator

from scheduler.plant.components.fired_unit import FiredUnit, PartLoadCurve
from scheduler.plant.components.unit import LoadPoint, check_part_load_curve
from scheduler.plant.values.fields import FuelEfficiency
from scheduler.plant.values.sizes import Size


class BoilerPoint(LoadPoint):
    """A point on a boiler's part-load curve."""

    efficiency: FuelEfficiency
    """The heat output divided by the fuel input, at this point's load."""


class Boiler(FiredUnit):
    """A boiler that makes heat from one fuel."""

    SIZE = "heat_kw"

    heat_kw: Size
    """The boiler's size: its heat output at full load, in kW."""
    efficiency: FuelEfficiency
    """The heat output divided by the fuel input, at full load."""
    part_load: tuple[BoilerPoint, ...] = Field(default=(), max_length=20)
    """Points below full load. Fuel is interpolated linearly between them. The first sets `min_load`."""

    @model_validator(mode="after")
    def _check_part_load(self) -> Self:
        check_part_load_curve(self.part_load, self)
        return self

    @property
    def effective_min_load(self) -> float:
        """The minimum load as a share of the size: `min_load` if it is given, or else the curve's first load."""
        if self.part_load and "min_load" not in self.model_fields_set:
            return self.part_load[0].load
        return self.min_load

    def fuel_curve(self) -> PartLoadCurve:
        """Return the fuel input against the heat output."""
        points = [(point.load, point.efficiency) for point in self.part_load] or [(0.0, self.efficiency)]
        points.append((1.0, self.efficiency))
        return [(load * self.size_kw, load * self.size_kw / efficiency) for load, efficiency in points]

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the heat output and the fuel input."""
        return ("heat_kw", "fuel_kw")
