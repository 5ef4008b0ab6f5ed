"""Machines that move heat: heat pumps and chillers."""

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from scheduler.plant.component import ELECTRICITY, Link
from scheduler.plant.fields import Efficiency, Name, exactly_one, needs
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import COP, HEAT_DRIVEN_COP, TEMPERATURE
from scheduler.plant.sizes import CoolingSize, Size
from scheduler.plant.unit import Unit


@dataclass(frozen=True)
class CarnotMode:
    """A way of running whose COP follows from temperatures. The names are the unit's keys."""

    cop: str
    supply: str
    bus: str
    efficiency: float
    heats: bool


class Compressor(Unit):
    PROFILES = {"cop": COP, "supply_c": TEMPERATURE, "source_c": TEMPERATURE}

    cop: Profile | None = None
    """Output over electricity."""
    second_law_efficiency: Efficiency | None = None
    """In place of `cop`: the share of Carnot's COP between source and supply that it reaches."""
    supply_c: Profile | None = None
    """The water that it supplies. By default, its bus's temperature."""
    source_c: Profile | None = None
    """The air, water or ground on its other side. By default, the weather's air."""
    max_cop: float = Field(default=10.0, ge=1, le=COP.highest)
    """Bounds a COP that follows from temperatures, when the lift is small."""
    electric_bus: Name = ELECTRICITY
    """The bus that it draws from."""

    @model_validator(mode="after")
    def _has_one_cop(self) -> Self:
        exactly_one(self, "cop", "second_law_efficiency")
        needs(self, "second_law_efficiency", "supply_c")
        if not self.carnot_modes():
            needs(self, "second_law_efficiency", "source_c", "max_cop")
        return self

    def carnot_modes(self) -> list[CarnotMode]:
        raise NotImplementedError

    def _drive(self) -> Link:
        return Link("electric_bus", self.electric_bus, "input_kw", -1.0, "electricity")


class HeatPump(Compressor):
    SIZE = "heat_kw"
    PROFILES = {"eer": COP, "cooling_supply_c": TEMPERATURE}

    heat_kw: Size
    """Its size."""
    bus: Name = "heat"
    """The bus for its heat."""
    cooling_kw: CoolingSize | None = None
    """Makes it reversible, with this size when it only cools. The two modes share one capacity."""
    eer: Profile | None = None
    """Cooling over electricity."""
    cooling_second_law_efficiency: Efficiency | None = None
    """In place of `eer`."""
    cooling_supply_c: Profile | None = None
    """The chilled water. By default, the cooling bus's temperature."""
    cooling_bus: Name = "cooling"
    """The bus for its cooling."""
    one_mode_per_step: bool = False
    """It cannot divide a step between heating and cooling."""

    @model_validator(mode="after")
    def _cooling_is_whole(self) -> Self:
        needs(self, "cooling_kw", "eer", "cooling_second_law_efficiency", "cooling_bus", "one_mode_per_step")
        needs(self, "cooling_second_law_efficiency", "cooling_supply_c")
        if self.cooling_kw:
            exactly_one(self, "eer", "cooling_second_law_efficiency")
            if not self.heat_kw:
                raise ValueError("with heat_kw = 0 it only cools; declare it as a chiller")
        return self

    @property
    def load_quantity(self) -> str:
        return "load_kw" if self.cooling_kw else self.SIZE

    @property
    def output_quantities(self) -> tuple[str, ...]:
        return ("heat_kw", "cooling_kw") if self.cooling_kw else ("heat_kw",)

    def carnot_modes(self) -> list[CarnotMode]:
        modes = []
        if self.second_law_efficiency:
            modes.append(CarnotMode("cop", "supply_c", self.bus, self.second_law_efficiency, heats=True))
        if share := self.cooling_second_law_efficiency:
            modes.append(CarnotMode("eer", "cooling_supply_c", self.cooling_bus, share, heats=False))
        return modes

    def quantities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().quantities(), self.load_quantity]))

    def links(self) -> list[Link]:
        cooling = [Link("cooling_bus", self.cooling_bus, "cooling_kw", 1.0, "cooling")] if self.cooling_kw else []
        return [Link("bus", self.bus, "heat_kw", 1.0, "heat"), *cooling, self._drive()]


class Chiller(Compressor):
    SIZE = "cooling_kw"

    cooling_kw: Size
    """Its size."""
    bus: Name = "cooling"
    """The bus for its cooling."""

    def carnot_modes(self) -> list[CarnotMode]:
        share = self.second_law_efficiency
        return [CarnotMode("cop", "supply_c", self.bus, share, heats=False)] if share else []

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "cooling_kw", 1.0, "cooling"), self._drive()]


class AbsorptionChiller(Unit):
    SIZE = "cooling_kw"
    PROFILES = {"cop": HEAT_DRIVEN_COP}

    cooling_kw: Size
    """Its size."""
    cop: Profile
    """Cooling over the heat that drives it."""
    bus: Name = "cooling"
    """The bus for its cooling."""
    source: Name = "heat"
    """The bus that drives it."""

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "cooling_kw", 1.0, "cooling"), Link("source", self.source, "input_kw", -1.0)]
