"""Flows that follow a unit's load along a curve of any shape."""

from itertools import pairwise

import numpy as np

from scheduler.planning.components.unit import Running
from scheduler.planning.network import Flow, Network
from scheduler.plant.burner import Curve


def follow_curves(network: Network, running: Running, *curves: Curve) -> list[Flow]:
    """flow = first point * on + sum of each segment's rise * its fill. The curves have the same loads.

    They are those of the declared size, and shrink with the share of it that is built.
    """
    loads_kw = [kw for kw, _ in curves[0]]
    if len(loads_kw) > 2:
        fills = _ordered_fills(network, running, loads_kw)
    else:
        fills = [(running.load_kw - loads_kw[0] * running.share) * (1 / ((loads_kw[1] - loads_kw[0]) or 1.0))]
    return [_along(running, [value for _, value in curve], fills) for curve in curves]


def _ordered_fills(network: Network, running: Running, loads_kw: list[float]) -> list[Flow]:
    """fill[k+1] <= is_full[k] <= fill[k]. Heat or a negative price could make it pay to fill them out of order."""
    block, is_open = running.block, running.share is not running.on
    fills = [network.variable(block, f"fill_{k}", 1.0) for k in range(len(loads_kw) - 1)]
    network.at_most(block, "fill_needs_on", fills[0], running.share)
    for k, (lower, upper) in enumerate(pairwise(fills)):
        is_full = network.variable(block, f"is_full_{k}", binary=True)
        network.at_most(block, f"full_{k}", is_full, lower + running.on - running.share if is_open else lower)
        network.at_most(block, f"next_{k}", upper, is_full)
        if is_open:
            network.at_most(block, f"in_order_{k}", upper, lower)
            network.at_most(block, f"least_full_{k}", running.scale.least * is_full, lower)
    network.equal(block, "on_curve", running.load_kw, _along(running, loads_kw, fills))
    return fills


def _along(running: Running, values: list[float], fills: list[Flow]) -> Flow:
    rises = np.diff(values).tolist()
    return sum((rise * fill for rise, fill in zip(rises, fills, strict=True)), values[0] * running.share)
