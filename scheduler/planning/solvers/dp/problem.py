"""One window as a dynamic programme: its stages, the backward recursion over them, and the forward pass.

If the value functions get too many pieces, they are coarsened to a lower bound with fewer. The result of the recursion
is then a valid lower bound on the cost, but no longer the exact optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.planning.milp.matrix import LinearExpressions, Programme
from scheduler.planning.solvers.dp import compilation
from scheduler.planning.solvers.dp.flow_limits import LevelScaling, net_charge_limits
from scheduler.planning.solvers.dp.piecewise import DpAbortedError, IndexArray, LinearPieces, coarsen
from scheduler.planning.solvers.dp.recursion import ValueFunctions, step_forward
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK, Stage
from scheduler.planning.solvers.dp.states import free_commitment_state
from scheduler.planning.solvers.dp.step_costs import StepProgrammes
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.series.timegrid import Floats

_MAX_STORED_PIECES = 4_000_000  # each takes 56 bytes


@dataclass(frozen=True, eq=False)
class RecursionResult:
    """The value functions of a whole window."""

    value_functions: list[ValueFunctions]
    """Those before each step, followed by the terminal cost."""
    is_exact: bool
    """False if some were coarsened, so that they are only a lower bound."""


class DpProblem:
    """The dynamic programme of one window. Call `set_costs` before the recursion.

    Levels are scaled so that the store's limits lie from 0 to 1. The recursion is aborted once `must_stop` is true.
    """

    def __init__(self, structure: DpStructure, programme: Programme, must_stop: Callable[[], bool]) -> None:
        self._structure = structure
        self._programme = programme
        self._transitions = structure.transitions
        self.state_count = structure.transitions.state_count
        self._must_stop = must_stop
        levels = structure.levels
        base = float(programme.lower[levels].min())
        self.span = float(programme.upper[levels].max()) - base or 1.0
        self.min_levels = (programme.lower[levels] - base) / self.span
        self.max_levels = (programme.upper[levels] - base) / self.span

        self.retention, charge_coefficients, constant = _store_balance(
            structure, programme.constraints, len(programme.lower)
        )
        # A window that is not periodic has its starting level among the constants of the first step's balance.
        self.is_periodic = bool(self.retention[0])
        shift = constant + (self.retention - 1) * base
        self._scaling = LevelScaling(base=base, span=self.span, retention=self.retention, shift=shift)
        self._steps = StepProgrammes(structure, programme, charge_coefficients)
        self._limits = net_charge_limits(structure, programme, steps=self._steps, scaling=self._scaling)

    def set_costs(self, coefficients: Floats, constant: float) -> None:
        """Build the stages that minimise the sum of coefficient * variable, plus a constant."""
        levels = self._structure.levels
        charges, costs = self._steps.breakpoints(coefficients)
        charges = self._scaling.scale_charges(charges)
        with np.errstate(invalid="ignore"):
            marginal_costs = np.diff(costs) / np.diff(charges)
        transition_costs = _transition_costs(self._structure, self._programme, coefficients)
        self._stages = []
        for step in range(len(levels)):
            has_level_before = step > 0 or self.is_periodic
            stage = Stage(
                retention=float(self.retention[step]) or 1.0,
                charges=charges[step],
                costs=costs[step],
                marginal_costs=marginal_costs[step],
                level_cost=float(coefficients[levels[step]] * self.span),
                min_level_before=float(self.min_levels[step - 1]) if has_level_before else 0.0,
                max_level_before=float(self.max_levels[step - 1]) if has_level_before else 0.0,
                transition_costs=transition_costs[step],
                limits=self._limits[step],
            )
            self._stages.append(stage)

        self._tolerance = 1e-13 * (1 + float(np.nan_to_num(np.abs(costs)).max(axis=(1, 2)).sum()))
        # Each step's lower envelope can be too high by a few tolerances. Subtracting them keeps the lower bound valid.
        margin = 4 * self._tolerance * len(levels)
        self._constant_cost = constant + self._scaling.base * coefficients[levels].sum() - margin

    def first_state(self) -> int:
        """Return the commitment state before the first step of a window that is not periodic."""
        units = self._structure.units
        # The bounds of the first steps enforce any remaining minimum time, so each unit can begin as free to switch.
        return free_commitment_state(units, [unit.was_on(self._programme) for unit in units])

    def recurse_backward(
        self, *, functions: IndexArray, min_levels: Floats, max_levels: Floats, slopes: Floats, bins: int
    ) -> RecursionResult:
        """Return the value functions of every step, computed backward from a terminal cost.

        The terminal cost has one piece for each of `functions`. It is slope * level between that piece's minimum and
        maximum level. A step's functions are coarsened into `bins` bins if one has more than twice that many pieces.
        """
        terminal_cost = LinearPieces(
            function=functions,
            left=min_levels - LEVEL_SLACK,
            right=max_levels + LEVEL_SLACK,
            intercept=np.full(len(functions), self._constant_cost),
            slope=slopes,
        )
        # No decision follows the terminal cost, so its successors and modes are never read.
        values = ValueFunctions(pieces=terminal_cost, successors=functions, modes=functions)
        from_the_end = [values]
        stored_pieces = 0
        is_exact = True
        for stage in reversed(self._stages):
            values = compilation.backward_step(
                values.pieces, stage, transitions=self._transitions, tolerance=self._tolerance
            )
            if len(values.pieces) > bins and np.bincount(values.pieces.function).max() > 2 * bins:
                pieces, firsts = coarsen(values.pieces, bins)
                values = ValueFunctions(pieces=pieces, successors=values.successors[firsts], modes=values.modes[firsts])
                is_exact = False
            from_the_end.append(values)
            stored_pieces += len(values.pieces)
            if stored_pieces > _MAX_STORED_PIECES or self._must_stop():
                raise DpAbortedError
        return RecursionResult(value_functions=from_the_end[::-1], is_exact=is_exact)

    def best_modes(self, result: RecursionResult, piece: int, level: float) -> IndexArray | None:
        """Return each step's mode on the best path from a level on one piece of the first value functions.

        An exact result stores the path. After coarsening, the stored decisions no longer hold, so each step is
        minimised again from the level that has been reached. Return None if that leads to an infeasible level.
        """
        modes = []
        function = int(result.value_functions[0].pieces.function[piece])
        for stage, (before, after) in zip(self._stages, pairwise(result.value_functions), strict=True):
            if result.is_exact:
                mode = before.modes[piece]
                piece = before.successors[piece]
            else:
                decision = step_forward(
                    after.pieces, stage, transitions=self._transitions, function=function, level=level
                )
                if decision is None:
                    return None
                mode, function, level = decision
            modes.append(mode)
        return np.array(modes, dtype=np.intp)


def _store_balance(
    structure: DpStructure, rows: LinearExpressions, variable_count: int
) -> tuple[Floats, Floats, Floats]:
    """Return the retention by step, the coefficient by variable, and the constant by step of the store's balance.

    level[t] = retention[t] * level[t-1] + sum of coefficient * variable + constant[t]
    """
    step_of_row = np.full(len(rows.constants), -1)
    step_of_row[structure.balance_rows] = np.arange(len(structure.levels))
    (entries,) = (step_of_row[rows.row_of_entry] >= 0).nonzero()
    steps = step_of_row[rows.row_of_entry[entries]]
    variables = rows.variables[entries]
    is_level_after = variables == structure.levels[steps]
    is_level_before = variables == structure.levels[steps - 1]
    per_level_after = rows.coefficients[entries[is_level_after]]
    coefficients = -rows.coefficients[entries] / per_level_after[steps]
    retention = np.zeros(len(per_level_after))
    retention[steps[is_level_before]] = coefficients[is_level_before]
    charge_coefficients = np.zeros(variable_count)
    charge_coefficients[variables] = coefficients
    return retention, charge_coefficients, -rows.constants[structure.balance_rows] / per_level_after


def _transition_costs(structure: DpStructure, programme: Programme, cost_coefficients: Floats) -> Floats:
    """Return the cost of the starts and stops by step and transition. It is infinite where a bound forbids one."""
    switchings = structure.transitions.switchings
    total = np.zeros((len(structure.levels), len(switchings)))
    for unit, switching in zip(structure.units, switchings.T, strict=True):
        for variables, direction in ((unit.start, 1), (unit.stop, -1)):
            is_counted_here = direction < 0 or not unit.start_is_local  # a local start is part of the step's cost
            costs = cost_coefficients[variables] * is_counted_here
            total[:, switching == direction] += np.where(programme.upper[variables] > 0.5, costs, np.inf)[:, None]
    return total
