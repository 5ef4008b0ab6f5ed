"""The least cost to go, as an exact function of the store's level, backward from the window's end."""

from dataclasses import dataclass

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
            reached = (kept + added[vertex]).clip(after.left[own], after.right[own])
            costs = np.interp(reached - kept, added, stage.costs[option]) + after.intercept[own] + slope * reached
            costs[~((reached - kept >= added[0] - _ROUNDING) & (reached - kept <= added[-1] + _ROUNDING))] = np.inf
            if (cost := costs.min() + stage.switch_costs[move]) < best_cost:
                best_cost, best = cost, (int(option), lane - state + target, float(reached[costs.argmin()]))
    return best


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
    left, right = _unshadowed(
        level - stage.added[option, segment + 1],
        level - least,
        intercept,
        after.lane[piece] * marginal.shape[1] + segment,
    )
    own = (np.arange(len(after)), options, *shifted)
    return [np.concatenate(pair) for pair in zip(own, (piece, option, left, right, intercept, -slope), strict=True)]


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
