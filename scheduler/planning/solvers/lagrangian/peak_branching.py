"""Branch and bound over the peaks that are charged.

A price on each step's flow describes a peak badly, so Lagrangian relaxation alone leaves a wide gap. But once a peak is
known to lie in a narrow range, it is an upper limit on each step's flow, which the dynamic programme keeps exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.milp.network import ChargedPeak
from scheduler.planning.solvers.highs import is_small_model
from scheduler.planning.solvers.incumbent import Incumbent

_MAX_NODES = 60
_MIN_SHARE_OF_GAP = 0.05  # a range whose charge differs by less than this share of the gap is not its cause


@dataclass(frozen=True)
class _PeakRanges:
    """The schedules in which each peak lies between a least and a greatest power."""

    ranges_kw: tuple[tuple[float, float], ...]
    bound: float


def branch_on_peaks(
    matrix: WindowArrays, programme: Programme, *, incumbent: Incumbent, bound_of: Callable[[Programme], float]
) -> None:
    """Improve the incumbent and its bound. `bound_of` searches a part of the model, and returns its lower bound."""
    if is_small_model(matrix):  # HiGHS solves it sooner by itself
        return
    peaks = [peak for peak in matrix.network.peaks if peak.of in matrix.places and peak.price_per_kw]
    prices = np.array([peak.price_per_kw for peak in peaks])
    nodes = [_PeakRanges(tuple((float(pyo.value(peak.paid_kw)), math.inf) for peak in peaks), incumbent.bound)]
    for _ in range(_MAX_NODES // 2 if peaks else 0):
        node = nodes[0]
        gap = incumbent.cost - node.bound
        charges = prices * [most - least for least, most in node.ranges_kw]
        if incumbent.must_leave_fast_path() or not math.isfinite(gap) or charges.sum() < _MIN_SHARE_OF_GAP * gap:
            return
        index = int(charges.argmax())
        least, most = node.ranges_kw[index]
        middle = (least + most) / 2
        if most == math.inf:
            assert incumbent.values is not None
            best_kw = incumbent.values[matrix.indices_of(peaks[index].peak_kw[-1:])[0]]
            middle = best_kw if best_kw > least else least + gap / prices[index]
        for half in ((least, middle), (middle, most)):
            ranges_kw = (*node.ranges_kw[:index], half, *node.ranges_kw[index + 1 :])
            bound = bound_of(_restricted(matrix, programme, list(zip(peaks, ranges_kw, strict=True))))
            nodes.append(_PeakRanges(ranges_kw, max(bound, node.bound)))
        nodes = sorted(nodes[1:], key=lambda each: each.bound)
        incumbent.prove(min(nodes[0].bound, incumbent.cost))


def _restricted(
    matrix: WindowArrays, programme: Programme, ranges_kw: list[tuple[ChargedPeak, tuple[float, float]]]
) -> Programme:
    lower = programme.lower.copy()
    upper = programme.upper.copy()
    for peak, (least_kw, most_kw) in ranges_kw:
        variables = matrix.indices_of(peak.peak_kw)
        lower[variables[-1]] = least_kw
        upper[variables] = most_kw
        flows = matrix.places[peak.of][peak.steps][[pyo.value(each) > 0 for each in peak.is_metered]]
        upper[flows] = np.minimum(upper[flows], most_kw)
    return replace(programme, lower=lower, upper=upper)
