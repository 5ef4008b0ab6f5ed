"""Output that a unit loses while it warms up."""

from collections import defaultdict
from datetime import timedelta
from itertools import zip_longest

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.components.commitment import recent
from scheduler.planning.components.unit import Running
from scheduler.planning.network import Flow, Network, as_flow
from scheduler.planning.window import Window
from scheduler.series.timegrid import Floats


def while_warming(
    network: Network, running: Running, name: str, time: timedelta, label: str, flow_kw: Flow, span_kw: list[float]
) -> Flow:
    """flow * the share of the step that lies within `time` of a start. When on, the flow stays within `span_kw`."""
    block, least_kw, most_kw = running.block, min(span_kw) * running.scale.least, max(span_kw)
    warming_kw = np.zeros(len(flow_kw))
    if not network.periodic:
        warming_kw = network.parameter(lambda window: _share_carried_in(window, name, time)) * flow_kw
    for k, (share, started) in enumerate(_recent_starts(network, running, time)):
        # No run is shorter than its warm-up, so `started` is 0 or 1, and these four make part = flow * started.
        part_kw = network.variable(block, f"{label}_warming_{k}", most_kw)
        for side, kw, switch in (("part", part_kw, started), ("rest", flow_kw - part_kw, running.on - started)):
            network.at_most(block, f"{label}_least_{side}_{k}", least_kw * switch, kw)
            network.at_most(block, f"{label}_most_{side}_{k}", kw, most_kw * switch)
        warming_kw = warming_kw + share * part_kw
    return warming_kw


def _recent_starts(network: Network, running: Running, time: timedelta) -> list[tuple[Floats, Flow]]:
    """The starts that reach into each step, grouped by the share of it that they cover."""
    by_step = []
    for t in network.steps:
        starts = defaultdict(list)
        for earlier, elapsed_h in recent(network, t, time):
            starts[min((time / timedelta(hours=1) - elapsed_h) / network.hours[t], 1.0)].append(running.start[earlier])
        by_step.append([(share, pyo.quicksum(group)) for share, group in starts.items()])
    return [
        (np.array([share for share, _ in group]), as_flow(started for _, started in group))
        for group in zip_longest(*by_step, fillvalue=(0.0, 0.0))
    ]


def _share_carried_in(window: Window, name: str, time: timedelta) -> Floats:
    before, edges = window.start.units[name], window.grid.edges
    warm_at = edges[0] + (time.total_seconds() - before.for_s if before.on else 0.0)
    share: Floats = ((warm_at - edges[:-1]) / np.diff(edges)).clip(0, 1)
    return share
