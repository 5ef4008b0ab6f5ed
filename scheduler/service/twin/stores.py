"""Makes the twin's stores from those of a plant file."""

import math

from scheduler.metering.tank_limits import equivalent_loss_w_per_k
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K, Coil, Water
from scheduler.plant.metered import water_tanks
from scheduler.plant.plant import Plant
from scheduler.plant.rig.twin import TwinComponent
from scheduler.service.twin.variation import Variation
from sim.plant.components.storage import EnergyStore, StoreParameters, StorePhysics
from sim.plant.components.water_tank import LAYERS, CoilFlow, WaterTank, WaterTankParameters
from sim.tank import TankParameters

_HEIGHT_PER_DIAMETER = 2.5
_SUPPLY_BELOW_FULL_K = 1.0
_RETURN_BELOW_EMPTY_K = 5.0


def water_of(plant: Plant, name: str) -> Water | None:
    """Return a store's `water` table, or the one that `[rig.tank]` implies, or None."""
    store = plant.storage[name]
    tank = water_tanks(plant).get(name)
    if store.water or tank is None:
        return store.water
    full_c = tank.empty_c + store.capacity_kwh / tank.kwh_per_k
    return Water.model_construct(volume_l=tank.volume_l, empty_c=tank.empty_c, max_c=full_c, margin_k=0.0)


def water_temperatures_c(water: Water, settings: TwinComponent) -> tuple[float, float]:
    """Return the supply and the return temperature of a water store."""
    supply_c = water.max_mean_c - min(_SUPPLY_BELOW_FULL_K, (water.max_mean_c - water.empty_c) / 4)
    return_c = water.empty_c - _RETURN_BELOW_EMPTY_K
    return (
        supply_c if settings.supply_c is None else settings.supply_c,
        return_c if settings.return_c is None else settings.return_c,
    )


def build_store(plant: Plant, name: str, *, rated_kw: float, variation: Variation) -> StorePhysics:
    """Return one store. `rated_kw` is the most that flows on its bus."""
    store = plant.storage[name]
    settings = plant.twin.component.get(name, TwinComponent())
    level_kwh = store.starting_kwh if settings.initial_kwh is None else settings.initial_kwh
    if water := water_of(plant, name):
        tank = _tank_parameters(name, store, water, settings=settings, rated_kw=rated_kw, variation=variation)
        return WaterTank(name, store.bus, tank, level_kwh=level_kwh)

    def loss(label: str, share: float) -> float:
        return variation.share(f"{name} {label}", min(share * settings.loss_factor, max(share, 0.9)))

    parameters = StoreParameters(
        capacity_kwh=store.capacity_kwh * settings.capacity_factor,
        min_kwh=store.min_kwh,
        charge_kw=math.inf if store.charge_kw is None else store.charge_kw,
        discharge_kw=math.inf if store.discharge_kw is None else store.discharge_kw,
        charge_efficiency=1 - loss("conversion", 1 - store.charge_efficiency),
        discharge_efficiency=1 - loss("conversion", 1 - store.discharge_efficiency),
        loss_per_hour=loss("loss", store.loss_per_hour),
    )
    return EnergyStore(name, store.bus, parameters, level_kwh=level_kwh)


def _tank_parameters(
    name: str, store: Storage, water: Water, *, settings: TwinComponent, rated_kw: float, variation: Variation
) -> WaterTankParameters:
    volume_l = water.volume_l * settings.capacity_factor
    loss_factor = settings.loss_factor * variation.factor(f"{name} loss")
    loss_w_per_k = equivalent_loss_w_per_k(store, water) if water.loss_w_per_k is None else water.loss_w_per_k
    charge_kw_per_k = _conductance_kw_per_k(water.charge_coil) * variation.factor(f"{name} charge coil")
    discharge_kw_per_k = _conductance_kw_per_k(water.discharge_coil) * variation.factor(f"{name} discharge coil")
    charge_coil = None
    discharge_coil = None
    if water.charge_coil and charge_kw_per_k:
        charge_coil = CoilFlow(water.charge_coil.flow_kg_s * WATER_KJ_PER_KG_K)
    if water.discharge_coil and discharge_kw_per_k:
        discharge_coil = CoilFlow(water.discharge_coil.flow_kg_s * WATER_KJ_PER_KG_K, water.discharge_coil.min_return_c)
    supply_c, return_c = water_temperatures_c(water, settings)
    return WaterTankParameters(
        tank=TankParameters(
            tank_volume_l=volume_l,
            tank_height_m=(4 * volume_l / 1000 * _HEIGHT_PER_DIAMETER**2 / math.pi) ** (1 / 3),
            tank_layers=LAYERS,
            tank_loss_w_per_k=loss_factor * loss_w_per_k,
            tank_floor_loss_w_per_k=0.0,
            tank_conductivity_w_per_m_k=1.0,
            inlet_spread=0.0,
            lower_coil_kw_per_k=charge_kw_per_k,
            lower_coil_span=(0.05, 0.45),
            upper_coil_kw_per_k=discharge_kw_per_k,
            upper_coil_span=(0.55, 0.95),
        ),
        empty_c=water.empty_c,
        supply_c=supply_c,
        return_c=return_c,
        room_c=water.room_c,
        rated_kw=rated_kw,
        fixed_loss_kw=loss_factor * water.fixed_loss_kw,
        charge_coil=charge_coil,
        discharge_coil=discharge_coil,
    )


def _conductance_kw_per_k(coil: Coil | None) -> float:
    """Return a coil's UA, or 0 for a direct connection."""
    if coil is None or coil.effectiveness == 1:
        return 0.0
    return coil.kw_per_k or -math.log1p(-(coil.effectiveness or 0.0)) * coil.flow_kg_s * WATER_KJ_PER_KG_K
