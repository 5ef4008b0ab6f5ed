"""The declaration of a store of heat, cooling or electricity."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.components.water_tank import Water
from scheduler.plant.values.fields import MAX_MAGNITUDE, Efficiency, Loss, Name, NonNegative, Number
from scheduler.plant.values.level_profile import MinLevel, ProfiledLevel
from scheduler.plant.values.profile import Profile, ProfileUse
from scheduler.plant.values.quantity import LEVEL
from scheduler.plant.values.sizes import Size, StoreLevel, StorePower


class Storage(Component):
    """A store of energy, such as a hot-water tank or a battery. Its level is its state of charge, in kWh."""

    model_config = ConfigDict(json_schema_extra={"required": ["bus"]})
    SIZE = "capacity_kwh"
    PROFILES = {"max_kwh": LEVEL}

    bus: Name
    """The bus that the store charges from and discharges to."""
    capacity_kwh: Size
    """The maximum level, in kWh. With `water`, the temperatures set the capacity, and this key can only lower it."""
    min_kwh: MinLevel = 0.0
    """The minimum level, in kWh. A profile keeps a reserve at set hours, from the start to the end of each step."""
    max_kwh: Profile | None = None
    """A maximum level below the capacity, in kWh, which keeps room free at set hours."""
    initial_kwh: StoreLevel | None = None
    """The level before the first step, in kWh. By default, `min_kwh`. A run measures it, and `--level` sets it."""
    final_kwh: StoreLevel | None = None
    """The minimum level at the end of each window, in kWh. By default, `initial_kwh`."""
    final_value_per_kwh: Number | None = None
    """The value, in the objective, of each kWh left at the end of a window. `final_kwh` then has no default."""
    loss_per_hour: Loss = 0.0
    """The share of the level that is lost in each hour."""
    charge_kw: StorePower | None = None
    """The maximum power that the store takes from the bus, in kW."""
    discharge_kw: StorePower | None = None
    """The maximum power that the store gives to the bus, in kW."""
    charge_efficiency: Efficiency = 1.0
    """The energy that is stored divided by the energy that is taken from the bus."""
    discharge_efficiency: Efficiency = 1.0
    """The energy that is given to the bus divided by the energy that is withdrawn from the store."""
    maintenance_per_kwh: NonNegative = 0.0
    """The maintenance cost per kWh that the store gives to the bus."""
    water: Water | None = None
    """A description of the store as a hot-water tank, so that plans know its temperature."""

    @model_validator(mode="before")
    @classmethod
    def _default_capacity_of_tank(cls, table: Any) -> Any:
        """Make `capacity_kwh` optional for a tank. `with_water` then lowers it to what the temperatures allow."""
        water = table.get("water") if isinstance(table, dict) else None
        return {"capacity_kwh": MAX_MAGNITUDE} | table if isinstance(water, dict) else table

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.water and self.water.use == "adaptive" and self.capacity_kwh == MAX_MAGNITUDE:
            raise ValueError(
                'with water.use = "adaptive", give capacity_kwh too, for the plans that do not use temperatures'
            )
        if self.water and not self.is_lossless:
            raise ValueError(
                "a store with a water table cannot have charge_efficiency or discharge_efficiency; "
                "use water.in_factor and water.out_factor"
            )
        store = self.with_water(self.tank) if self.tank else self
        for key in ("min_kwh", "initial_kwh", "final_kwh"):
            level = getattr(store, key)
            if level is not None and level > store.capacity_kwh:
                raise ValueError(f"{key} = {level:g} is above capacity_kwh = {store.capacity_kwh:g}")
        if (reserve_kwh := max(self._stated_kwh("min_kwh"), default=0.0)) > store.capacity_kwh:
            raise ValueError(f"min_kwh reaches {reserve_kwh:g}, which is above capacity_kwh = {store.capacity_kwh:g}")
        if (ceiling_kwh := min(self._stated_kwh("max_kwh"), default=math.inf)) < store.min_kwh:
            raise ValueError(f"max_kwh falls to {ceiling_kwh:g}, which is below min_kwh = {store.min_kwh:g}")
        return store

    def _stated_kwh(self, key: str) -> tuple[float, ...]:
        use = self.profiles().get(key)
        return use.stated_values() if use else ()

    def profiles(self) -> dict[str, ProfileUse]:
        """Return the limits of the level that are profiles."""
        if isinstance(self.min_kwh, ProfiledLevel):
            return {"min_kwh": ProfileUse(self.min_kwh.declared, LEVEL)} | super().profiles()
        return super().profiles()

    def with_water(self, water: Water) -> Self:
        """Return a copy that is planned with the tank's temperatures, and has the limits and loss that they give."""
        loss_per_hour = self.loss_per_hour
        if water.loss_w_per_k is not None:
            loss_per_hour = -math.expm1(-water.loss_w_per_k / 1000 / water.kwh_per_k)
        min_kwh = max(self.min_kwh, water.level_kwh(water.min_mean_c))
        if isinstance(self.min_kwh, ProfiledLevel):
            min_kwh = ProfiledLevel.of(self.min_kwh.declared, at_least_kwh=min_kwh)
        derived = {
            "water": water.model_copy(update={"use": "always"}),
            "capacity_kwh": min(self.capacity_kwh, water.level_kwh(water.max_mean_c)),
            "min_kwh": min_kwh,
            "loss_per_hour": loss_per_hour,
        }
        return self.model_copy(update=derived)

    @property
    def tank(self) -> Water | None:
        """The `water` table if plans use it, or else None."""
        return self.water if isinstance(self.water, Water) and self.water.use == "always" else None

    def standing_loss_kwh(self, hours: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the loss in each step that does not depend on the level. An empty tank is warmer than the room."""
        tank = self.tank
        if tank is None:
            return 0 * hours
        above_room_kwh = 0.0 if tank.loss_w_per_k is None else -tank.level_kwh(tank.room_c)
        return above_room_kwh * (1 - (1 - self.loss_per_hour) ** hours) + tank.fixed_loss_kw * hours

    @property
    def starting_kwh(self) -> float:
        """The level before the first step, with the default applied."""
        return self.min_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def is_lossless(self) -> bool:
        """Whether charging and discharging have no loss, so that doing both at once cannot waste energy."""
        return self.charge_efficiency == self.discharge_efficiency == 1

    def ending_kwh(self, *, periodic: bool) -> float:
        """Return the minimum level at the end of a window."""
        if self.final_kwh is None and not periodic and self.final_value_per_kwh is None:
            return max(self.starting_kwh, self.min_kwh)
        return max(self.final_kwh or 0.0, self.min_kwh)

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the level and the bus flows, and for a tank those of its throughput and temperature."""
        tank_quantities = ("in_kw", "out_kw", "mean_c") if self.tank else ()
        return ("level_kwh", *super().quantities(), *tank_quantities)

    def links(self) -> list[BusFlow]:
        """Return the charge as a draw from the bus, and the discharge as a feed."""
        return [
            BusFlow(key="bus", bus=self.bus, quantity="charge_kw", factor=-1.0),
            BusFlow(key="bus", bus=self.bus, quantity="discharge_kw", factor=1.0),
        ]

    def upper_limit_keys(self) -> dict[str, str]:
        """Return the keys that limit the charge, the discharge and the level."""
        return {"charge_kw": "charge_kw", "discharge_kw": "discharge_kw", "level_kwh": "capacity_kwh"}
