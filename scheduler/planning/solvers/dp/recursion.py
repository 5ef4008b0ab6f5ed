"""The least cost to go, as an exact function of the store's level, backward from the window's end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.fast.pieces import Indices, Pieces, TooIntricateError, lower_envelope, spread
from scheduler.series.timegrid import Floats

# Widening the level's limits a little keeps a schedule that meets one exactly from shrinking to a point, and vanishing.
LEVEL_SLACK = 1e-10
MOST_PIECES = 300_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Stage:
    """One step: level after = retention * level before + what an option adds, at that option's convex cost."""

    retention: float
    added: Floats
    """For each option, the vertices of its cost, padded with the last. NaN if it is not possible."""
    costs: Floats
    marginals: Floats
    """The slopes between those vertices; NaN in the padding."""
    level_cost: float
    """On the level after."""
    lowest: float
    highest: float
    """Both are of the level before."""
    switch_costs: Floats
    """For each move; infinite if it is not allowed."""
    limits: Floats
    """For each option, rows (a, b, c) that say a * the level that is kept + b * what is added + c <= 0."""


@dataclass(frozen=True, eq=False)
class Moves:
    """The ways from one commitment state to the next, in order of the state that they lead to."""

    origins: Indices
    firsts: Indices
    counts: Indices
    options: Indices
    """For each state, the options that lead to it."""


@dataclass(frozen=True, eq=False)
class Layer:
    pieces: Pieces
    successors: Indices
    """For each piece, the one in the next layer that it leads to."""
    options: Indices


def step_back(after: Pieces, stage: Stage, moves: Moves, tolerance: float) -> Layer:
    """Lanes that are a multiple of the number of states apart are separate problems."""
    states = len(moves.firsts)
    after = Pieces(after.lane, after.left, after.right, after.intercept, after.slope + stage.level_cost)
    parts = [_convolved(after, options[after.lane % states], stage, tolerance) for options in moves.options.T]
    if stage.limits.shape[1]:
        parts += [_along_limits(after, options[after.lane % states], stage) for options in moves.options.T]
    successors, options, left, right, intercept, slope = (np.concatenate(each) for each in zip(*parts, strict=True))
    left = np.maximum(left / stage.retention, stage.lowest - LEVEL_SLACK)
    right = np.minimum(right / stage.retention, stage.highest + LEVEL_SLACK)

    lanes = after.lane[successors]
    state = lanes % states
    places, move = spread(moves.firsts[state], moves.counts[state] * (left < right))
    allowed = np.flatnonzero(stage.switch_costs[move] < np.inf)
    places, move = places[allowed], move[allowed]
    if len(places) > MOST_PIECES:
        raise TooIntricateError
    candidates = Pieces(
        (lanes - state)[places] + moves.origins[move],
        left[places],
        right[places],
        intercept[places] + stage.switch_costs[move],
        slope[places] * stage.retention,
    )
    pieces, sources = lower_envelope(candidates, tolerance) if len(places) else (candidates, places)
    return Layer(pieces, successors[places[sources]], options[places[sources]])


def step_forward(lane: int, level: float, after: Pieces, stage: Stage, moves: Moves) -> tuple[int, int, float] | None:
    """The best option from one level, by the cost to go after it, with the lane and the level that it leads to."""
    kept, state = stage.retention * level, lane % len(moves.firsts)
    best_cost, best = np.inf, None
    for move in np.flatnonzero(moves.origins == state):
        target = int(moves.firsts.searchsorted(move, side="right")) - 1
        own = slice(*after.lane.searchsorted([lane - state + target, lane - state + target + 1]))
        slope = after.slope[own] + stage.level_cost
        for option in moves.options[target] if len(slope) else ():
            added = stage.added[option]
            vertex = (stage.marginals[option] < -slope[:, None]).sum(axis=1)
            least, most = _allowed(stage.limits[option], kept, added[0], added[-1])
            reached = (kept + added[vertex].clip(least, most)).clip(after.left[own], after.right[own])
            costs = np.interp(reached - kept, added, stage.costs[option]) + after.intercept[own] + slope * reached
            costs[~((reached - kept >= least - _ROUNDING) & (reached - kept <= most + _ROUNDING))] = np.inf
            if (cost := costs.min() + stage.switch_costs[move]) < best_cost:
                best_cost, best = cost, (int(option), lane - state + target, float(reached[costs.argmin()]))
    return best


def _allowed(limits: Floats, kept: float, least: float, most: float) -> tuple[float, float]:
    """What may be added from one level."""
    for by_kept, by_added, constant in limits.tolist():
        room = -constant - by_kept * kept
        if by_added > 0:
            most = min(most, room / by_added)
        elif by_added < 0:
            least = max(least, room / by_added)
        elif room < 0:
            return np.inf, -np.inf
    return least, most


def _convolved(after: Pieces, options: Indices, stage: Stage, tolerance: float) -> list[np.ndarray]:
    """Segments that hold min over q of cost(q) + after(kept + q), as a function of the level that is kept.

    At the least, either q is a vertex of the cost, or the level after is an end of a piece.
    """
    marginal = stage.marginals[options]
    pays = marginal < -after.slope[:, None]  # to add more, along that segment of the cost
    vertex = pays.sum(axis=1)
    shift, cost = stage.added[options, vertex], stage.costs[options, vertex]
    shifted = (after.left - shift, after.right - shift, after.intercept + after.slope * shift + cost, after.slope)

    at_left, at_right = after.at(after.left), after.at(after.right)
    touches = after.touching()
    jump = at_left[1:] - at_right[:-1]
    # An end is no candidate where going on into the next piece costs no more.
    stops_right, stops_left = pays.copy(), marginal >= -after.slope[:, None]
    stops_right[:-1] &= ~(touches & (jump <= tolerance))[:, None]
    stops_left[1:] &= ~(touches[:, None] & ((jump > tolerance)[:, None] | ((jump >= -tolerance)[:, None] & ~pays[:-1])))
    segment, piece = np.nonzero((stops_left | stops_right).T)
    is_right, option = pays[piece, segment], options[piece]
    level = np.where(is_right, after.right[piece], after.left[piece])
    slope, least = marginal[piece, segment], stage.added[option, segment]
    intercept = (
        after.intercept[piece] + (after.slope[piece] + slope) * level + stage.costs[option, segment] - slope * least
    )
    left, right = level - stage.added[option, segment + 1], level - least
    if stage.limits.shape[1]:  # a lower neighbour may be out of bounds, so here none casts a shadow
        shifted = (*_clipped(stage.limits[options], shifted[0], shifted[1], 0.0, shift), *shifted[2:])
        left, right = _clipped(stage.limits[option], left, right, -1.0, level)
    else:
        left, right = _unshadowed(left, right, intercept, after.lane[piece] * marginal.shape[1] + segment)
    own = (np.arange(len(after)), options, *shifted)
    return [np.concatenate(pair) for pair in zip(own, (piece, option, left, right, intercept, -slope), strict=True)]


def _along_limits(after: Pieces, options: Indices, stage: Stage) -> list[np.ndarray]:
    """The least may also lie where a limit binds, and what is added is then a straight line in what is kept."""
    binds = (stage.limits[:, :, 1] != 0)[:, :, None] & np.isfinite(stage.marginals)[:, None, :]
    piece, line, segment = np.nonzero(binds[options])
    option = options[piece]
    by_kept, by_added, constant = stage.limits[option, line].T
    rate, offset = -by_kept / by_added, -(constant + LEVEL_SLACK / 2) / by_added
    least, most, ones = stage.added[option, segment], stage.added[option, segment + 1], np.ones(len(piece))
    within = [(0 * ones, -ones, least), (0 * ones, ones, -most)]
    within += [(-ones, -ones, after.left[piece]), (ones, ones, -after.right[piece])]
    rows = np.concatenate([stage.limits[option], np.array(within).transpose(2, 0, 1)], axis=1)
    left, right = _clipped(rows, -ones, 2 * ones, rate, offset)
    marginal, slope = stage.marginals[option, segment], after.slope[piece]
    intercept = after.intercept[piece] + slope * offset + stage.costs[option, segment] + marginal * (offset - least)
    return [piece, option, left, right, intercept, slope * (1 + rate) + marginal * rate]


def _clipped(limits: Floats, left: Floats, right: Floats, rate: Any, offset: Floats) -> tuple[Floats, Floats]:
    """The part of each segment that keeps to its limits. Along it, added = rate * kept + offset."""
    gain = limits[:, :, 0] + limits[:, :, 1] * np.reshape(rate, (-1, 1))
    excess = limits[:, :, 1] * offset[:, None] + limits[:, :, 2]
    is_flat = np.abs(gain) < _ROUNDING
    crossing = -excess / np.where(is_flat, 1.0, gain)
    lefts = np.where(is_flat, np.where(excess > 0, np.inf, -np.inf), np.where(gain < 0, crossing, -np.inf))
    rights = np.where(~is_flat & (gain > 0), crossing, np.inf)
    return np.maximum(left, lefts.max(axis=1)), np.minimum(right, rights.min(axis=1))


def _unshadowed(left: Floats, right: Floats, heights: Floats, family: Indices) -> tuple[Floats, Floats]:
    """Trims parallel segments of one length where a near neighbour is lower. It only saves the envelope work."""
    new_left, new_right = left.copy(), right.copy()
    for apart in (1, 2, 5, 13):
        if apart >= len(left):
            break
        kin, falls = family[apart:] == family[:-apart], heights[apart:] <= heights[:-apart]
        np.minimum(new_right[:-apart], left[apart:], out=new_right[:-apart], where=kin & falls)
        np.maximum(new_left[apart:], right[:-apart], out=new_left[apart:], where=kin & ~falls)
    return new_left, new_right
