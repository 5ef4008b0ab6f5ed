"""Good designs: each period is scheduled in turn with the others held, and then the sizes are fitted to all of them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.search.linear import Answer, Linear
from scheduler.studies.search.split import Split

_MOST_NODES, _MOST_SWEEPS = 300, 6


def fitted(split: Split, values: Floats) -> Answer:
    """The best sizes and flows for the same whole numbers. It has no deadline, for a design must not be lost."""
    return split.whole.held(split.whole.is_whole, values).solve(math.inf)


def refitted(split: Split, values: Floats, slack: float, deadline: float) -> Answer:
    """Likewise for the same on/off schedules, with every choice of equipment open again."""
    found = split.whole.held(split.is_operating, values).solve(deadline, mip_abs_gap=slack, mip_max_nodes=_MOST_NODES)
    return Answer(math.inf) if found.values is None else fitted(split, found.values)


def improvements(split: Split, start: Answer, is_sound: bool, slack: float, deadline: float) -> Iterator[Answer]:
    """`start` is a linear programme's answer, whose on/off states need not be whole unless it `is_sound`."""
    strictness = 1.0
    for _ in range(_MOST_SWEEPS):
        if (swept := _swept(split, start, strictness, is_sound, slack, deadline)) is None:
            return
        yield (found := fitted(split, swept))
        if found.values is None and not is_sound and len(split.cap_rows):
            strictness *= 3  # the schedules left no way under a cap
        elif found.values is None or (is_sound and start.bound - found.bound < slack):
            return
        else:
            start, strictness, is_sound = found, 1.0, True


def _swept(
    split: Split, start: Answer, strictness: float, is_sound: bool, slack: float, deadline: float
) -> Floats | None:
    """A cap is priced here, for no one period should have to bear all of it."""
    assert start.values is not None and start.duals is not None
    whole, values, most = split.whole, start.values.copy(), split.whole.most.copy()
    most[split.cap_rows] = np.inf
    costs = whole.costs - strictness * (whole.matrix[split.cap_rows].T @ start.duals[split.cap_rows])
    free: Linear = replace(whole, costs=costs, most=most)
    period_of = split.problem.period_of
    period_slack = slack / len(split.periods)
    options: dict[str, Any] = {"mip_abs_gap": period_slack, "mip_max_nodes": _MOST_NODES}
    for period in split.periods:
        others = (period_of >= 0) & (period_of != period)
        loose = free.relaxed(others)
        answer = loose.held(others, values).solve(deadline, values if is_sound else None, **options)
        if answer.values is None and not is_sound:  # the others' flows, and so the sizes, must give way too
            done = split.is_operating & (period_of < period)
            answer = loose.held(done, values).solve(deadline, lean=False, mip_abs_gap=period_slack, mip_max_nodes=20)
        if answer.values is not None:
            values = answer.values
        elif not is_sound:
            return None
    return values
