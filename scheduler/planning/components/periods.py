"""Peak charges and limits, which span calendar periods and so remember earlier windows."""

import math

import numpy as np

from scheduler.planning.network import Flow, Network, as_flow, total
from scheduler.planning.window import Window
from scheduler.plant.accounts import ACCOUNTS, Limit, PeakCharge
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
    amounts = _amounts(network, limit.of)
    totals = as_flow(total(amounts[first:after]) for first, after in _periods(network, limit.per))
    unit, _, quantity = limit.of.rpartition(".")
    if quantity == "run_hours" and not network.periodic:
        # A run that outlasts the window will need its hours too.
        owed_hours = network.parameter(lambda window: _hours_owed_later(window, unit, limit.per))
        totals[-1] += total(owed_hours * network.columns[f"{unit}.start"])
    network.at_most(network.block(key), "cap", totals, network.parameter(lambda window: _left(window, name, limit)))


def _periods(network: Network, per: str) -> tuple[tuple[int, int], ...]:
    return network.shape(lambda window: tuple((steps.start, steps.stop) for steps, _, _ in window.grid.periods(per)))


def _amounts(network: Network, of: str) -> Flow:
    unit, _, quantity = of.rpartition(".")
    if of in ACCOUNTS:
        return network.by_step(of)
    if quantity == "starts":
        return network.columns[f"{unit}.start"]
    return network.hours * network.columns[f"{unit}.on" if quantity == "run_hours" else of]


def _left(window: Window, name: str, limit: Limit) -> list[float]:
    left = []
    for index, (steps, _, period_end) in enumerate(window.grid.periods(limit.per)):
        amount = limit.most - (0.0 if index else window.start.tallies[name])
        begins, ends = window.grid.edges[[steps.start, steps.stop]]
        if limit.paced:
            amount *= (ends - begins) / (period_end - begins)
        # Only an account can fall again, by its credits.
        left.append(amount if limit.of in ACCOUNTS else max(amount, 0.0))
    return left


def _hours_owed_later(window: Window, unit: str, per: str) -> Floats:
    """For a start in each step: the hours that it must run after the window, within the window's last period."""
    grid, step_s = window.grid, window.plant.horizon.step.total_seconds()
    run_s = math.ceil(window.plant.switched()[unit].shortest_run.total_seconds() / step_s) * step_s
    period_end = grid.periods(per)[-1][2]
    return np.maximum(np.minimum(grid.edges[:-1] + run_s, period_end) - grid.end, 0.0) / 3600
