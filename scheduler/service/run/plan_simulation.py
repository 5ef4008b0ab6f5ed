"""Simulates a plan on the stratified tank of the `[twin]` table, to find a trip before the plan is followed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.plant.metered import first_tank
from scheduler.plant.plant import Plant
from scheduler.plant.topology import served_share
from scheduler.service.run.simulators import has_portici_tank
from sim.portici.parameters import RigParameters
from sim.tank import WATER_KJ_PER_KG_K, StratifiedTank, temperature_at

_MAX_STEP_S = 300.0


@dataclass(frozen=True)
class PlanSimulation:
    """The `PlanCheck` of the adaptive strategy."""

    parameters: RigParameters
    """The values of the plant file, never those that --variation draws."""
    charge_kw_per_k: float | None
    """The heat capacity flow through the charge coil, if the plant file states it."""
    discharge_kw_per_k: float | None
    """The heat capacity flow through the discharge coil, if the plant file states it."""

    @classmethod
    def of(cls, plant: Plant) -> "PlanSimulation | None":
        """Return the simulation, or None if the plant file has no tank that its `[twin]` table describes."""
        tank = first_tank(plant)
        if tank is None or "twin" not in plant.model_fields_set or not has_portici_tank(plant):
            return None
        water = plant.storage[tank.storage].water
        charge_coil = water.charge_coil if water else None
        discharge_coil = water.discharge_coil if water else None
        return cls(
            parameters=replace(RigParameters(**plant.twin.portici_values()), tank_volume_l=tank.volume_l),
            charge_kw_per_k=charge_coil.flow_kg_s * WATER_KJ_PER_KG_K if charge_coil else None,
            discharge_kw_per_k=discharge_coil.flow_kg_s * WATER_KJ_PER_KG_K if discharge_coil else None,
        )

    def __call__(self, plant: Plant, plan: Plan, tank_c: tuple[float, ...]) -> float:
        """Return by how many kelvin the top of the tank or the supply would exceed its limit while the tank charges.

        Heat enters and leaves as planned, so the mean follows the plan. The simulation finds the stratification.
        """
        parameters = self.parameters
        rig_tank = first_tank(plant)
        assert rig_tank
        store = rig_tank.storage
        water = plant.storage[store].water
        assert water
        tank = StratifiedTank(parameters)
        layers = parameters.tank_layers
        layers_c = [temperature_at(list(tank_c), (layer + 0.5) / layers) for layer in range(layers)]
        planned_mean_c = water.empty_c + plan.levels_kwh(store) / water.kwh_per_k
        in_kw = plan.columns[f"{store}.in_kw"]
        out_kw = plan.columns[f"{store}.out_kw"]
        coil_kw = out_kw * served_share(plant, store, inputs=plan.inputs, steps=len(in_kw))
        charge_flow = self.charge_kw_per_k or parameters.generator_pump_kg_s * WATER_KJ_PER_KG_K
        discharge_flow = self.discharge_kw_per_k or parameters.user_pump_kg_s * WATER_KJ_PER_KG_K
        max_supply_c = water.charge_coil.max_supply_c if water.charge_coil and self.charge_kw_per_k else math.inf
        max_kw_per_k = max(kw_per_k for coil in (tank.lower_coil, tank.upper_coil) for _, kw_per_k in coil.segments)
        max_step_s = min(_MAX_STEP_S, 0.5 * tank.layer_kj_per_k / (max_kw_per_k + 2 * tank.conduction_kw_per_k + 1e-9))

        excess_k = -math.inf
        for t, hours in enumerate(plan.grid.hours.tolist()):
            substeps = math.ceil(3600 * hours / max_step_s)
            for mean_c in np.linspace(planned_mean_c[t], planned_mean_c[t + 1], substeps + 1)[1:].tolist():
                gains_kw = [0.0] * layers
                supply_c = tank.lower_coil.transfer(layers_c, gains_kw, kw=float(in_kw[t]), flow_kw_per_k=charge_flow)
                tank.upper_coil.transfer(layers_c, gains_kw, kw=-float(coil_kw[t]), flow_kw_per_k=discharge_flow)
                draw_kw_per_k = float(out_kw[t] - coil_kw[t]) / max(layers_c[-1] - parameters.mains_c, 1.0)
                layers_c = tank.step(
                    layers_c,
                    gains_kw,
                    mains_c=parameters.mains_c,
                    draw_kw_per_k=min(draw_kw_per_k, max_kw_per_k),
                    seconds=3600 * hours / substeps,
                )
                shift_k = mean_c - sum(layers_c) / layers
                layers_c = [layer_c + shift_k for layer_c in layers_c]
                if in_kw[t] > 0:
                    excess_k = max(excess_k, layers_c[-1] - water.max_c, supply_c - max_supply_c)
        return excess_k
