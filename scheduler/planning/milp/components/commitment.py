"""Unit commitment: the on/off state, starts and stops, and the minimum up and down times."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from scheduler.planning.milp.network import Commitment, Flow, Network, as_flow
from scheduler.planning.window import Window
from scheduler.plant.components.unit import Unit

_TIME_TOLERANCE_S = 1e-6


def add_commitment(network: Network, block: Any, key: str, name: str, unit: Unit) -> Commitment:
    """Add a unit's on/off state and the cost of its starts.

    switching:  start[t] - stop[t] = on[t] - on[t-1]
    min_up:     sum of start over the last min_up <= on[t]
    min_down:   sum of stop over the last min_down <= 1 - on[t]
    max_up:     on[t] <= sum of the starts that are at most max_up before the end of t

    The initial state holds until its minimum time has passed. No run starts if `may_run` would cut it short.
    """
    min_on = 0.0
    max_on = 1.0
    max_start = 1.0
    if not network.periodic and unit.effective_min_up:
        min_on = network.parameter(lambda window: _must_keep_state(window, name, unit.effective_min_up, on=True))
    if not network.periodic and unit.min_down:
        max_on = network.parameter(lambda window: ~_must_keep_state(window, name, unit.min_down, on=False))
    if unit.may_run is not None:
        min_up_s = unit.effective_min_up.total_seconds() - _TIME_TOLERANCE_S
        max_start = network.parameter(lambda window: window.inputs[f"{key}.free_hours"] * 3600 >= min_up_s)
    on = network.variable(block, "on", upper=max_on, lower=min_on, binary=True)
    # The constraints force `start` and `stop` to 0 or 1, so they need not be binary variables.
    start = network.variable(block, "start", upper=max_start)
    stop = network.variable(block, "stop", upper=1.0)
    was_on = network.previous(on, lambda window: window.start.units[name].on)
    network.equal(block, "switching", left=start - stop, right=on - was_on)
    network.at_most(block, "min_up", less=_recent_sums(network, start, unit.effective_min_up), more=on)
    network.at_most(block, "min_down", less=_recent_sums(network, stop, unit.min_down), more=1 - on)
    if unit.max_up:
        _add_longest_run(network, block, name, max_up=unit.max_up, on=on, start=start)
    network.post_per_event("cost", start, unit.start_cost)
    network.report(name, on=on, start=start)
    commitment = Commitment(on=on, start=start, stop=stop, constraints=(block.switching, block.min_up, block.min_down))
    network.commitments.append(commitment)
    return commitment


def _add_longest_run(network: Network, block: Any, name: str, *, max_up: timedelta, on: Flow, start: Flow) -> None:
    max_up_s = max_up.total_seconds() + _TIME_TOLERANCE_S
    starts = as_flow(
        pyo.quicksum(
            start[step] for step, ago_h in recent_steps(network, t, max_up) if (ago_h + hours) * 3600 <= max_up_s
        )
        for t, hours in enumerate(network.hours)
    )

    def first_run_may_last(window: Window) -> NDArray[np.bool_]:
        initial = window.start.units[name]
        return initial.on & (initial.for_s + window.grid.edges[1:] - window.grid.start <= max_up_s)

    network.at_most(
        block, "max_up", less=on, more=starts + (0 if network.periodic else network.parameter(first_run_may_last))
    )


def recent_steps(network: Network, t: int, within: timedelta) -> Iterator[tuple[int, float]]:
    """Yield step `t` and the steps that began less than `within` before it, each with that time in hours.

    In a periodic window, the steps before the first are those at the window's end.
    """
    yield t, 0.0
    elapsed_h = 0.0
    for earlier in range(t - 1, t - len(network.steps) if network.periodic else -1, -1):
        elapsed_h += network.hours[earlier]
        if elapsed_h * 3600 >= within.total_seconds() - _TIME_TOLERANCE_S:
            return
        yield earlier, elapsed_h


def _recent_sums(network: Network, events: Flow, within: timedelta) -> Flow:
    return as_flow(pyo.quicksum(events[step] for step, _ in recent_steps(network, t, within)) for t in network.steps)


def _must_keep_state(window: Window, name: str, minimum: timedelta, *, on: bool) -> NDArray[np.bool_]:
    """Return which steps the unit must still spend in the state `on`, because it began the window in that state."""
    initial = window.start.units[name]
    remaining_s = minimum.total_seconds() - initial.for_s if initial.on == on else 0.0
    return window.grid.edges[:-1] - window.grid.start < remaining_s - _TIME_TOLERANCE_S
