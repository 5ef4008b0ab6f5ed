"""The minimisation over the net charge in one step of the backward recursion.

For a retained level r, a step's cost c and the next value function V, the minimum over the net charge q of
c(q) + V(r + q) is an infimal convolution. Both functions are piecewise linear, so at the minimum one of these holds:

1. q is a breakpoint of c. This gives a shifted copy of a piece of V.
2. r + q is an end of a piece of V. This gives a mirrored copy of a segment of c.
3. A flow limit is active, which makes q a linear function of r.

Each case gives line segments in r, which are called candidates. Their lower envelope is the minimum.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.solvers.dp.piecewise import IndexArray, LinearPieces
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK, ROUNDING_TOLERANCE, Stage
from scheduler.series.timegrid import Floats

_NEIGHBOUR_DISTANCES = (1, 2, 5, 13)


class CandidateSegments(NamedTuple):
    """Line segments in the retained level, each with the decision that achieves it."""

    successor: IndexArray
    """The piece of the next value function that the decision leads to."""
    mode: IndexArray
    left: Floats
    right: Floats
    intercept: Floats
    slope: Floats


def convolve(after: LinearPieces, stage: Stage, *, modes_by_piece: IndexArray, tolerance: float) -> CandidateSegments:
    """Return the candidates for the minimum of the step's cost plus the value functions `after` the step.

    `modes_by_piece` has a row for each piece of `after`, with the modes that end in that piece's commitment state.
    """
    parts = []
    for modes in modes_by_piece.T:
        # For each piece and each segment of the cost: whether more net charge along that segment lowers the sum.
        charging_pays = stage.marginal_costs[modes] < -after.slope[:, None]
        parts.append(_at_cost_breakpoints(after, stage, modes=modes, charging_pays=charging_pays))
        parts.append(_at_piece_ends(after, stage, modes=modes, charging_pays=charging_pays, tolerance=tolerance))
    if stage.limits.shape[1]:
        parts += [_on_active_limits(after, stage, modes) for modes in modes_by_piece.T]
    return CandidateSegments._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def _at_cost_breakpoints(
    after: LinearPieces, stage: Stage, *, modes: IndexArray, charging_pays: NDArray[np.bool_]
) -> CandidateSegments:
    """Return the candidates of case 1: each piece, shifted by the breakpoint at which more charging stops paying."""
    best_breakpoint = charging_pays.sum(axis=1)
    charge = stage.charges[modes, best_breakpoint]
    cost = stage.costs[modes, best_breakpoint]
    left = after.left - charge
    right = after.right - charge
    if stage.limits.shape[1]:
        left, right = _clip_to_limits(stage.limits[modes], left=left, right=right, rate=0.0, offset=charge)
    return CandidateSegments(
        successor=np.arange(len(after)),
        mode=modes,
        left=left,
        right=right,
        intercept=after.intercept + after.slope * charge + cost,
        slope=after.slope,
    )


def _at_piece_ends(
    after: LinearPieces, stage: Stage, *, modes: IndexArray, charging_pays: NDArray[np.bool_], tolerance: float
) -> CandidateSegments:
    """Return the candidates of case 2, in which the level after the step is at one end of a piece.

    That is the right end along a segment of the cost where more charging pays, and otherwise the left end.
    """
    marginal_costs = stage.marginal_costs[modes]
    touches_next = after.touches_next()
    jump = after.at(after.left)[1:] - after.at(after.right)[:-1]
    # An end is not a candidate if it costs no more to continue into the adjacent piece.
    ends_right = charging_pays.copy()
    ends_right[:-1] &= ~(touches_next & (jump <= tolerance))[:, None]
    ends_left = marginal_costs >= -after.slope[:, None]  # not ~charging_pays, which is true for the NaN padding
    previous_is_no_worse = (jump > tolerance)[:, None] | ((jump >= -tolerance)[:, None] & ~charging_pays[:-1])
    ends_left[1:] &= ~(touches_next[:, None] & previous_is_no_worse)

    segment, piece = np.nonzero((ends_left | ends_right).T)
    mode = modes[piece]
    level = np.where(charging_pays[piece, segment], after.right[piece], after.left[piece])
    marginal_cost = marginal_costs[piece, segment]
    min_charge = stage.charges[mode, segment]
    intercept = (
        after.intercept[piece]
        + (after.slope[piece] + marginal_cost) * level
        + stage.costs[mode, segment]
        - marginal_cost * min_charge
    )
    left = level - stage.charges[mode, segment + 1]
    right = level - min_charge
    if stage.limits.shape[1]:  # a lower neighbour may violate a limit, so no candidate can be trimmed as dominated
        left, right = _clip_to_limits(stage.limits[mode], left=left, right=right, rate=-1.0, offset=level)
    else:
        group = after.function[piece] * marginal_costs.shape[1] + segment
        left, right = _trim_dominated(left, right, intercept=intercept, group=group)
    return CandidateSegments(
        successor=piece, mode=mode, left=left, right=right, intercept=intercept, slope=-marginal_cost
    )


def _on_active_limits(after: LinearPieces, stage: Stage, modes: IndexArray) -> CandidateSegments:
    """Return the candidates of case 3: one for each piece, flow limit and segment of the cost.

    On an active limit, net charge = rate * retained level + offset.
    """
    can_be_active = (stage.limits[:, :, 1] != 0)[:, :, None] & np.isfinite(stage.marginal_costs)[:, None, :]
    piece, limit, segment = np.nonzero(can_be_active[modes])
    mode = modes[piece]
    per_retained, per_charge, constant = stage.limits[mode, limit].T
    rate = -per_retained / per_charge
    offset = -(constant + LEVEL_SLACK / 2) / per_charge
    min_charge = stage.charges[mode, segment]
    max_charge = stage.charges[mode, segment + 1]

    # The net charge must stay within the cost's segment, and the level after the step within the piece.
    zeros = np.zeros(len(piece))
    ones = np.ones(len(piece))
    range_limits = [
        (zeros, -ones, min_charge),
        (zeros, ones, -max_charge),
        (-ones, -ones, after.left[piece]),
        (ones, ones, -after.right[piece]),
    ]
    limits = np.concatenate([stage.limits[mode], np.array(range_limits).transpose(2, 0, 1)], axis=1)
    left, right = _clip_to_limits(limits, left=-ones, right=2 * ones, rate=rate, offset=offset)

    marginal_cost = stage.marginal_costs[mode, segment]
    slope = after.slope[piece]
    intercept = (
        after.intercept[piece] + slope * offset + stage.costs[mode, segment] + marginal_cost * (offset - min_charge)
    )
    return CandidateSegments(
        successor=piece,
        mode=mode,
        left=left,
        right=right,
        intercept=intercept,
        slope=slope * (1 + rate) + marginal_cost * rate,
    )


def _clip_to_limits(
    limits: Floats, *, left: Floats, right: Floats, rate: Floats | float, offset: Floats
) -> tuple[Floats, Floats]:
    """Return the ends of the part of each candidate that satisfies its limits.

    Along a candidate, net charge = rate * retained level + offset, so a limit is slope * retained level + excess <= 0.
    """
    slope = limits[:, :, 0] + limits[:, :, 1] * np.reshape(rate, (-1, 1))
    excess = limits[:, :, 1] * offset[:, None] + limits[:, :, 2]
    is_flat = np.abs(slope) < ROUNDING_TOLERANCE
    root = -excess / np.where(is_flat, 1.0, slope)
    left_if_flat = np.where(excess > 0, np.inf, -np.inf)
    left_if_sloped = np.where(slope < 0, root, -np.inf)
    lefts = np.where(is_flat, left_if_flat, left_if_sloped)
    rights = np.where(~is_flat & (slope > 0), root, np.inf)
    return np.maximum(left, lefts.max(axis=1)), np.minimum(right, rights.min(axis=1))


def _trim_dominated(left: Floats, right: Floats, *, intercept: Floats, group: IndexArray) -> tuple[Floats, Floats]:
    """Return the ends of the candidates, without the parts where a nearby candidate of the same group is lower.

    The candidates of one group are parallel, equally long and sorted. This only saves work in the lower envelope.
    """
    new_left = left.copy()
    new_right = right.copy()
    for distance in _NEIGHBOUR_DISTANCES:
        if distance >= len(left):
            break
        same_group = group[distance:] == group[:-distance]
        later_is_lower = intercept[distance:] <= intercept[:-distance]
        np.minimum(new_right[:-distance], left[distance:], out=new_right[:-distance], where=same_group & later_is_lower)
        np.maximum(new_left[distance:], right[:-distance], out=new_left[distance:], where=same_group & ~later_is_lower)
    return new_left, new_right
