"""A store of heat, cold or electricity."""

from typing import Self

from pydantic import model_validator

from scheduler.plant.component import Component, Link
from scheduler.plant.fields import Efficiency, Loss, Name, NonNegative, Number


class Storage(Component):
    bus: Name
    """The bus that it charges from and discharges to."""
    capacity_kwh: NonNegative
    """The highest level."""
    min_kwh: NonNegative = 0.0
    """The lowest level."""
    initial_kwh: NonNegative | None = None
    """The level before the first step; by default `min_kwh`. A run measures it, and `--level` gives it."""
    final_kwh: NonNegative | None = None
    """Each window ends at this level or above; by default `initial_kwh`."""
    final_value_per_kwh: Number | None = None
    """What a kWh left at a window's end is worth to the objective. `final_kwh` then has no default."""
    loss_per_hour: Loss = 0.0
    """The share of the level that is lost each hour."""
    charge_kw: NonNegative | None = None
    """The most that it takes from the bus."""
    discharge_kw: NonNegative | None = None
    """The most that it gives to the bus."""
    charge_efficiency: Efficiency = 1.0
    """Stored over taken."""
    discharge_efficiency: Efficiency = 1.0
    """Given over withdrawn."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh given."""

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key in ("min_kwh", "initial_kwh", "final_kwh"):
            level = getattr(self, key)
            if level is not None and level > self.capacity_kwh:
                raise ValueError(f"{key} = {level:g} is above capacity_kwh = {self.capacity_kwh:g}")
        return self

    @property
    def starting_kwh(self) -> float:
        return self.min_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def is_lossless(self) -> bool:
        """In charging and discharging, so that doing both at once could throw nothing away."""
        return self.charge_efficiency == self.discharge_efficiency == 1

    def ending_kwh(self, *, periodic: bool) -> float:
        """The lowest level that a window may end at."""
        if self.final_kwh is None and not periodic and self.final_value_per_kwh is None:
            return max(self.starting_kwh, self.min_kwh)
        return max(self.final_kwh or 0.0, self.min_kwh)

    def quantities(self) -> tuple[str, ...]:
        return ("level_kwh", *super().quantities())

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "charge_kw", -1.0), Link("bus", self.bus, "discharge_kw", 1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"charge_kw": "charge_kw", "discharge_kw": "discharge_kw", "level_kwh": "capacity_kwh"}
