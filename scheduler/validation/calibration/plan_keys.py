"""Expresses each of the plan's parameters as a weighted sum of the twin's, at the measured temperatures."""

from dataclasses import dataclass

import numpy as np

from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.dataset import CalibrationData

_TANK_LOSS_KEYS = ("tank_loss_w_per_k", "tank_floor_loss_w_per_k")


@dataclass(frozen=True)
class PlanKey:
    """A plant-file key of the planning model that follows from the twin's parameters."""

    path: tuple[str, ...]
    before: float
    """The value in the plant file."""
    weights: dict[str, float]
    """The weight of each of the twin's keys. It is empty if the measurements give no information about this key."""


def plan_keys(plant: Plant, data: CalibrationData) -> list[PlanKey]:
    """Return the plan's keys that a calibration can estimate: those of the store, and the engine's pipe loss.

    The store is the one that the rig emulates, or else the only one with a water model. With neither, there are none.
    """
    rig_tank = plant.rig.tank if plant.rig else None
    water_stores = [name for name, store in plant.storage.items() if store.water]
    if not rig_tank and len(water_stores) != 1:
        return []
    name = rig_tank.storage if rig_tank else water_stores[0]
    store = plant.storage[name]
    water = store.water

    keys = []
    if water and water.loss_w_per_k is not None:
        weights = dict.fromkeys(_TANK_LOSS_KEYS, 1.0)
        keys.append(PlanKey(("storage", name, "water", "loss_w_per_k"), before=water.loss_w_per_k, weights=weights))
    for coil_name, twin_key in (("charge_coil", "lower_coil_kw_per_k"), ("discharge_coil", "upper_coil_kw_per_k")):
        coil = getattr(water, coil_name, None)
        if coil and coil.kw_per_k:
            path = ("storage", name, "water", coil_name, "kw_per_k")
            keys.append(PlanKey(path, before=coil.kw_per_k, weights={twin_key: 1.0}))
    tank = rig_tank or water
    if tank and not (store.tank and store.tank.loss_w_per_k is not None):
        weights = _standing_loss_weights(data, volume_l=tank.volume_l, empty_c=tank.empty_c)
        keys.append(PlanKey(("storage", name, "loss_per_hour"), before=store.loss_per_hour, weights=weights))
    engines = [meter.plays for meter in plant.meter.values() if meter.plays in plant.chp]
    if len(engines) == 1:
        before = plant.chp[engines[0]].pipe_loss
        keys.append(PlanKey(("chp", engines[0], "pipe_loss"), before=before, weights=_pipe_loss_weights(data)))
    return keys


def _standing_loss_weights(data: CalibrationData, volume_l: float, empty_c: float) -> dict[str, float]:
    """Return the weights for: loss_per_hour = UA * integral(tank - room) / integral(stored heat)."""
    tank_c = data.measured[:, : data.thermocouple_count].mean(axis=1)
    stored_kwh_h = _integral_h(data, tank_c - empty_c) * volume_l * WATER_KJ_PER_KG_K / 3600
    if stored_kwh_h > 0:
        return dict.fromkeys(_TANK_LOSS_KEYS, _integral_h(data, tank_c - data.input("room_c")) / 1000 / stored_kwh_h)
    return {}


def _pipe_loss_weights(data: CalibrationData) -> dict[str, float]:
    """Return the weights for: pipe_loss = the sum over both loops of UA * integral(pipe - room) / heat made."""
    room_c = data.input("room_c")
    heater_outlet_c = data.input("heater_outlet_c")
    heater_inlet_c = data.measured[:, data.thermocouple_count]
    fan_coil_inlet_c = data.measured[:, data.thermocouple_count + 1]
    heat_kw = data.input("generator_flow_kg_s") * WATER_KJ_PER_KG_K * (heater_outlet_c - heater_inlet_c)
    made_kwh = _integral_h(data, heat_kw)
    pipes_c = {
        "generator_pipe_loss_w_per_k": (heater_outlet_c + heater_inlet_c) / 2,
        "user_pipe_loss_w_per_k": (fan_coil_inlet_c + data.input("fan_coil_outlet_c")) / 2,
    }
    if made_kwh > 0:
        return {key: _integral_h(data, pipe_c - room_c) / 1000 / made_kwh for key, pipe_c in pipes_c.items()}
    return {}


def _integral_h(data: CalibrationData, series: Floats) -> float:
    """Integrate a series over time in hours, and leave out the steps in which it is NaN."""
    return float(np.nansum(series * data.durations_s) / 3600)
