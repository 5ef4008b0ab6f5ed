"""On and off states, with starts and minimum times."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from scheduler.planning.network import Flow, Network
from scheduler.planning.window import UnitState


def add_commitment(
    network: Network, block: Any, min_up: timedelta, min_down: timedelta, before: UnitState
) -> tuple[Flow, Flow]:
    """Return `on` and `start`.

    switching:  start[t] - stop[t] = on[t] - on[t-1]
    min_up:     sum of start over the last min_up <= on[t]
    min_down:   sum of stop over the last min_down <= 1 - on[t]
    owed:       on[t] = the state before, until its minimum time has passed
    """
    on = network.binary(block, "on")
    start = network.variable(block, "start", 1.0)  # the constraints leave it only 0 or 1
    stop = network.variable(block, "stop", 1.0)
    previous = [on[-1] if network.periodic else int(before.on), *on[:-1]]
    network.constrain(block, "switching", lambda t: start[t] - stop[t] == on[t] - previous[t])
    network.constrain(block, "min_up", lambda t: sum(start[s] for s in _recent(network, t, min_up)) <= on[t])
    network.constrain(block, "min_down", lambda t: sum(stop[s] for s in _recent(network, t, min_down)) <= 1 - on[t])
    if not network.periodic:
        edges = network.window.grid.edges
        owed_s = (min_up if before.on else min_down).total_seconds() - before.for_s
        owed = [t for t in network.steps if edges[t] - edges[0] < owed_s - 1e-6]
        network.constrain(block, "owed", lambda t: on[t] == int(before.on), owed)
    return on, start


def _recent(network: Network, t: int, within: timedelta) -> Iterator[int]:
    """Step t, and those that began less than `within` before it: round the end, if periodic."""
    yield t
    elapsed_s = 0.0
    for earlier in range(t - 1, t - len(network.steps) if network.periodic else -1, -1):
        elapsed_s += network.hours[earlier] * 3600
        if elapsed_s >= within.total_seconds() - 1e-6:
            return
        yield earlier
