"""The part of a unit's output that falls within its warm-up, as an exact linear expression."""

from collections import defaultdict
from datetime import timedelta
from itertools import zip_longest

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.components.commitment import recent_steps
from scheduler.planning.milp.components.unit import UnitVariables
from scheduler.planning.milp.network import Flow, Network, as_flow
from scheduler.planning.window import Window
from scheduler.series.timegrid import Floats


def add_warm_up_flow(
    network: Network,
    variables: UnitVariables,
    name: str,
    *,
    duration: timedelta,
    label: str,
    flow_kw: Flow,
    range_kw: list[float],
) -> Flow:
    """Return the flow times the share of each step that lies within `duration` of a start.

    While the unit is on, the flow must lie between the smallest and the largest value of `range_kw`. `label` begins
    the names of the new variables and constraints.
    """
    block = variables.block
    min_kw = min(range_kw) * variables.scale.min_share
    max_kw = max(range_kw)
    warming_kw = np.zeros(len(flow_kw))
    if not network.periodic:
        warming_kw = network.parameter(lambda window: _initial_warm_up_share(window, name, duration)) * flow_kw
    for k, (share, started) in enumerate(_recent_starts(network, variables, duration)):
        # No run is shorter than its warm-up, so `started` is 0 or 1. Four constraints then make part = flow * started.
        part_kw = network.variable(block, f"{label}_warming_{k}", upper=max_kw)
        for side, kw, state in (("part", part_kw, started), ("rest", flow_kw - part_kw, variables.on - started)):
            network.at_most(block, f"{label}_least_{side}_{k}", less=min_kw * state, more=kw)
            network.at_most(block, f"{label}_most_{side}_{k}", less=kw, more=max_kw * state)
        warming_kw = warming_kw + share * part_kw
    return warming_kw


def _recent_starts(network: Network, variables: UnitVariables, duration: timedelta) -> list[tuple[Floats, Flow]]:
    """Group the starts whose warm-up reaches into each step by the share of that step that the warm-up covers.

    Each group has, for every step, that share and the sum of its start variables.
    """
    duration_h = duration / timedelta(hours=1)
    groups_by_step = []
    for t in network.steps:
        starts_by_share = defaultdict(list)
        for earlier, elapsed_h in recent_steps(network, t, duration):
            share = min((duration_h - elapsed_h) / network.hours[t], 1.0)
            starts_by_share[share].append(variables.start[earlier])
        groups_by_step.append([(share, pyo.quicksum(starts)) for share, starts in starts_by_share.items()])
    return [
        (np.array([share for share, _ in group]), as_flow(started for _, started in group))
        for group in zip_longest(*groups_by_step, fillvalue=(0.0, 0.0))
    ]


def _initial_warm_up_share(window: Window, name: str, duration: timedelta) -> Floats:
    """Return the share of each step that lies within a warm-up that began before the window."""
    initial = window.start.units[name]
    edges = window.grid.edges
    warm_at = edges[0] + (duration.total_seconds() - initial.for_s if initial.on else 0.0)
    share: Floats = ((warm_at - edges[:-1]) / np.diff(edges)).clip(0, 1)
    return share
