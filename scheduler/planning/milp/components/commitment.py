"""On and off states, with starts and minimum times."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from scheduler.planning.network import Commitment, Flow, Network, as_flow
from scheduler.planning.window import Window
from scheduler.plant.unit import Unit

_INSTANT_S = 1e-6


def add_commitment(network: Network, block: Any, key: str, name: str, unit: Unit) -> Commitment:
    """
    switching:  start[t] - stop[t] = on[t] - on[t-1]
    min_up:     sum of start over the last min_up <= on[t]
    min_down:   sum of stop over the last min_down <= 1 - on[t]
    The state before holds until its minimum time has passed, and no run starts too near a barred step.
    """
    least_on, most_on, may_start = 0.0, 1.0, 1.0
    if not network.periodic and unit.shortest_run:
        least_on = network.parameter(lambda window: _owed(window, name, unit.shortest_run, on=True))
    if not network.periodic and unit.min_down:
        most_on = network.parameter(lambda window: ~_owed(window, name, unit.min_down, on=False))
    if unit.may_run is not None:
        run_s = unit.shortest_run.total_seconds() - _INSTANT_S
        may_start = network.parameter(lambda window: window.inputs[f"{key}.free_hours"] * 3600 >= run_s)
    on = network.variable(block, "on", most_on, least_on, binary=True)
    start = network.variable(block, "start", may_start)  # the constraints leave it only 0 or 1
    stop = network.variable(block, "stop", 1.0)
    was_on = network.earlier(on, lambda window: window.start.units[name].on)
    network.equal(block, "switching", start - stop, on - was_on)
    network.at_most(block, "min_up", _recent_sums(network, start, unit.shortest_run), on)
    network.at_most(block, "min_down", _recent_sums(network, stop, unit.min_down), 1 - on)
    network.post_each("cost", start, unit.start_cost)
    network.report(name, on=on, start=start)
    network.commitments.append(Commitment(on, start, stop, (block.switching, block.min_up, block.min_down)))
    return network.commitments[-1]


def recent(network: Network, t: int, within: timedelta) -> Iterator[tuple[int, float]]:
    """Step t and those that began less than `within` before it, round the end if periodic, with how many hours."""
    yield t, 0.0
    elapsed_h = 0.0
    for earlier in range(t - 1, t - len(network.steps) if network.periodic else -1, -1):
        elapsed_h += network.hours[earlier]
        if elapsed_h * 3600 >= within.total_seconds() - _INSTANT_S:
            return
        yield earlier, elapsed_h


def _recent_sums(network: Network, events: Flow, within: timedelta) -> Flow:
    return as_flow(pyo.quicksum(events[s] for s, _ in recent(network, t, within)) for t in network.steps)


def _owed(window: Window, name: str, least: timedelta, *, on: bool) -> NDArray[np.bool_]:
    before = window.start.units[name]
    owed_s = least.total_seconds() - before.for_s if before.on == on else 0.0
    return window.grid.edges[:-1] - window.grid.start < owed_s - _INSTANT_S
