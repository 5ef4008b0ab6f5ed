"""The rig's tank as the plant file has it: its water, the meters on its coils, and the limits that trip."""

import math
from dataclasses import dataclass

from scheduler.metering.state import tank_thermocouples
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig import Meter
from scheduler.plant.water import Water

_USUAL_MARGIN_K = 2.0


@dataclass(frozen=True)
class RigTank:
    water: Water
    """With the interlocks' limits, where those are lower than its own."""
    generator: Meter | None
    user: Meter | None
    max_supply_c: float
    min_return_c: float
    limits_c: dict[str, float]
    """By sensor."""

    @classmethod
    def of(cls, plant: Plant) -> "RigTank | None":
        if (tank := plant.the_rig().tank) is None:
            return None
        store, thermocouples = plant.storage[tank.storage], tank_thermocouples(plant)
        water = store.water or Water.model_construct(
            volume_l=tank.volume_l, empty_c=tank.empty_c, max_c=math.inf, margin_k=_USUAL_MARGIN_K
        )
        max_c = min(water.max_c, *(_trips_above(plant, name) for name in thermocouples))
        if max_c == math.inf:
            max_c = water.empty_c + store.capacity_kwh / water.kwh_per_k + water.margin_k
        charge, discharge = water.charge_coil, water.discharge_coil
        generator = next((each for each in plant.meter.values() if each.plays in plant.chp and each.hot), None)
        max_supply_c = min(
            charge.max_supply_c if charge else math.inf, _trips_above(plant, generator.hot if generator else None)
        )
        floors = [(plant.meter[loop.measure], loop.min_return_c) for loop in plant.loop.values() if loop.min_return_c]
        user, min_return_c = floors[0] if floors else (None, discharge.min_return_c if discharge else -math.inf)
        known: dict[str, object] = {
            "max_c": max_c,
            "charge_coil": charge and charge.model_copy(update={"max_supply_c": max_supply_c}),
        }
        if water.loss_w_per_k is None:  # the same loss at half full
            half_k = store.capacity_kwh / 2 / water.kwh_per_k
            share = half_k / max(water.empty_c + half_k - water.room_c, half_k, 1e-9)
            known["loss_w_per_k"] = 1e3 * store.loss_per_hour * water.kwh_per_k * share
        limits_c = dict.fromkeys(thermocouples, max_c) | ({generator.hot or "": max_supply_c} if generator else {})
        return cls(water.model_copy(update=known), generator, user, max_supply_c, min_return_c, limits_c)

    @property
    def warm_c(self) -> float:
        """Above this mean, the top's excess is like that of a full tank."""
        return (self.water.emptiest_c + self.water.fullest_c) / 2


def _trips_above(plant: Plant, sensor: str | None) -> float:
    trips = [trip for interlock in plant.interlock.values() for trip in interlock.trip if trip.only_if is None]
    limits = [trip.above for trip in trips if sensor and matching(trip.sensors, [sensor])]
    return min((limit for limit in limits if limit is not None), default=math.inf)
