"""The equations of a limit. A limit spans a calendar period, so it continues from what earlier windows have used."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from scheduler.planning.milp.network import Flow, Network, as_flow, total
from scheduler.planning.window import Window
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.fired_unit import FiredUnit
from scheduler.plant.components.limit import Limit
from scheduler.plant.components.unit import Unit
from scheduler.series.timegrid import Floats


def add_limit(network: Network, key: str, name: str, limit: Limit) -> None:
    """Add a limit: the sum over each period's steps <= what is left of `max` in that period.

    The column `used` is not in the model. It is computed from the solution.
    """
    amounts = limited_flow(network, limit.of)
    totals = as_flow(total(amounts[first:after]) for first, after in network.periods(limit.per))
    unit, _, quantity = limit.of.rpartition(".")
    if unit in network.plant.switched() and not network.periodic:
        totals[-1] += _use_after_window(network, unit, quantity, per=limit.per)
    block = network.block(key)
    allowances = network.parameter(lambda window: limit_allowances(window, name, limit))
    network.at_most(block, "cap", less=totals, more=allowances)


def limited_flow(network: Network, of: str) -> Flow:
    """Return what each step uses of a limit. `of` is the limit's key of that name: an account, a count or a column."""
    if of in ACCOUNTS:
        return network.by_step(of)
    unit, _, quantity = of.rpartition(".")
    if quantity == "starts":
        return network.columns[f"{unit}.start"]
    return network.hours * network.columns[f"{unit}.on" if quantity == "run_hours" else of]


def limit_allowances(window: Window, name: str, limit: Limit) -> list[float]:
    """Return how much of a limit the window may use in each calendar period that it touches."""
    allowances = []
    for index, (steps, _, period_end) in enumerate(window.grid.periods(limit.per)):
        used = window.start.tallies[name] if index == 0 else 0.0
        allowance = limit.max - used
        if limit.paced:
            start, end = window.grid.edges[[steps.start, steps.stop]]
            allowance *= (end - start) / (period_end - start)
        # Only an account can have a negative allowance, because only its total can fall again, through credits.
        allowances.append(allowance if limit.of in ACCOUNTS else max(allowance, 0.0))
    return allowances


def _use_after_window(network: Network, name: str, quantity: str, per: str) -> Any:
    """Return what a unit that is on at the window's end must still use, for its minimum up time and to ramp down."""
    unit = network.plant.switched()[name]
    step = network.plant.horizon.step
    step_h = step / timedelta(hours=1)
    min_up_h = math.ceil(unit.effective_min_up / step) * step_h
    ramp_per_step = (unit.ramp_down_per_hour or 1 / step_h) * step_h
    share_to_shed = max(1 - max(ramp_per_step, unit.effective_min_load), 0.0)
    ramp_down_h = math.ceil(share_to_shed / ramp_per_step - 1e-9) * step_h

    def hours_left_in_period(window: Window) -> float:
        _, _, period_end = window.grid.periods(per)[-1]
        return (period_end - window.grid.end) / 3600

    def min_up_after_window_h(window: Window) -> Floats:
        """Return, for a start in each step, the part of the minimum up time that lies after the window."""
        return np.clip((window.grid.edges[:-1] - window.grid.end) / 3600 + min_up_h, 0.0, hours_left_in_period(window))

    use_at_min_load, max_use = _use_per_hour(unit, quantity)
    running_h = total(network.parameter(min_up_after_window_h) * network.columns[f"{name}.start"])
    ramp_down_in_period_h = network.parameter(lambda window: min(ramp_down_h, hours_left_in_period(window)))[0]
    ramping_h = ramp_down_in_period_h * network.columns[f"{name}.on"][-1]
    return use_at_min_load * running_h + max_use * ramping_h


def _use_per_hour(unit: Unit, quantity: str) -> tuple[float, float]:
    """Return an hour's use at minimum load, and the most at any load. Both are 0 if the use depends on a profile."""
    curves = {"run_hours": [(0.0, 1.0)], unit.SIZE: [(0.0, 0.0), (unit.size_kw, unit.size_kw)]}
    if isinstance(unit, FiredUnit):
        curves["fuel_kw"] = unit.fuel_curve()
    if isinstance(unit, Chp):
        curves["heat_kw"] = unit.heat_curve()
    loads_kw, uses = zip(*curves.get(quantity, [(0.0, 0.0)]), strict=True)
    return float(np.interp(unit.effective_min_load * unit.size_kw, loads_kw, uses)), max(uses)
