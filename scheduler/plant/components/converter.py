"""Any machine whose flows are in proportion to one input: an electrolyser, a fuel cell, an electric boiler."""

from pydantic import Field

from scheduler.plant.burner import Nox
from scheduler.plant.component import Link
from scheduler.plant.fields import Name
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import RATIO
from scheduler.plant.sizes import Size
from scheduler.plant.unit import Unit


class Converter(Unit):
    SIZE = "input_kw"
    PROFILES = {"outputs": RATIO, "other_inputs": RATIO}

    input: Name
    """The bus or the fuel that it takes."""
    input_kw: Size
    """Its size."""
    outputs: dict[Name, Profile] = Field(min_length=1, max_length=20)
    """For each bus that it feeds, the kW for each kW of input: `{ hydrogen = 0.65, heat = 0.2 }`."""
    other_inputs: dict[Name, Profile] = Field(default_factory=dict, max_length=20)
    """Likewise for other buses that it draws from."""
    nox_g_per_kwh: Nox | None = None
    """Per kWh of input, in place of the fuel's own figure."""

    def fuel_use(self) -> tuple[str, str]:
        return self.input, "input_kw"

    def quantities(self) -> tuple[str, ...]:
        return ("input_kw", *super().quantities())

    def links(self) -> list[Link]:
        return [
            *(Link(f"outputs.{bus}", bus, f"to_{bus}_kw", 1.0) for bus in self.outputs),
            *(Link(f"other_inputs.{bus}", bus, f"from_{bus}_kw", -1.0) for bus in self.other_inputs),
        ]
