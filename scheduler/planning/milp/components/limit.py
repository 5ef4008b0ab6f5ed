"""Peak charges and limits, which span calendar periods and so remember earlier windows."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from scheduler.planning.network import Flow, Network, as_flow, total
from scheduler.planning.window import Window
from scheduler.plant.accounts import ACCOUNTS, Limit, PeakCharge
from scheduler.plant.burner import Burner
from scheduler.plant.chp import Chp
from scheduler.plant.unit import Unit
from scheduler.series.timegrid import Floats


def add_peak_charge(network: Network, key: str, name: str, charge: PeakCharge) -> None:
    """peak[t] = peak[t-1] + rise[t] >= flow[t] within a period, and cost = price * rise."""
    block = network.block(key)
    peak_kw, rise_kw = network.variable(block, "peak_kw"), network.variable(block, "rise_kw")
    paid_kw = network.parameter(lambda window: max(window.start.tallies[name], charge.free_kw))[0]
    before_kw = as_flow([paid_kw, *peak_kw[:-1]])
    for first, _ in _periods(network, charge.per)[1:]:
        before_kw[first] = charge.free_kw
    counts = 1.0 if charge.during is None else network.parameter(lambda window: window.inputs[f"{key}.during"] > 0)
    network.equal(block, "running_peak", peak_kw, before_kw + rise_kw)
    network.at_most(block, "covers_flow", counts * network.columns[charge.of], peak_kw)
    network.post_each("cost", rise_kw, charge.price_per_kw)
    network.report(name, peak_kw=peak_kw, rise_kw=rise_kw)


def add_limit(network: Network, key: str, name: str, limit: Limit) -> None:
    """sum over a period's steps <= what is left of its cap."""
    amounts = limited_flow(network, limit.of)
    totals = as_flow(total(amounts[first:after]) for first, after in _periods(network, limit.per))
    unit, _, quantity = limit.of.rpartition(".")
    if unit in network.plant.switched() and not network.periodic:
        totals[-1] += _owed_later(network, unit, quantity, limit.per)
    network.at_most(network.block(key), "cap", totals, network.parameter(lambda window: left_of(window, name, limit)))


def _periods(network: Network, per: str) -> tuple[tuple[int, int], ...]:
    return network.shape(lambda window: tuple((steps.start, steps.stop) for steps, _, _ in window.grid.periods(per)))


def limited_flow(network: Network, of: str) -> Flow:
    unit, _, quantity = of.rpartition(".")
    if of in ACCOUNTS:
        return network.by_step(of)
    if quantity == "starts":
        return network.columns[f"{unit}.start"]
    return network.hours * network.columns[f"{unit}.on" if quantity == "run_hours" else of]


def left_of(window: Window, name: str, limit: Limit) -> list[float]:
    left = []
    for index, (steps, _, period_end) in enumerate(window.grid.periods(limit.per)):
        amount = limit.max - (0.0 if index else window.start.tallies[name])
        begins, ends = window.grid.edges[[steps.start, steps.stop]]
        if limit.paced:
            amount *= (ends - begins) / (period_end - begins)
        # Only an account can fall again, by its credits.
        left.append(amount if limit.of in ACCOUNTS else max(amount, 0.0))
    return left


def _owed_later(network: Network, name: str, quantity: str, per: str) -> Any:
    """What a unit that is running at the window's end must still use: to serve its minimum time, and to ramp down."""
    unit, step_h = network.plant.switched()[name], network.plant.horizon.step / timedelta(hours=1)
    run_h = math.ceil(unit.shortest_run / network.plant.horizon.step) * step_h
    ramp = (unit.ramp_down_per_hour or 1 / step_h) * step_h
    ramp_h = math.ceil(max(1 - max(ramp, unit.least_load), 0.0) / ramp - 1e-9) * step_h

    def hours_left(window: Window) -> float:
        return (window.grid.periods(per)[-1][2] - window.grid.end) / 3600

    def owed_h(window: Window) -> Floats:
        return np.clip((window.grid.edges[:-1] - window.grid.end) / 3600 + run_h, 0.0, hours_left(window))

    least, most = _hourly_use(unit, quantity)
    serving = total(network.parameter(owed_h) * network.columns[f"{name}.start"])
    ramping = network.parameter(lambda window: min(ramp_h, hours_left(window)))[0] * network.columns[f"{name}.on"][-1]
    return least * serving + most * ramping


def _hourly_use(unit: Unit, quantity: str) -> tuple[float, float]:
    """At its least load and at any load; nothing where that depends on a profile."""
    curves = {"run_hours": [(0.0, 1.0)], unit.SIZE: [(0.0, 0.0), (unit.size_kw, unit.size_kw)]}
    if isinstance(unit, Burner):
        curves["fuel_kw"] = unit.fuel_curve()
    if isinstance(unit, Chp):
        curves["heat_kw"] = unit.heat_curve()
    loads_kw, uses = zip(*curves.get(quantity, [(0.0, 0.0)]), strict=True)
    return float(np.interp(unit.least_load * unit.size_kw, loads_kw, uses)), max(uses)
