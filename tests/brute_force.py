"""The minimum cost of a `small_plant`, from one linear programme for each on/off sequence. It uses none of Portici."""

import math
from itertools import groupby, product

import numpy as np
from scipy.optimize import linprog


def least_cost(tables):
    """Return the minimum cost of the plant with these tables, or None if it has no feasible schedule."""
    steps = len(tables["grid"]["buy_price"])
    sequences_by_engine = [
        [on for on in product((0, 1), repeat=steps) if _keeps_minimum_times(tables, engine, on)]
        for engine in tables["chp"].values()
    ]
    # Where selling pays more than buying costs, each direction is tried with the other one blocked.
    prices = zip(tables["grid"]["buy_price"], tables["grid"]["sell_price"], strict=True)
    blockable = [("import", "export") if sell > buy else (None,) for buy, sell in prices]
    costs = [
        _Dispatch(tables).minimum_cost(sequences, blocked)
        for sequences in product(*sequences_by_engine)
        for blocked in product(*blockable)
    ]
    return min((cost for cost in costs if cost is not None), default=None)


def _hours(text):
    return float(text.removesuffix("h"))


def _keeps_minimum_times(tables, engine, on):
    step_h = 24 / len(on)
    periodic = tables["horizon"]["periodic"]
    if periodic:
        history = [(state, step_h) for state in on * 3]
    else:
        history = [(int(engine["initially_on"]), _hours(engine["in_state_for"]))]
        history += [(state, step_h) for state in on]
    spells = [(state, sum(hours for _, hours in spell)) for state, spell in groupby(history, key=lambda step: step[0])]
    complete = spells[1:-1] if periodic else spells[:-1]
    return all(hours >= _hours(engine.get("min_up" if state else "min_down", "0h")) for state, hours in complete)


class _LinearProgramme:
    """Each constraint is a list of (variable, coefficient), and a right-hand side."""

    def __init__(self):
        self.costs = []
        self.bounds = []
        self.equalities = []
        self.inequalities = []

    def add_variable(self, *, cost=0, lower=0, upper=None):
        self.costs.append(cost)
        self.bounds.append((lower, upper))
        return len(self.costs) - 1

    def minimum(self):
        a_ub, b_ub = self._matrix(self.inequalities or [([], 0)])
        a_eq, b_eq = self._matrix(self.equalities)
        result = linprog(self.costs, A_ub=a_ub, b_ub=b_ub, A_eq=a_eq, b_eq=b_eq, bounds=self.bounds)
        return result.fun if result.success else None

    def _matrix(self, constraints):
        matrix = np.zeros((len(constraints), len(self.costs)))
        for row, (terms, _) in zip(matrix, constraints, strict=True):
            for variable, coefficient in terms:
                row[variable] += coefficient
        return matrix, [right_hand_side for _, right_hand_side in constraints]


class _Dispatch:
    """The linear programme of the plant for one on/off sequence of each engine."""

    def __init__(self, tables):
        self.tables = tables
        self.periodic = tables["horizon"]["periodic"]
        self.gas_price = tables["fuel"]["gas"]["price"]
        self.steps = range(len(tables["grid"]["buy_price"]))
        self.step_h = 24 / len(self.steps)
        self.lp = _LinearProgramme()
        self.heat_terms = [[] for _ in self.steps]
        self.power_terms = [[] for _ in self.steps]

    def minimum_cost(self, sequences, blocked):
        engines = self.tables["chp"].values()
        start_costs = sum(self._add_engine(engine, on) for engine, on in zip(engines, sequences, strict=True))
        self._add_tank()
        for t in self.steps:
            self._add_other_flows_and_balances(t, blocked[t])
        running_cost = self.lp.minimum()
        return None if running_cost is None else running_cost + start_costs

    def _add_engine(self, engine, on):
        """Add an engine's loads and ramp limits, and return the cost of its starts."""
        size_kw = engine["electric_kw"]
        heat_per_kw = engine["thermal_efficiency"] / engine["electric_efficiency"] * (1 - engine.get("pipe_loss", 0))
        loads = []
        for t, state in enumerate(on):
            per_kwh = self.gas_price[t] / engine["electric_efficiency"] + engine.get("maintenance_per_kwh", 0)
            load = self.lp.add_variable(
                cost=self.step_h * per_kwh, lower=state * size_kw * engine["min_load"], upper=state * size_kw
            )
            loads.append(load)
            self.power_terms[t].append((load, 1))
            self.heat_terms[t].append((load, heat_per_kw))
        was_on = [on[-1] if self.periodic else engine["initially_on"], *on[:-1]]
        for t, (key, sign) in product(self.steps, (("ramp_up_per_hour", 1), ("ramp_down_per_hour", -1))):
            has_previous_step = t > 0 or self.periodic
            if key in engine and (has_previous_step or not was_on[0]):
                max_change_kw = size_kw * max(
                    engine[key] * self.step_h, engine["min_load"] if on[t] != was_on[t] else 0
                )
                terms = [(loads[t], sign)]
                if has_previous_step:
                    terms.append((loads[t - 1], -sign))
                self.lp.inequalities.append((terms, max_change_kw))
        return engine.get("start_cost", 0) * sum(now > before for now, before in zip(on, was_on, strict=True))

    def _add_tank(self):
        tank = self.tables["storage"]["tank"]
        retention = (1 - tank.get("loss_per_hour", 0)) ** self.step_h
        min_levels = [0] * (len(self.steps) - 1) + [0 if self.periodic else tank["initial_kwh"]]
        levels = [self.lp.add_variable(lower=lower, upper=tank["capacity_kwh"]) for lower in min_levels]
        for t, level in enumerate(levels):
            net_charge = self.lp.add_variable(
                lower=-tank.get("discharge_kw", math.inf), upper=tank.get("charge_kw", math.inf)
            )
            self.heat_terms[t].append((net_charge, -1))
            terms = [(level, 1), (net_charge, -self.step_h)]
            if t > 0 or self.periodic:
                self.lp.equalities.append(([*terms, (levels[t - 1], -retention)], 0))
            else:
                self.lp.equalities.append((terms, retention * tank["initial_kwh"]))

    def _add_other_flows_and_balances(self, t, blocked_direction):
        tables = self.tables
        heat = self.heat_terms[t]
        power = self.power_terms[t]
        boiler = tables["boiler"]["boiler"]
        boiler_cost = self.step_h * self.gas_price[t] / boiler["efficiency"]
        heat.append((self.lp.add_variable(cost=boiler_cost, upper=boiler["heat_kw"]), 1))
        grid = tables["grid"]
        for direction, sign, price in (("import", 1, grid["buy_price"][t]), ("export", -1, grid["sell_price"][t])):
            limit_kw = 0 if direction == blocked_direction else grid.get(f"{direction}_limit_kw")
            power.append((self.lp.add_variable(cost=sign * self.step_h * price, upper=limit_kw), sign))
        if pump := tables.get("heat_pump", {}).get("pump"):
            pump_heat = self.lp.add_variable(upper=pump["heat_kw"])
            heat.append((pump_heat, 1))
            power.append((pump_heat, -1 / pump["cop"][t]))
        if "dump" in tables:
            heat.append((self.lp.add_variable(), -1))
        self.lp.equalities.append((heat, tables["demand"]["heat"]["power_kw"][t]))
        self.lp.equalities.append((power, tables["demand"]["power"]["power_kw"][t]))
