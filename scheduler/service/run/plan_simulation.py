"""Tries a plan on the twin's stratified tank, as the plant file describes it, before the plan goes out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.plant.feeding import served_share
from scheduler.plant.plant import Plant
from sim.parameters import WATER_KJ_PER_KG_K, Parameters
from sim.tank import Coil, Tank, temperature_at

_LONGEST_STEP_S = 300.0


@dataclass(frozen=True)
class Rehearsal:
    parameters: Parameters
    """The file's own, never those that --variation draws."""
    charge_kw_per_k: float | None
    discharge_kw_per_k: float | None
    """Both are flows times the heat capacity."""

    @classmethod
    def of(cls, plant: Plant) -> "Rehearsal | None":
        """Only a file that describes its rig's physics has any to rehearse on."""
        tank = plant.the_rig().tank
        if tank is None or "twin" not in plant.model_fields_set:
            return None
        water = plant.storage[tank.storage].water
        coils = (water.charge_coil, water.discharge_coil) if water else (None, None)
        flows = (coil.flow_kg_s * WATER_KJ_PER_KG_K if coil else None for coil in coils)
        return cls(replace(Parameters(**dict(plant.twin)), tank_volume_l=tank.volume_l), *flows)

    def __call__(self, plant: Plant, plan: Plan, tank_c: tuple[float, ...]) -> float:
        """Heat enters and leaves as planned, and so the mean follows the plan. The physics says where the heat goes."""
        rig_tank, p = plant.the_rig().tank, self.parameters
        assert rig_tank
        water = plant.storage[name := rig_tank.storage].water
        assert water
        tank, mean_c = Tank(p), water.empty_c + plan.levels_kwh(name) / water.kwh_per_k
        layers_c = [temperature_at(list(tank_c), (layer + 0.5) / p.tank_layers) for layer in range(p.tank_layers)]
        in_kw, out_kw = plan.columns[f"{name}.in_kw"], plan.columns[f"{name}.out_kw"]
        coil_kw = out_kw * served_share(plant, name, plan.inputs, len(in_kw))
        charge_flow = self.charge_kw_per_k or p.generator_pump_kg_s * WATER_KJ_PER_KG_K
        discharge_flow = self.discharge_kw_per_k or p.user_pump_kg_s * WATER_KJ_PER_KG_K
        max_supply_c = water.charge_coil.max_supply_c if water.charge_coil and self.charge_kw_per_k else math.inf
        strongest = max(kw_per_k for coil in (tank.lower_coil, tank.upper_coil) for _, kw_per_k in coil.segments)
        longest_s = min(_LONGEST_STEP_S, 0.5 * tank.layer_kj_per_k / (strongest + 2 * tank.conduction_kw_per_k + 1e-9))
        excess_k = -math.inf
        for t, hours in enumerate(plan.grid.hours.tolist()):
            parts = math.ceil(3600 * hours / longest_s)
            for wanted_c in np.linspace(mean_c[t], mean_c[t + 1], parts + 1)[1:].tolist():
                gains_kw = [0.0] * len(layers_c)
                supply_c = _pass(tank.lower_coil, layers_c, gains_kw, float(in_kw[t]), charge_flow)
                _pass(tank.upper_coil, layers_c, gains_kw, -float(coil_kw[t]), discharge_flow)
                draw = min(float(out_kw[t] - coil_kw[t]) / max(layers_c[-1] - p.mains_c, 1.0), strongest)
                layers_c = tank.step(layers_c, gains_kw, p.mains_c, draw, 3600 * hours / parts)
                shift_k = wanted_c - sum(layers_c) / len(layers_c)
                layers_c = [layer_c + shift_k for layer_c in layers_c]
                if in_kw[t] > 0:
                    excess_k = max(excess_k, layers_c[-1] - water.max_c, supply_c - max_supply_c)
        return excess_k


def _pass(coil: Coil, layers_c: list[float], gains_kw: list[float], kw: float, flow: float) -> float:
    """Give the tank so much through a coil, and return the inlet temperature that it takes."""
    effectiveness = -math.expm1(-sum(kw_per_k for _, kw_per_k in coil.segments) / flow)
    if not (kw and effectiveness):
        return -math.inf
    neutral_c = coil.exchange(layers_c, list(gains_kw), 0.0, flow) / effectiveness
    coil.exchange(layers_c, gains_kw, inlet_c := neutral_c + kw / flow / effectiveness, flow)
    return inlet_c
