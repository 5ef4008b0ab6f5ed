"""One step of the backward recursion as plain loops, which Numba compiles to machine code.

It gives the same functions as `convolution` and `piecewise`, which explain the method. A set of line segments is one
array here, with a row for each segment. Numba calls its functions with positional arguments only.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from scheduler.planning.solvers.dp.piecewise import IndexArray
from scheduler.series.timegrid import Floats

# The columns of an array of segments.
LEFT, RIGHT, INTERCEPT, SLOPE, SUCCESSOR, MODE, FUNCTION = range(7)
COLUMNS = 7


class StepArrays(NamedTuple):
    """The fields of a `Stage` and of `Transitions` that a step needs. Its level limits include the slack."""

    retention: float
    charges: Floats
    costs: Floats
    marginal_costs: Floats
    min_level: float
    max_level: float
    transition_costs: Floats
    modes: IndexArray
    origins: IndexArray
    targets: IndexArray
    tolerance: float


@njit(cache=True)
def step_backward(after: Floats, step: StepArrays) -> Floats:
    """Return the sorted pieces of the value functions before a step, given those after it."""
    state_count = len(step.modes)
    function_count = (int(after[-1, FUNCTION]) // state_count + 1) * state_count
    firsts = np.zeros(function_count + 1, dtype=np.intp)
    for piece in range(len(after)):
        firsts[int(after[piece, FUNCTION]) + 1] += 1
    for function in range(function_count):
        firsts[function + 1] += firsts[function]
    with_step_cost = [
        _lower_envelope(_candidates(after, step, (firsts[function], firsts[function + 1])), step.tolerance)
        for function in range(function_count)
    ]
    before = [after[:0] for _ in range(function_count)]
    for first in range(0, function_count, state_count):
        for transition in range(len(step.origins)):
            if step.transition_costs[transition] < np.inf:
                origin = first + step.origins[transition]
                target = with_step_cost[first + step.targets[transition]]
                both = _joined([before[origin], target])
                for piece in range(len(before[origin]), len(both)):
                    both[piece, INTERCEPT] += step.transition_costs[transition]
                    both[piece, FUNCTION] = origin
                before[origin] = _lower_envelope(both, step.tolerance)
    return _joined(before)


@njit(cache=True)
def _joined(parts: list[Floats]) -> Floats:
    count = 0
    for part in parts:
        count += len(part)
    joined = np.empty((count, COLUMNS))
    count = 0
    for part in parts:
        for piece in range(len(part)):
            for column in range(COLUMNS):
                joined[count, column] = part[piece, column]
            count += 1
    return joined


@njit(cache=True)
def _candidates(after: Floats, step: StepArrays, pieces: tuple[int, int]) -> Floats:
    """Return the candidates for one function's range of pieces, in the level before the step."""
    first, stop = pieces
    segment_count = step.marginal_costs.shape[1]
    candidates = np.empty(((stop - first) * step.modes.shape[1] * (segment_count + 1), COLUMNS))
    if first == stop:
        return candidates
    count = 0
    for mode in step.modes[int(after[first, FUNCTION]) % len(step.modes)]:
        charges = step.charges[mode]
        costs = step.costs[mode]
        marginal_costs = step.marginal_costs[mode]
        for segment in range(-1, segment_count):  # -1 stands for the breakpoints of the cost
            if np.isnan(charges[0] if segment < 0 else marginal_costs[segment]):
                break
            for piece in range(first, stop):
                slope = after[piece, SLOPE]
                if segment < 0:
                    best = 0
                    while best < segment_count and marginal_costs[best] < -slope:
                        best += 1
                    left = after[piece, LEFT] - charges[best]
                    right = after[piece, RIGHT] - charges[best]
                    intercept = slope * charges[best] + costs[best]
                else:
                    marginal_cost = marginal_costs[segment]
                    if not _is_end_candidate(after, piece, (marginal_cost, step.tolerance)):
                        continue
                    level = after[piece, RIGHT if marginal_cost < -slope else LEFT]
                    left = level - charges[segment + 1]
                    right = level - charges[segment]
                    intercept = (slope + marginal_cost) * level + costs[segment] - marginal_cost * charges[segment]
                    slope = -marginal_cost
                candidates[count, LEFT] = max(left / step.retention, step.min_level)
                candidates[count, RIGHT] = min(right / step.retention, step.max_level)
                candidates[count, INTERCEPT] = after[piece, INTERCEPT] + intercept
                candidates[count, SLOPE] = slope * step.retention
                candidates[count, SUCCESSOR] = piece
                candidates[count, MODE] = mode
                count += candidates[count, LEFT] < candidates[count, RIGHT]
    return candidates[:count]


@njit(cache=True, inline="always")
def _is_end_candidate(after: Floats, piece: int, cost_and_tolerance: tuple[float, float]) -> bool:
    """Return whether it can pay to stop at the better end of a piece, and not to continue into the adjacent one."""
    marginal_cost, tolerance = cost_and_tolerance
    charging_pays = marginal_cost < -after[piece, SLOPE]
    low = piece if charging_pays else piece - 1
    high = low + 1
    if low < 0 or high == len(after) or after[low, FUNCTION] != after[high, FUNCTION]:
        return True
    if after[high, LEFT] > after[low, RIGHT]:
        return True
    jump = after[high, INTERCEPT] + after[high, SLOPE] * after[high, LEFT]
    jump -= after[low, INTERCEPT] + after[low, SLOPE] * after[low, RIGHT]
    if charging_pays:
        return bool(jump > tolerance)
    return bool(jump < -tolerance or (jump <= tolerance and marginal_cost < -after[low, SLOPE]))


@njit(cache=True)
def _lower_envelope(segments: Floats, tolerance: float) -> Floats:
    """Return the pointwise minimum of segments. As in a merge sort, their sorted runs are merged in pairs."""
    runs = np.zeros(len(segments) + 2, dtype=np.intp)
    run_count = 0
    for index in range(len(segments)):
        if index == 0 or segments[index, LEFT] < segments[index - 1, RIGHT]:
            run_count += 1
        runs[run_count] = index + 1
    while run_count > 1:
        runs[run_count + 1] = runs[run_count]
        merged = np.empty((4 * len(segments), COLUMNS))
        count = 0
        start = 0
        for pair in range((run_count + 1) // 2):
            middle = runs[2 * pair + 1]
            stop = runs[2 * pair + 2]
            count += _merge((segments[start:middle], segments[middle:stop]), merged[count:], tolerance)
            runs[pair + 1] = count
            start = stop
        run_count = (run_count + 1) // 2
        segments = merged[:count]
    return segments


@njit(cache=True, inline="always")
def _merge(runs: tuple[Floats, Floats], merged: Floats, tolerance: float) -> int:
    """Write the minimum of two sorted runs into `merged`, and return the number of its pieces."""
    one, other = runs
    count = 0
    at_one = 0
    at_other = 0
    level = -np.inf
    last_source = -1
    while at_one < len(one) or at_other < len(other):
        one_left = max(one[at_one, LEFT], level) if at_one < len(one) else np.inf
        other_left = max(other[at_other, LEFT], level) if at_other < len(other) else np.inf
        left = min(one_left, other_left)
        takes_one = one_left < other_left
        if one_left != other_left:
            level = min(one[at_one, RIGHT], other_left) if takes_one else min(other[at_other, RIGHT], one_left)
        else:
            level = min(one[at_one, RIGHT], other[at_other, RIGHT])
            slope = one[at_one, SLOPE] - other[at_other, SLOPE]
            at_left = one[at_one, INTERCEPT] - other[at_other, INTERCEPT] + slope * left
            at_right = at_left + slope * (level - left)
            takes_one = max(at_left, at_right) <= tolerance
            if not takes_one and min(at_left, at_right) < -tolerance:  # they cross, so stop at the crossing
                crossing = left - at_left / slope
                takes_one = (at_left < 0) == (crossing > left)
                level = min(crossing, level) if crossing > left else level
        source = at_one if takes_one else len(one) + at_other
        if source != last_source:
            for column in range(COLUMNS):
                merged[count, column] = one[at_one, column] if takes_one else other[at_other, column]
            merged[count, LEFT] = left
            last_source = source
            count += 1
        merged[count - 1, RIGHT] = level
        at_one += at_one < len(one) and one[at_one, RIGHT] <= level
        at_other += at_other < len(other) and other[at_other, RIGHT] <= level
    return count
