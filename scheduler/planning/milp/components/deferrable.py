"""The equations of a deferrable load."""

from datetime import timedelta
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.components.commitment import recent_steps
from scheduler.planning.milp.network import Flow, Network, as_flow
from scheduler.planning.window import Window
from scheduler.plant.components.deferrable import Deferrable
from scheduler.series.tariffs.load_hours import LoadHours
from scheduler.series.timegrid import Floats


def add_deferrable(network: Network, key: str, name: str, load: Deferrable) -> None:
    """Add a deferrable load.

    done[t] = done[t-1] + power * dt, from 0 when the day's hours begin
    energy - power_kw * the hours that remain <= done <= energy
    """
    block = network.block(key)
    hours_on = lru_cache(maxsize=1)(partial(LoadHours.on, load, step=network.plant.horizon.step))

    def first_kwh(window: Window) -> float:
        return hours_on(window.grid).first_kwh(load, window.start.tallies[name])

    def rest_of_run_kw(window: Window) -> Floats:
        """Return the power of a run that began before the window."""
        hours = hours_on(window.grid)
        is_same_run = (hours.opens.cumsum() == 0) & (first_kwh(window) > 0)
        return np.asarray(is_same_run * hours.earliest_kw(load, window.grid.hours, first_kwh(window)))

    max_kw = network.parameter(lambda window: load.power_kw * hours_on(window.grid).is_open)
    min_done_kwh = network.parameter(lambda window: hours_on(window.grid).min_done_kwh)
    continues = network.parameter(lambda window: ~hours_on(window.grid).opens)
    power_kw = network.variable(block, "power_kw", upper=max_kw)
    done_kwh = network.variable(block, "done_kwh", upper=load.energy_kwh, lower=min_done_kwh)
    before_kwh = continues * network.previous(done_kwh, first_kwh)
    network.equal(block, "progress", left=done_kwh, right=before_kwh + power_kw * network.hours)
    if not load.interruptible:
        earlier_kw = 0.0 if network.periodic else network.parameter(rest_of_run_kw)
        network.equal(block, "one_run", left=power_kw, right=_add_runs(network, block, load) + earlier_kw)
    network.draw(load.bus, power_kw)
    network.report(name, power_kw=power_kw, done_kwh=done_kwh)


def _add_runs(network: Network, block: Any, load: Deferrable) -> Flow:
    """Add a binary for the start of a run in each step, and return the power. A run's last step may be partial."""
    begins = network.variable(block, "begins", binary=True)
    run_h = load.energy_kwh / load.power_kw
    return as_flow(
        pyo.quicksum(
            load.power_kw * min((run_h - ago_h) / hours, 1.0) * begins[step]
            for step, ago_h in recent_steps(network, t, timedelta(hours=run_h))
        )
        for t, hours in enumerate(network.hours)
    )
