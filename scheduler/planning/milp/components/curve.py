"""Piecewise-linear part-load curves of any shape, in the incremental formulation."""

from itertools import pairwise

import numpy as np

from scheduler.planning.milp.components.unit import UnitVariables
from scheduler.planning.milp.network import Flow, Network
from scheduler.plant.components.fired_unit import PartLoadCurve


def add_part_load_curves(network: Network, variables: UnitVariables, curves: list[PartLoadCurve]) -> list[Flow]:
    """Return the flow that each curve gives at the unit's load. All curves must have the same loads.

    flow = first point * on + sum over the segments of rise * fill

    A segment's fill goes from 0 to 1 as the load crosses it. The curves are those of the declared size, and they
    shrink with the share of that size that is built.
    """
    loads_kw = [load_kw for load_kw, _ in curves[0]]
    if len(loads_kw) > 2:
        fills = _add_ordered_fills(network, variables, loads_kw)
    else:
        width_kw = (loads_kw[1] - loads_kw[0]) or 1.0  # a unit of size 0 has a segment of width 0
        fills = [(variables.load_kw - loads_kw[0] * variables.on_share) * (1 / width_kw)]
    return [_interpolate(variables, [value for _, value in curve], fills) for curve in curves]


def _add_ordered_fills(network: Network, variables: UnitVariables, loads_kw: list[float]) -> list[Flow]:
    """Add the fill of each segment, with binary variables that keep the order: fill[k+1] <= is_full[k] <= fill[k].

    Without them, valuable heat or a negative price could make it pay to fill the segments out of order.
    """
    block = variables.block
    has_variable_size = variables.on_share is not variables.on
    fills = [network.variable(block, f"fill_{k}", upper=1.0) for k in range(len(loads_kw) - 1)]
    network.at_most(block, "fill_needs_on", less=fills[0], more=variables.on_share)
    for k, (fill, next_fill) in enumerate(pairwise(fills)):
        is_full = network.variable(block, f"is_full_{k}", binary=True)
        # With a variable size, a segment is full when its fill is the built share, which may be below 1.
        fullness = fill + variables.on - variables.on_share if has_variable_size else fill
        network.at_most(block, f"full_{k}", less=is_full, more=fullness)
        network.at_most(block, f"next_{k}", less=next_fill, more=is_full)
        if has_variable_size:
            network.at_most(block, f"in_order_{k}", less=next_fill, more=fill)
            network.at_most(block, f"least_full_{k}", less=variables.scale.min_share * is_full, more=fill)
    network.equal(block, "on_curve", left=variables.load_kw, right=_interpolate(variables, loads_kw, fills))
    return fills


def _interpolate(variables: UnitVariables, values: list[float], fills: list[Flow]) -> Flow:
    rises = np.diff(values).tolist()
    return sum((rise * fill for rise, fill in zip(rises, fills, strict=True)), values[0] * variables.on_share)
