"""A store of heat, cold or electricity."""

from typing import Self

from pydantic import model_validator

from scheduler.plant.component import Component
from scheduler.plant.fields import Efficiency, Loss, Name, NonNegative


class Storage(Component):
    QUANTITIES = ("level_kwh", "charge_kw", "discharge_kw")

    bus: Name
    """The bus that it charges from and discharges to."""
    capacity_kwh: NonNegative
    """The highest level."""
    min_kwh: NonNegative = 0.0
    """The lowest level."""
    initial_kwh: NonNegative | None = None
    """The level before the first step; by default `min_kwh`. A run measures it instead."""
    final_kwh: NonNegative | None = None
    """Each window ends at this level or above; by default `initial_kwh`."""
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

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key in ("min_kwh", "initial_kwh", "final_kwh"):
            level = getattr(self, key)
            if level is not None and level > self.capacity_kwh:
                raise ValueError(f"{key} = {level:g} is above capacity_kwh = {self.capacity_kwh:g}")
        if self.starting_kwh < self.min_kwh:
            raise ValueError(f"initial_kwh = {self.starting_kwh:g} is below min_kwh = {self.min_kwh:g}")
        return self

    @property
    def starting_kwh(self) -> float:
        return self.min_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def ending_kwh(self) -> float:
        return self.starting_kwh if self.final_kwh is None else self.final_kwh

    def feeds(self) -> tuple[str, ...]:
        return (self.bus,)
