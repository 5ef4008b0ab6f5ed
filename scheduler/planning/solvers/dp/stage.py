"""The data of one stage of the dynamic programme, which is one step of the window.

Levels and net charges are scaled so that the store's limits lie from 0 to 1.
"""

from dataclasses import dataclass

from scheduler.series.timegrid import Floats

# The level's limits are widened by this much. Otherwise, for a schedule that meets a limit exactly, the feasible levels
# would shrink to one point, and the lower envelope would drop it.
LEVEL_SLACK = 1e-10
ROUNDING_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Stage:
    """One step, in which level after = retention * level before + net charge.

    In each mode, the step's cost is a convex, piecewise-linear function of the net charge.
    """

    retention: float
    charges: Floats
    """The net charge at each breakpoint of the cost, by mode, padded with the last one. NaN if a mode is infeasible."""
    costs: Floats
    """The cost at each of those breakpoints."""
    marginal_costs: Floats
    """The slope of each segment between those breakpoints. NaN in the padding."""
    level_cost: float
    """The cost for each unit of the level after the step."""
    min_level_before: float
    max_level_before: float
    transition_costs: Floats
    """The start and stop costs of each transition. Infinite if the transition is not allowed in this step."""
    limits: Floats
    """For each mode, the rows (a, b, c) of the flow limits a * retained level + b * net charge + c <= 0."""
