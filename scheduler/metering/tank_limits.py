"""Collects what the plant file says about the rig's tank: its water, the meters on its coils, and its trip limits."""

import math
from dataclasses import dataclass

from scheduler.metering.levels import tank_thermocouples
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.water_tank import Water
from scheduler.plant.metered import first_tank, metered_levels
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.meter import Meter

_DEFAULT_MARGIN_K = 2.0


@dataclass(frozen=True)
class RigTank:
    """The rig's tank, with the temperature limits that the plant file and its interlocks set."""

    water: Water
    """The tank's water model. The interlocks' limits replace its own where they are lower."""
    generator: Meter | None
    """The meter on the loop that charges the tank."""
    user: Meter | None
    """The meter on the discharge loop that has a minimum return temperature."""
    max_supply_c: float
    min_return_c: float
    limits_c: dict[str, float]
    """The maximum temperature of each sensor, by name."""

    @classmethod
    def of(cls, plant: Plant) -> "RigTank | None":
        """Return the tank of the plant's rig, or None if the rig has no tank."""
        tank = first_tank(plant)
        if tank is None:
            return None
        store = plant.storage[tank.storage]
        thermocouples = tank_thermocouples(plant)
        water = store.water or Water.model_construct(
            volume_l=tank.volume_l, empty_c=tank.empty_c, max_c=math.inf, margin_k=_DEFAULT_MARGIN_K
        )
        max_c = min(water.max_c, *(_trip_limit_c(plant, name) for name in thermocouples))
        if max_c == math.inf:
            max_c = water.empty_c + store.capacity_kwh / water.kwh_per_k + water.margin_k

        charge_coil = water.charge_coil
        engines = [name for name, chp in plant.chp.items() if chp.bus == store.bus]
        generator = next((meter for meter in plant.meter.values() if meter.plays in engines and meter.hot), None)
        max_supply_c = min(
            charge_coil.max_supply_c if charge_coil else math.inf,
            _trip_limit_c(plant, generator.hot if generator else None),
        )
        user, min_return_c = _return_limit(plant, water)

        updates: dict[str, object] = {
            "max_c": max_c,
            "charge_coil": charge_coil and charge_coil.model_copy(update={"max_supply_c": max_supply_c}),
        }
        if water.loss_w_per_k is None:
            updates["loss_w_per_k"] = equivalent_loss_w_per_k(store, water)
        limits_c = dict.fromkeys(thermocouples, max_c)
        if generator:
            limits_c[generator.hot or ""] = max_supply_c
        return cls(
            water=water.model_copy(update=updates),
            generator=generator,
            user=user,
            max_supply_c=max_supply_c,
            min_return_c=min_return_c,
            limits_c=limits_c,
        )

    @property
    def warm_c(self) -> float:
        """Return the mean temperature above which the top exceeds the mean by about as much as in a full tank."""
        return (self.water.min_mean_c + self.water.max_mean_c) / 2


def hottest_allowed_c(plant: Plant, store: str) -> float:
    """Return the temperature below which the control keeps all of a tank's water. It is infinite for other stores."""
    level = metered_levels(plant).get(store)
    water = plant.storage[store].water
    limits_c = [_trip_limit_c(plant, name) for name in level.sensors] if level and level.tank else []
    return min([water.max_c if water else math.inf, *limits_c]) - (water.margin_k if water else _DEFAULT_MARGIN_K)


def _trip_limit_c(plant: Plant, sensor: str | None) -> float:
    """Return the lowest temperature above which `sensor` trips an interlock unconditionally, or infinity."""
    trips = [trip for interlock in plant.interlock.values() for trip in interlock.trip if trip.only_if is None]
    limits = [trip.above for trip in trips if sensor and matching(trip.sensors, [sensor])]
    return min((limit for limit in limits if limit is not None), default=math.inf)


def _return_limit(plant: Plant, water: Water) -> tuple[Meter | None, float]:
    """Return the meter and the limit of the first loop with a minimum return temperature, or else the coil's limit."""
    for loop in plant.loop.values():
        if loop.min_return_c:
            return plant.meter[loop.measure], loop.min_return_c
    return None, water.discharge_coil.min_return_c if water.discharge_coil else -math.inf


def equivalent_loss_w_per_k(store: Storage, water: Water) -> float:
    """Return the loss coefficient that loses as much heat as `loss_per_hour` does when the tank is half full."""
    half_full_k = store.capacity_kwh / 2 / water.kwh_per_k
    ratio = half_full_k / max(water.empty_c + half_full_k - water.room_c, half_full_k, 1e-9)
    return 1e3 * store.loss_per_hour * water.kwh_per_k * ratio
