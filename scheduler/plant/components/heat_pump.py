"""The declarations of heat pumps, electric chillers and absorption chillers."""

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from scheduler.plant.components.base import ELECTRICITY, BusFlow
from scheduler.plant.components.unit import Unit
from scheduler.plant.values.fields import Efficiency, Name, require_exactly_one, require_key_for
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import COP, HEAT_DRIVEN_COP, TEMPERATURE
from scheduler.plant.values.sizes import CoolingSize, Size


@dataclass(frozen=True)
class CarnotMode:
    """A heating or cooling mode whose coefficient of performance (COP) is computed from temperatures."""

    cop: str
    """The key whose value is computed: "cop" or "eer"."""
    supply: str
    """The key of the supply temperature."""
    bus: str
    """The bus whose temperature is the default supply temperature."""
    efficiency: float
    """The second-law efficiency."""
    heats: bool
    """True for heating, and false for cooling."""


class Compressor(Unit):
    """An electrically driven heat pump or chiller."""

    PROFILES = {"cop": COP, "supply_c": TEMPERATURE, "source_c": TEMPERATURE}

    cop: Profile | None = None
    """The coefficient of performance (COP): the useful heat or cooling divided by the electric input."""
    second_law_efficiency: Efficiency | None = None
    """The share of the Carnot COP between source and supply that the unit reaches, in place of `cop`."""
    supply_c: Profile | None = None
    """The temperature of the water that the unit supplies, in °C. By default, the temperature of its bus."""
    source_c: Profile | None = None
    """The temperature in °C of the air, water or ground on the unit's other side. By default, the weather's air."""
    max_cop: float = Field(default=10.0, ge=1, le=COP.highest)
    """The upper limit of a COP that is computed from temperatures. It applies when the temperature lift is small."""
    electric_bus: Name = ELECTRICITY
    """The bus that supplies the electricity."""

    @model_validator(mode="after")
    def _check_one_cop(self) -> Self:
        require_exactly_one(self, "cop", "second_law_efficiency")
        require_key_for(self, "second_law_efficiency", "supply_c")
        if not self.carnot_modes():
            require_key_for(self, "second_law_efficiency", "source_c", "max_cop")
        return self

    def carnot_modes(self) -> list[CarnotMode]:
        """Return the modes whose COP is computed from temperatures."""
        raise NotImplementedError

    def _electric_input(self) -> BusFlow:
        return BusFlow(
            key="electric_bus", bus=self.electric_bus, quantity="input_kw", factor=-1.0, carrier="electricity"
        )


class HeatPump(Compressor):
    """An electric heat pump, which may be reversible."""

    SIZE = "heat_kw"
    PROFILES = {"eer": COP, "cooling_supply_c": TEMPERATURE}

    heat_kw: Size
    """The heat pump's size: its heat output at full load, in kW."""
    bus: Name = "heat"
    """The bus that receives the heat."""
    cooling_kw: CoolingSize | None = None
    """The output in kW when only cooling. It makes the heat pump reversible. The two modes share one capacity."""
    eer: Profile | None = None
    """The energy efficiency ratio (EER): the cooling output divided by the electric input."""
    cooling_second_law_efficiency: Efficiency | None = None
    """The share of the Carnot EER that the heat pump reaches when it cools, in place of `eer`."""
    cooling_supply_c: Profile | None = None
    """The temperature of the chilled water, in °C. By default, the temperature of the cooling bus."""
    cooling_bus: Name = "cooling"
    """The bus that receives the cooling."""
    one_mode_per_step: bool = False
    """If true, the heat pump cannot divide one step between heating and cooling."""

    @model_validator(mode="after")
    def _check_cooling_keys(self) -> Self:
        require_key_for(self, "cooling_kw", "eer", "cooling_second_law_efficiency", "cooling_bus", "one_mode_per_step")
        require_key_for(self, "cooling_second_law_efficiency", "cooling_supply_c")
        if self.cooling_kw:
            require_exactly_one(self, "eer", "cooling_second_law_efficiency")
            if not self.heat_kw:
                raise ValueError("with heat_kw = 0 the heat pump only cools; declare it as a chiller")
        return self

    @property
    def load_quantity(self) -> str:
        """The column of the load. A reversible heat pump has its own column for the load of both modes together."""
        return "load_kw" if self.cooling_kw else self.SIZE

    @property
    def output_quantities(self) -> tuple[str, ...]:
        """The columns of the heat and of any cooling, on which maintenance and premiums are paid."""
        return ("heat_kw", "cooling_kw") if self.cooling_kw else ("heat_kw",)

    def carnot_modes(self) -> list[CarnotMode]:
        """Return the heating mode and the cooling mode, each only if it has a second-law efficiency."""
        modes = []
        if self.second_law_efficiency:
            heating = CarnotMode(
                cop="cop", supply="supply_c", bus=self.bus, efficiency=self.second_law_efficiency, heats=True
            )
            modes.append(heating)
        if self.cooling_second_law_efficiency:
            cooling = CarnotMode(
                cop="eer",
                supply="cooling_supply_c",
                bus=self.cooling_bus,
                efficiency=self.cooling_second_law_efficiency,
                heats=False,
            )
            modes.append(cooling)
        return modes

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the bus flows, and of the load if the heat pump is reversible."""
        return tuple(dict.fromkeys([*super().quantities(), self.load_quantity]))

    def links(self) -> list[BusFlow]:
        """Return the flows of heat, of any cooling, and of electricity."""
        links = [BusFlow(key="bus", bus=self.bus, quantity="heat_kw", factor=1.0, carrier="heat")]
        if self.cooling_kw:
            links.append(
                BusFlow(key="cooling_bus", bus=self.cooling_bus, quantity="cooling_kw", factor=1.0, carrier="cooling")
            )
        links.append(self._electric_input())
        return links


class Chiller(Compressor):
    """An electric chiller."""

    SIZE = "cooling_kw"

    cooling_kw: Size
    """The chiller's size: its cooling output at full load, in kW."""
    bus: Name = "cooling"
    """The bus that receives the cooling."""

    def carnot_modes(self) -> list[CarnotMode]:
        """Return the cooling mode if it has a second-law efficiency."""
        efficiency = self.second_law_efficiency
        if not efficiency:
            return []
        return [CarnotMode(cop="cop", supply="supply_c", bus=self.bus, efficiency=efficiency, heats=False)]

    def links(self) -> list[BusFlow]:
        """Return the flows of cooling and of electricity."""
        return [
            BusFlow(key="bus", bus=self.bus, quantity="cooling_kw", factor=1.0, carrier="cooling"),
            self._electric_input(),
        ]


class AbsorptionChiller(Unit):
    """A chiller that is driven by heat."""

    SIZE = "cooling_kw"
    PROFILES = {"cop": HEAT_DRIVEN_COP}

    cooling_kw: Size
    """The chiller's size: its cooling output at full load, in kW."""
    cop: Profile
    """The coefficient of performance (COP): the cooling output divided by the driving heat."""
    bus: Name = "cooling"
    """The bus that receives the cooling."""
    source: Name = "heat"
    """The bus that supplies the driving heat."""

    def links(self) -> list[BusFlow]:
        """Return the flows of cooling and of driving heat."""
        return [
            BusFlow(key="bus", bus=self.bus, quantity="cooling_kw", factor=1.0, carrier="cooling"),
            BusFlow(key="source", bus=self.source, quantity="input_kw", factor=-1.0),
        ]
