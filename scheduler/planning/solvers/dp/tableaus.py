"""The simplex method for thousands of tiny linear programmes at once, with each numpy call working on all of them.

HiGHS would spend far longer on its sparse bookkeeping than these programmes need. Each programme has a dense tableau,
which says how the basic variables change with the nonbasic ones. Every row has a variable for its activity, so all
constraints are bounds on variables.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.solvers.dp.piecewise import DpAbortedError, IndexArray
from scheduler.series.timegrid import Floats

_MIN_PIVOT = 1e-9
_FEASIBILITY_TOLERANCE = 1e-9
_RATE_TOLERANCE = 1e-11
_MAX_ITERATIONS = 200


@dataclass(eq=False)
class Tableaus:
    """One basic solution of each programme. The first axis of every array is the programme.

    The variables are listed by position: first the nonbasic ones, and then one basic variable for each row.
    """

    rates: Floats
    """The change of each basic variable for each unit of each nonbasic variable."""
    variables: IndexArray
    """The variable in each position."""
    values: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, matrices: Floats, lower: Floats, upper: Floats) -> "Tableaus":
        """Return a first solution, which need not be feasible. The bounds are those of the columns, then the rows."""
        count, _, column_count = matrices.shape
        columns = np.clip(0.0, lower[:, :column_count], upper[:, :column_count])
        return cls(
            rates=matrices.copy(),
            variables=np.tile(np.arange(lower.shape[1]), (count, 1)),
            values=np.hstack([columns, np.einsum("prc,pc->pr", matrices, columns)]),
            lower=lower.copy(),
            upper=upper.copy(),
        )

    def subset(self, programmes: IndexArray) -> "Tableaus":
        """Return a copy of some programmes."""
        return Tableaus(**{field.name: getattr(self, field.name)[programmes] for field in fields(self)})

    def solutions(self) -> Floats:
        """Return the values in the order of the variables."""
        solutions = np.empty_like(self.values)
        np.put_along_axis(solutions, self.variables, self.values, axis=1)
        return solutions

    def make_feasible(self) -> NDArray[np.bool_]:
        """Move every variable within its bounds, and return the programmes in which that is possible.

        This is the dual simplex method without costs. It takes the lowest-numbered candidates, so it cannot cycle.
        """
        width = self.rates.shape[2]
        unlisted = self.values.shape[1]
        is_feasible = np.ones(len(self.values), dtype=np.bool_)
        active = np.arange(len(self.values) if self.rates.shape[1] else 0)
        for _ in range(_MAX_ITERATIONS):
            values = self.values[active]
            excess = (values - values.clip(self.lower[active], self.upper[active]))[:, width:]
            is_outside = np.abs(excess) > _FEASIBILITY_TOLERANCE * (1 + np.abs(values).max(axis=1, keepdims=True))
            (remaining,) = is_outside.any(axis=1).nonzero()
            if not len(remaining):
                return is_feasible
            active = active[remaining]
            row = np.where(is_outside[remaining], self.variables[active, width:], unlisted).argmin(axis=1)
            excess = excess[remaining, row]
            helps = self._can_move(active, -np.sign(excess)[:, None] * self.rates[active, row], _MIN_PIVOT)
            can_go_on = helps.any(axis=1)
            is_feasible[active[~can_go_on]] = False
            column = np.where(helps, self.variables[active, :width], unlisted).argmin(axis=1)[can_go_on]
            active = active[can_go_on]
            row = row[can_go_on]
            self._move(active, column, -excess[can_go_on] / self.rates[active, row, column])
            self._pivot(active, row, column)
        raise DpAbortedError

    def minimise(self, coefficients: Floats) -> None:
        """Minimise a linear function of the variables, from a feasible solution."""
        active = np.arange(len(self.values))
        tolerance = _RATE_TOLERANCE * np.abs(coefficients).max(initial=0.0)
        for _ in range(_MAX_ITERATIONS):
            gains = -self._reduced(active, coefficients)
            helps = self._can_move(active, gains, tolerance)
            remaining = np.flatnonzero(helps.any(axis=1))
            if not len(remaining):
                return
            active = active[remaining]
            column = (np.abs(gains) * helps)[remaining].argmax(axis=1)
            self._advance(active, column, np.sign(gains[remaining, column]))
        raise DpAbortedError

    def sweep(self, amounts: Floats, costs: Floats) -> tuple[Floats, Floats]:
        """Raise an amount from its minimum to its maximum at the least cost (the parametric simplex method).

        Both are linear functions of the variables, and the amount must be at its minimum. Return the amount and the
        cost after each iteration, by programme and iteration.
        """
        active = np.arange(len(self.values))
        amount_tolerance = _RATE_TOLERANCE * np.abs(amounts).max(initial=0.0)
        cost_tolerance = _RATE_TOLERANCE * np.abs(costs).max(initial=0.0)
        solutions = self.solutions()
        path_amounts = [(solutions * amounts).sum(axis=1)]
        path_costs = [(solutions * costs).sum(axis=1)]
        for _ in range(_MAX_ITERATIONS):
            amount_rates = self._reduced(active, amounts)
            cost_rates = self._reduced(active, costs)
            is_level = np.abs(amount_rates) <= amount_tolerance
            directions = np.sign(np.where(is_level, -cost_rates * (np.abs(cost_rates) > cost_tolerance), amount_rates))
            marginal_costs = np.divide(cost_rates, amount_rates, out=np.full(is_level.shape, -np.inf), where=~is_level)
            helps = self._can_move(active, directions, 0.0)
            remaining = np.flatnonzero(helps.any(axis=1))
            if not len(remaining):
                return np.array(path_amounts).T, np.array(path_costs).T
            active = active[remaining]
            column = np.where(helps, marginal_costs, np.inf)[remaining].argmin(axis=1)
            change = self._advance(active, column, directions[remaining, column])
            for path, rates in ((path_amounts, amount_rates * ~is_level), (path_costs, cost_rates)):
                path.append(path[-1].copy())
                path[-1][active] += change * rates[remaining, column]
        raise DpAbortedError

    def _reduced(self, active: IndexArray, coefficients: Floats) -> Floats:
        """Return the change of a linear function for each unit of each nonbasic variable."""
        width = self.rates.shape[2]
        by_position = coefficients[active[:, None], self.variables[active]]
        return np.asarray(by_position[:, :width] + np.einsum("pr,prc->pc", by_position[:, width:], self.rates[active]))

    def _can_move(self, active: IndexArray, directions: Floats, tolerance: float) -> NDArray[np.bool_]:
        """Return which nonbasic variables have room to move in their direction, if that exceeds the tolerance."""
        width = self.rates.shape[2]
        values = self.values[active, :width]
        can_rise = (directions > tolerance) & (values < self.upper[active, :width])
        return np.asarray(can_rise | ((directions < -tolerance) & (values > self.lower[active, :width])))

    def _advance(self, active: IndexArray, column: IndexArray, direction: Floats) -> Floats:
        """Move one nonbasic variable until it or a basic variable meets a bound. Return its change."""
        width = self.rates.shape[2]
        own_bound = np.where(direction > 0, self.upper[active, column], self.lower[active, column])
        rates = self.rates[active, :, column] * direction[:, None]
        room = np.where(rates > 0, self.upper[active, width:], self.lower[active, width:]) - self.values[active, width:]
        distances = np.divide(room, rates, out=np.full(rates.shape, np.inf), where=np.abs(rates) > _MIN_PIVOT)
        distances = np.column_stack([np.abs(own_bound - self.values[active, column]), distances])
        row = distances.argmin(axis=1) - 1
        change = distances.min(axis=1).clip(min=0.0) * direction
        if np.isinf(change).any():  # the programme is unbounded
            raise DpAbortedError
        self._move(active, column, change)
        pivots = row >= 0
        self.values[active[~pivots], column[~pivots]] = own_bound[~pivots]
        self._pivot(active[pivots], row[pivots], column[pivots])
        return np.asarray(change)

    def _move(self, active: IndexArray, column: IndexArray, change: Floats) -> None:
        self.values[active, column] += change
        self.values[active, self.rates.shape[2] :] += self.rates[active, :, column] * change[:, None]

    def _pivot(self, active: IndexArray, row: IndexArray, column: IndexArray) -> None:
        """Exchange a nonbasic variable with a basic variable that has reached a bound."""
        each = np.arange(len(active))
        rates = self.rates[active]
        pivot = rates[each, row, column]
        old_column = rates[each, :, column]
        new_row = -rates[each, row] / pivot[:, None]
        new_row[each, column] = 1 / pivot
        rates[each, :, column] = 0.0
        rates += old_column[:, :, None] * new_row[:, None, :]
        rates[each, row] = new_row
        self.rates[active] = rates

        position = rates.shape[2] + row
        for array in (self.variables, self.values, self.lower, self.upper):
            array[active, column], array[active, position] = array[active, position], array[active, column]
        value = self.values[active, column]
        lower = self.lower[active, column]
        upper = self.upper[active, column]
        self.values[active, column] = np.where(np.abs(value - lower) <= np.abs(upper - value), lower, upper)
