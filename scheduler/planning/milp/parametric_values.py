"""Numbers that depend on a Pyomo model's mutable parameters, in a form that numpy evaluates at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression

from scheduler.series.timegrid import Floats


class ParametricValues:
    """A vector of numbers. Each is a constant, plus a sum of factor * parameter or factor * nonlinear expression."""

    def __init__(self, terms: Iterable[Any]) -> None:
        constants = []
        self._varying: list[Any] = []
        positions = []
        factors = []
        for position, term in enumerate(terms):
            constant = 0.0
            for factor, varying in [(term, None)] if isinstance(term, float | int) else _summands(term, 1.0):
                if varying is None:
                    constant += factor
                else:
                    self._varying.append(varying)
                    positions.append(position)
                    factors.append(factor)
            constants.append(constant)
        self._constants = np.array(constants, dtype=np.float64)
        self._positions = np.array(positions, dtype=np.intp)
        self._factors = np.array(factors, dtype=np.float64)

    def evaluate(self) -> Floats:
        """Return the numbers, with the parameters at their current values."""
        terms = self._factors * [varying() for varying in self._varying]
        return self._constants + np.bincount(self._positions, weights=terms, minlength=len(self._constants))


def _summands(term: Any, factor: float) -> list[tuple[float, Any]]:
    """Return factor * term as a sum of products of a number and something that varies, which is None for a constant."""
    if pyo.is_constant(term):
        return [(factor * pyo.value(term), None)]
    if isinstance(term, SumExpression):
        return [summand for argument in term.args for summand in _summands(argument, factor)]
    if isinstance(term, NegationExpression):
        return _summands(term.args[0], -factor)
    if isinstance(term, ProductExpression):
        for number, rest in (term.args, term.args[::-1]):
            if pyo.is_constant(number):
                return _summands(rest, factor * pyo.value(number))
    if isinstance(term, DivisionExpression) and pyo.is_constant(term.args[1]):
        return _summands(term.args[0], factor / pyo.value(term.args[1]))
    return [(factor, term)]
