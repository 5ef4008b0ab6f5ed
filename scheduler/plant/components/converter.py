"""The declaration of a converter, whose flows are all proportional to one input."""

from pydantic import Field

from scheduler.plant.components.base import BusFlow
from scheduler.plant.components.fired_unit import Nox
from scheduler.plant.components.unit import Unit
from scheduler.plant.values.fields import Name
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import RATIO
from scheduler.plant.values.sizes import Size


class Converter(Unit):
    """A machine whose flows are proportional to one input, such as an electrolyser, fuel cell or electric boiler."""

    SIZE = "input_kw"
    PROFILES = {"outputs": RATIO, "other_inputs": RATIO}

    input: Name
    """The bus or the fuel that the converter takes its main input from."""
    input_kw: Size
    """The converter's size: its main input at full load, in kW."""
    outputs: dict[Name, Profile] = Field(min_length=1, max_length=20)
    """For each bus that is fed, the kW of output for each kW of main input: `{ hydrogen = 0.65, heat = 0.2 }`."""
    other_inputs: dict[Name, Profile] = Field(default_factory=dict, max_length=20)
    """For each other bus that the converter draws from, the kW drawn for each kW of main input."""
    nox_g_per_kwh: Nox | None = None
    """The NOx emission in grams per kWh of main input. It replaces the fuel's own factor."""

    def fuel_use(self) -> tuple[str, str]:
        """Return the fuel or bus of the main input, and that input's column."""
        return self.input, "input_kw"

    def quantities(self) -> tuple[str, ...]:
        """Return the column of the main input, and one column for each other flow."""
        return ("input_kw", *super().quantities())

    def links(self) -> list[BusFlow]:
        """Return the outputs and the other inputs. `Plant.links_of` adds the main input if it comes from a bus."""
        outputs = [BusFlow(key=f"outputs.{bus}", bus=bus, quantity=f"to_{bus}_kw", factor=1.0) for bus in self.outputs]
        inputs = [
            BusFlow(key=f"other_inputs.{bus}", bus=bus, quantity=f"from_{bus}_kw", factor=-1.0)
            for bus in self.other_inputs
        ]
        return outputs + inputs
