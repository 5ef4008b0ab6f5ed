"""The least cost of a `small_plant`, by one linear programme for each on/off sequence. It uses none of Portici."""

import math
from itertools import groupby, product

import numpy as np
from scipy.optimize import linprog


def least_cost(tables):
    steps = len(tables["grid"]["buy_price"])
    allowed = [
        [on for on in product((0, 1), repeat=steps) if _keeps_minimum_times(tables, engine, on)]
        for engine in tables["chp"].values()
    ]
    # Where selling pays more than buying costs, each direction is tried by itself.
    prices = zip(tables["grid"]["buy_price"], tables["grid"]["sell_price"], strict=True)
    closed = [("import", "export") if sell > buy else (None,) for buy, sell in prices]
    costs = [_dispatch_cost(tables, states, ways) for states in product(*allowed) for ways in product(*closed)]
    return min((cost for cost in costs if cost is not None), default=None)


def _hours(text):
    return float(text.removesuffix("h"))


def _keeps_minimum_times(tables, engine, on):
    dt = 24 / len(on)
    history = (
        [(state, dt) for state in on * 3]
        if tables["horizon"]["periodic"]
        else [(int(engine["initially_on"]), _hours(engine["in_state_for"])), *((state, dt) for state in on)]
    )
    spells = [(state, sum(hours for _, hours in spell)) for state, spell in groupby(history, key=lambda step: step[0])]
    finished = spells[tables["horizon"]["periodic"] : -1]
    return all(hours >= _hours(engine.get("min_up" if state else "min_down", "0h")) for state, hours in finished)


class _Programme:
    def __init__(self):
        self.costs, self.bounds, self.equal, self.at_most = [], [], [], []

    def add(self, cost, low, high):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def _matrix(self, rows):
        matrix = np.zeros((len(rows), len(self.costs)))
        for row, (terms, _) in zip(matrix, rows, strict=True):
            for place, factor in terms:
                row[place] += factor
        return matrix, [side for _, side in rows]

    def minimum(self):
        found = linprog(self.costs, *self._matrix(self.at_most or [([], 0)]), *self._matrix(self.equal), self.bounds)
        return found.fun if found.success else None


def _dispatch_cost(tables, states, closed):
    grid, gas, steps = tables["grid"], tables["fuel"]["gas"]["price"], range(len(closed))
    lp, dt = _Programme(), 24 / len(closed)
    heat, power = [[] for _ in steps], [[] for _ in steps]
    starts = sum(
        _add_engine(lp, tables, *each, heat, power) for each in zip(tables["chp"].values(), states, strict=True)
    )
    _add_tank(lp, tables, heat)
    for t in steps:
        boiler = tables["boiler"]["boiler"]
        heat[t].append((lp.add(dt * gas[t] / boiler["efficiency"], 0, boiler["heat_kw"]), 1))
        for way, sign, price in (("import", 1, grid["buy_price"][t]), ("export", -1, grid["sell_price"][t])):
            power[t].append(
                (lp.add(sign * dt * price, 0, 0 if closed[t] == way else grid.get(f"{way}_limit_kw")), sign)
            )
        if pump := tables.get("heat_pump", {}).get("pump"):
            heat[t].append((made := lp.add(0, 0, pump["heat_kw"]), 1))
            power[t].append((made, -1 / pump["cop"][t]))
        if "dump" in tables:
            heat[t].append((lp.add(0, 0, None), -1))
        lp.equal += [
            (terms[t], tables["demand"][name]["power_kw"][t]) for terms, name in ((heat, "heat"), (power, "power"))
        ]
    return None if (running := lp.minimum()) is None else running + starts


def _add_engine(lp, tables, engine, on, heat, power):
    dt, size, periodic = 24 / len(on), engine["electric_kw"], tables["horizon"]["periodic"]
    loads = []
    for t, state in enumerate(on):
        per_kwh = tables["fuel"]["gas"]["price"][t] / engine["electric_efficiency"] + engine.get(
            "maintenance_per_kwh", 0
        )
        loads.append(lp.add(dt * per_kwh, state * size * engine["min_load"], state * size))
        power[t].append((loads[t], 1))
        ratio = engine["thermal_efficiency"] / engine["electric_efficiency"]
        heat[t].append((loads[t], ratio * (1 - engine.get("pipe_loss", 0))))
    was_on = [on[-1] if periodic else engine["initially_on"], *on[:-1]]
    for t, (key, sign) in product(range(len(on)), (("ramp_up_per_hour", 1), ("ramp_down_per_hour", -1))):
        if key in engine and (t or periodic or not was_on[0]):
            most = size * max(engine[key] * dt, engine["min_load"] if on[t] != was_on[t] else 0)
            lp.at_most.append(([(loads[t], sign), *([(loads[t - 1], -sign)] if t or periodic else [])], most))
    return engine.get("start_cost", 0) * sum(now > before for now, before in zip(on, was_on, strict=True))


def _add_tank(lp, tables, heat):
    tank, dt, periodic = tables["storage"]["tank"], 24 / len(heat), tables["horizon"]["periodic"]
    kept = (1 - tank.get("loss_per_hour", 0)) ** dt
    lowest = [0] * (len(heat) - 1) + [0 if periodic else tank["initial_kwh"]]
    levels = [lp.add(0, low, tank["capacity_kwh"]) for low in lowest]
    for t, level in enumerate(levels):
        net = lp.add(0, -tank.get("discharge_kw", math.inf), tank.get("charge_kw", math.inf))
        heat[t].append((net, -1))
        before = [(levels[t - 1], -kept)] if t or periodic else []
        lp.equal.append(([(level, 1), (net, -dt), *before], 0 if before else kept * tank["initial_kwh"]))
