"""The Portici house with an uncertain heating load, to compare a scenario plan with the plan for the mean load."""

import math
import random
from dataclasses import replace

import numpy as np

from scheduler.planning.solve import Optimiser
from scheduler.planning.stochastic import plan_with_scenarios
from tests.support import shipped, window_of
from tests.tiny import plan_totals

LOAD = "demand.space_heating.power_kw"
# A dump and a larger boiler let any schedule meet any load, so that the two plans differ in cost alone.
ALWAYS_FEASIBLE = {"dump": {"cooler": {"bus": "heat"}}, "boiler.backup.heat_kw": 40, "solver.gap": 0.001}


def random_load_factors(rng):
    """Return 24 log-normal factors with a mean of 1. They vary by 20 % for the whole day, and by 10 % for each hour."""
    day_factor = math.exp(rng.gauss(-0.02, 0.2))
    return [round(day_factor * math.exp(rng.gauss(-0.005, 0.1)), 4) for _ in range(24)]


def unseen_costs(seed, scenarios, trials):
    """Return the out-of-sample costs, on `trials` new days, of the plan for the mean load and of the scenario plan."""
    rng = random.Random(seed)
    optimiser = Optimiser()
    tables = {f"s{index}": {"scale": {LOAD: random_load_factors(rng)}} for index in range(scenarios)}
    window = window_of(shipped(ALWAYS_FEASIBLE | {"scenario": tables}))
    mean_kw = np.mean([inputs[LOAD] for inputs in window.scenarios.values()], axis=0)
    mean_plan = optimiser.solve(replace(window, inputs=window.inputs | {LOAD: mean_kw}))
    scenario_plan = plan_with_scenarios(optimiser, window)

    def cost_on(day, plan):
        redispatched = optimiser.solve(day, fixed={"engine.on": plan.columns["engine.on"]})
        return plan_totals(day.plant, redispatched).cost

    costs = []
    for _ in range(trials):
        day = replace(window, inputs=window.inputs | {LOAD: window.inputs[LOAD] * random_load_factors(rng)})
        costs.append([cost_on(day, mean_plan), cost_on(day, scenario_plan)])
    return np.array(costs).T
