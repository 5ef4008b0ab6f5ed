"""The limits that the store's level sets on a step's flows, rewritten as limits on the step's net charge.

Such a limit, for example that of a tank's coil, has the form a * level before + b * level after + g(flows) <= 0. The
dynamic programme knows only the net charge and not the flows, so g is replaced by its minimum for each net charge. That
is exact where the net charge determines g, as with an on/off engine. Elsewhere it is a relaxation, so the lower bound
stays valid. The minimum of g is convex and piecewise linear, and each of its segments gives one linear limit.
"""

from dataclasses import dataclass

import numpy as np

from scheduler.planning.milp.matrix import Programme
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK
from scheduler.planning.solvers.dp.step_costs import StepProgrammes
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.series.timegrid import Floats

_ALWAYS_SATISFIED = (0.0, 0.0, -1.0)


@dataclass(frozen=True, eq=False)
class LevelScaling:
    """The conversion between the model's levels and the scaled levels of the dynamic programme.

    level = base + span * scaled level
    scaled level after = retention * scaled level before + (net charge + shift) / span
    """

    base: float
    span: float
    retention: Floats
    shift: Floats

    def scale_charges(self, charges: Floats) -> Floats:
        """Return the scaled net charges, for an array that is indexed by step, mode and breakpoint."""
        return (charges + self.shift[:, None, None]) / self.span


def net_charge_limits(
    structure: DpStructure, programme: Programme, *, steps: StepProgrammes, scaling: LevelScaling
) -> Floats:
    """Return the rows (a, b, c) of `Stage.limits`, by step, mode and limit."""
    levels = structure.levels
    step_count = len(levels)
    parts = [np.zeros((step_count, len(structure.modes), 0, 3))]
    minima: dict[bytes, tuple[Floats, Floats]] = {}  # the limits at a step's start and end have the same g
    for limit_rows in structure.limit_rows:
        rows = programme.constraints.subset(limit_rows)
        step = rows.row_of_entry
        variables = rows.variables
        coefficients = rows.coefficients
        per_level_before = np.bincount(step, coefficients * (variables == levels[step - 1]), minlength=step_count)
        per_level_after = np.bincount(step, coefficients * (variables == levels[step]), minlength=step_count)
        per_flow = rows.dense(len(programme.lower))
        per_flow[levels] = 0.0
        key = per_flow.tobytes()
        if key not in minima:
            minima[key] = steps.breakpoints(per_flow)
        charges, values = minima[key]
        slope, intercept = _segment_lines(scaling.scale_charges(charges), values)

        retention = np.where(scaling.retention, scaling.retention, 1.0)
        per_retained = scaling.span * (per_level_before / retention + per_level_after)
        per_charge = slope + scaling.span * per_level_after[:, None, None]
        row_constant = rows.constants + scaling.base * (per_level_before + per_level_after)
        constant = intercept + row_constant[:, None, None]
        parts.append(np.stack(np.broadcast_arrays(per_retained[:, None, None], per_charge, constant), axis=-1))
    return _normalise(np.concatenate(parts, axis=2))


def _segment_lines(charges: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the intercept of each segment between the breakpoints. They are NaN in the padding."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.diff(values) / np.diff(charges)
    slope[..., 0] = np.where(np.isfinite(slope[..., 0]), slope[..., 0], 0.0)  # a single point gives a horizontal line
    return slope, values[..., :-1] - slope * charges[..., :-1]


def _normalise(limits: Floats) -> Floats:
    """Return the limits scaled to a largest coefficient of 1, widened by the slack, and without rounding noise.

    Rows that come from padding or from an infeasible mode are replaced by a row that is always satisfied.
    """
    magnitude = np.abs(limits[..., :2]).max(axis=-1, keepdims=True, initial=1e-9)
    limits = limits / magnitude - [0.0, 0.0, LEVEL_SLACK]
    limits[..., :2] *= np.abs(limits[..., :2]) > 1e-11
    return np.where(np.isfinite(limits).all(axis=-1, keepdims=True), limits, _ALWAYS_SATISFIED)
