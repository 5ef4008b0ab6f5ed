"""A store of heat, cold or electricity."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from scheduler.plant.component import Component, Link
from scheduler.plant.fields import LARGEST, Efficiency, Loss, Name, NonNegative, Number
from scheduler.plant.sizes import Size, StoreLevel, StorePower
from scheduler.plant.water import Water


class Storage(Component):
    model_config = ConfigDict(json_schema_extra={"required": ["bus"]})
    SIZE = "capacity_kwh"

    bus: Name
    """The bus that it charges from and discharges to."""
    capacity_kwh: Size
    """The highest level. With `water` it follows from the temperatures, and can only lower that."""
    min_kwh: StoreLevel = 0.0
    """The lowest level."""
    initial_kwh: StoreLevel | None = None
    """The level before the first step; by default `min_kwh`. A run measures it, and `--level` gives it."""
    final_kwh: StoreLevel | None = None
    """Each window ends at this level or above; by default `initial_kwh`."""
    final_value_per_kwh: Number | None = None
    """What a kWh left at a window's end is worth to the objective. `final_kwh` then has no default."""
    loss_per_hour: Loss = 0.0
    """The share of the level that is lost each hour."""
    charge_kw: StorePower | None = None
    """The most that it takes from the bus."""
    discharge_kw: StorePower | None = None
    """The most that it gives to the bus."""
    charge_efficiency: Efficiency = 1.0
    """Stored over taken."""
    discharge_efficiency: Efficiency = 1.0
    """Given over withdrawn."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh given."""
    water: Water | None = None
    """Describes it as a hot-water tank, so that plans know its temperature."""

    @model_validator(mode="before")
    @classmethod
    def _water_gives_the_capacity(cls, table: Any) -> Any:
        water = table.get("water") if isinstance(table, dict) else None
        return {"capacity_kwh": LARGEST} | table if isinstance(water, dict) else table

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if self.water and self.water.use == "adaptive" and self.capacity_kwh == LARGEST:
            raise ValueError('with water.use = "adaptive", the other plans need capacity_kwh')
        if self.water and not self.is_lossless:
            raise ValueError("a tank has water.in_factor and water.out_factor in place of the two efficiencies")
        store = self.with_water(self.tank) if self.tank else self
        for key in ("min_kwh", "initial_kwh", "final_kwh"):
            level = getattr(store, key)
            if level is not None and level > store.capacity_kwh:
                raise ValueError(f"{key} = {level:g} is above capacity_kwh = {store.capacity_kwh:g}")
        return store

    def with_water(self, water: Water) -> Self:
        """Planned with that tank's temperatures, and so with the limits and the loss that follow from it."""
        loss_per_hour = self.loss_per_hour
        if water.loss_w_per_k is not None:
            loss_per_hour = -math.expm1(-water.loss_w_per_k / 1000 / water.kwh_per_k)
        following = {
            "water": water.model_copy(update={"use": "always"}),
            "capacity_kwh": min(self.capacity_kwh, water.level_kwh(water.fullest_c)),
            "min_kwh": max(self.min_kwh, water.level_kwh(water.emptiest_c)),
            "loss_per_hour": loss_per_hour,
        }
        return self.model_copy(update=following)

    @property
    def tank(self) -> Water | None:
        """Its water, if plans are to use it."""
        return self.water if isinstance(self.water, Water) and self.water.use == "always" else None

    def standing_loss_kwh(self, hours: NDArray[np.float64]) -> NDArray[np.float64]:
        """What it loses in steps so long, whatever its level: an empty tank is still warmer than the room."""
        if (tank := self.tank) is None:
            return 0 * hours
        above_room_kwh = 0.0 if tank.loss_w_per_k is None else -tank.level_kwh(tank.room_c)
        return above_room_kwh * (1 - (1 - self.loss_per_hour) ** hours) + tank.fixed_loss_kw * hours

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
        return ("level_kwh", *super().quantities(), *(("in_kw", "out_kw", "mean_c") if self.tank else ()))

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "charge_kw", -1.0), Link("bus", self.bus, "discharge_kw", 1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"charge_kw": "charge_kw", "discharge_kw": "discharge_kw", "level_kwh": "capacity_kwh"}
