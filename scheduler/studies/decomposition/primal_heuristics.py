"""Primal heuristics, which find feasible designs for the branch and bound.

The main one is fix-and-optimise: it solves each period's unit commitment in turn with the other periods fixed, and
then optimises the sizes for all the schedules together. It starts from a feasible design, or from a relaxed design that
`RoundingHeuristic` has rounded.

In this module, `tolerance` is an absolute gap in units of the objective.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import BlockStructure, Box
from scheduler.studies.decomposition.sparse_milp import MilpSolution

_MAX_NODES = 300
_MAX_PASSES = 6


def optimise_continuous(blocks: BlockStructure, values: Floats) -> MilpSolution:
    """Return the best sizes and flows with every integer variable fixed at `values`.

    This LP has no deadline, so that a design that has been found is never lost.
    """
    return blocks.milp.fixed(blocks.milp.is_integer, values).solve(deadline=math.inf)


def optimise_design(blocks: BlockStructure, values: Floats, *, tolerance: float, deadline: float) -> MilpSolution:
    """Return the best equipment, sizes and flows with only the on/off schedules fixed at `values`."""
    milp = blocks.milp.fixed(blocks.is_commitment, values)
    solution = milp.solve(deadline, mip_abs_gap=tolerance, mip_max_nodes=_MAX_NODES)
    if solution.values is None:
        return MilpSolution(bound=math.inf)
    return optimise_continuous(blocks, solution.values)


def fix_and_optimise(
    blocks: BlockStructure, start: MilpSolution, *, is_feasible: bool, tolerance: float, deadline: float
) -> Iterator[MilpSolution]:
    """Yield the result of each pass over the periods, until a pass gains less than `tolerance`.

    `start` is the solution of an LP. Its on/off states may be fractional unless it `is_feasible`.
    """
    penalty_factor = 1.0
    for _ in range(_MAX_PASSES):
        values = _reschedule_periods(
            blocks,
            start,
            penalty_factor=penalty_factor,
            is_feasible=is_feasible,
            tolerance=tolerance,
            deadline=deadline,
        )
        if values is None:
            return
        solution = optimise_continuous(blocks, values)
        yield solution
        if solution.values is None and not is_feasible and len(blocks.cap_rows):
            penalty_factor *= 3  # no sizes can meet the caps with these schedules
        elif solution.values is None or (is_feasible and start.bound - solution.bound < tolerance):
            return
        else:
            start = solution
            penalty_factor = 1.0
            is_feasible = True


def _reschedule_periods(
    blocks: BlockStructure,
    start: MilpSolution,
    *,
    penalty_factor: float,
    is_feasible: bool,
    tolerance: float,
    deadline: float,
) -> Floats | None:
    """Solve each period in turn with the others fixed. Return None if a period gets no integer schedule.

    Each cap is replaced by a penalty, its dual times `penalty_factor`, so that no single period has to meet all of it.
    """
    assert start.values is not None and start.duals is not None
    milp = blocks.milp
    row_upper = milp.row_upper.copy()
    row_upper[blocks.cap_rows] = np.inf
    costs = milp.costs - penalty_factor * (milp.matrix[blocks.cap_rows].T @ start.duals[blocks.cap_rows])
    uncapped = replace(milp, costs=costs, row_upper=row_upper)

    values = start.values.copy()
    period_of = blocks.arrays.period_of
    period_tolerance = tolerance / len(blocks.periods)
    options: dict[str, Any] = {"mip_abs_gap": period_tolerance, "mip_max_nodes": _MAX_NODES}
    for period in blocks.periods:
        in_other_period = (period_of >= 0) & (period_of != period)
        relaxed = uncapped.relaxed(in_other_period)
        warm_start = values if is_feasible else None
        solution = relaxed.fixed(in_other_period, values).solve(deadline, warm_start, **options)
        if solution.values is None and not is_feasible:
            # The other periods' flows, and thus the sizes, must change too. Fix only the schedules already found.
            is_scheduled = blocks.is_commitment & (period_of < period)
            solution = relaxed.fixed(is_scheduled, values).solve(
                deadline, all_heuristics=True, mip_abs_gap=period_tolerance, mip_max_nodes=20
            )
        if solution.values is not None:
            values = solution.values
        elif not is_feasible:
            return None
    return values


class RoundingHeuristic:
    """Rounds relaxed designs into starting points for `fix_and_optimise`, and skips those that it has tried before."""

    def __init__(self, blocks: BlockStructure) -> None:
        self._blocks = blocks
        self._tried: list[Floats] = []

    def starting_point(self, box: Box, design: Floats, *, tolerance: float, deadline: float) -> MilpSolution | None:
        """Return an LP solution with integer equipment choices near `design` and relaxed on/off states, or None.

        The existence of each unit with an on/off state is rounded and fixed. If none of these needed rounding, the
        sizes of those units are fixed too.
        """
        blocks = self._blocks
        arrays = blocks.arrays
        values = np.zeros(len(blocks.milp.costs))
        values[blocks.design_columns] = design
        exists = values[arrays.existence_columns]
        values[arrays.existence_columns] = exists.round()
        fixed = arrays.existence_columns
        if np.allclose(exists, exists.round(), atol=1e-4):
            fixed = np.concatenate([arrays.size_columns[arrays.is_switched], fixed])
        if any(len(tried) == len(fixed) and np.allclose(tried, values[fixed], atol=0.01) for tried in self._tried):
            return None
        self._tried.append(values[fixed])

        milp = blocks.restricted_to(box).fixed(fixed, values).relaxed(blocks.is_commitment)
        equipment = milp.solve(deadline, mip_abs_gap=tolerance, mip_max_nodes=50)
        if equipment.values is None:
            return None
        start = milp.fixed(milp.is_integer, equipment.values).solve(deadline)  # as an LP, which gives the duals
        return None if start.values is None else start
