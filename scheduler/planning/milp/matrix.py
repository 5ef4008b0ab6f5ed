"""A Pyomo model converted to sparse arrays.

The model is traversed once. For each later window, only the terms that contain a parameter are evaluated again.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn

from scheduler.planning.milp.network import Flow, Network
from scheduler.planning.milp.parametric_values import ParametricValues
from scheduler.planning.plan import Columns
from scheduler.series.timegrid import Floats

VariableIndices = NDArray[np.int32]
_BOUND_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class LinearExpressions:
    """Linear expressions in the model's variables, one for each row, in compressed sparse row (CSR) form."""

    starts: VariableIndices
    """The index of each row's first entry, followed by the number of entries."""
    variables: VariableIndices
    """The variable of each entry."""
    coefficients: Floats
    """The coefficient of each entry."""
    constants: Floats
    """The constant term of each row."""

    @classmethod
    def of_dense(cls, coefficients: Floats) -> "LinearExpressions":
        """Return the single expression that has a coefficient for every variable, and no constant."""
        return cls(
            starts=np.array([0, len(coefficients)], dtype=np.int32),
            variables=np.arange(len(coefficients), dtype=np.int32),
            coefficients=coefficients,
            constants=np.zeros(1),
        )

    @cached_property
    def row_of_entry(self) -> NDArray[np.intp]:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.constants)), np.diff(self.starts))

    def at(self, values: Floats) -> Floats:
        """Return the value of each row for the given values of the variables."""
        terms = self.coefficients * values[self.variables]
        return np.bincount(self.row_of_entry, weights=terms, minlength=len(self.constants)) + self.constants

    def weighted_sum(self, weights: Floats, width: int) -> Floats:
        """Return the coefficients of the sum of weight * row, as a dense vector over `width` variables."""
        terms = self.coefficients * weights[self.row_of_entry]
        return np.bincount(self.variables, weights=terms, minlength=width).astype(np.float64)

    def subset(self, rows: NDArray[np.intp]) -> "LinearExpressions":
        """Return some of the rows, in the given order."""
        counts = np.diff(self.starts)[rows]
        starts = np.append(0, counts.cumsum())
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], counts)
        return LinearExpressions(
            starts=starts.astype(np.int32),
            variables=self.variables[entries],
            coefficients=self.coefficients[entries],
            constants=self.constants[rows],
        )

    def blocks(self, rows: NDArray[np.intp], variables: NDArray[np.intp]) -> Floats:
        """Return a dense matrix for each line of `rows`. The same line of `variables` must list all their variables."""
        selected = self.subset(rows.ravel())
        column_of = np.zeros(variables.max(initial=0) + 1, dtype=np.intp)
        column_of[variables] = np.arange(variables.shape[1])
        matrices = np.zeros((rows.size, variables.shape[1]))
        matrices[selected.row_of_entry, column_of[selected.variables]] = selected.coefficients
        return matrices.reshape(*rows.shape, variables.shape[1])

    def dense(self, width: int) -> Floats:
        """Return the coefficients of a single-row expression as a dense vector over `width` variables."""
        return np.bincount(self.variables, weights=self.coefficients, minlength=width).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Programme:
    """The numbers of one window's MILP. Each constraint is row = 0 if `is_equality`, or else row <= 0."""

    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    constraints: LinearExpressions
    is_equality: NDArray[np.bool_]
    goals: dict[str, LinearExpressions]

    def with_fixed(self, variables: NDArray[np.intp], values: Floats) -> "Programme | None":
        """Return the programme with some variables fixed at the values, or None if a value is outside its bounds."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        clipped = values.clip(lower[variables], upper[variables])
        lower[variables] = clipped
        upper[variables] = clipped
        is_within_bounds = np.abs(clipped - values).max(initial=0) <= _BOUND_TOLERANCE
        return replace(self, lower=lower, upper=upper) if is_within_bounds else None

    def relaxed(self) -> "Programme":
        """Return the linear programme in which no variable must be an integer."""
        return replace(self, is_integer=np.zeros_like(self.is_integer))


class ModelArrays:
    """The variables, constraints and goals of a Pyomo model, indexed so that they can be evaluated as arrays."""

    def __init__(self, model: Any, goals: Mapping[str, Any]) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self.constraints = list(model.component_data_objects(pyo.Constraint))
        self._variable_index = {id(variable): index for index, variable in enumerate(self.variables)}
        self._row_index = {id(constraint): row for row, constraint in enumerate(self.constraints)}
        self._lower = ParametricValues(-math.inf if each.lower is None else each.lower for each in self.variables)
        self._upper = ParametricValues(math.inf if each.upper is None else each.upper for each in self.variables)
        self._is_integer = np.array([each.is_integer() for each in self.variables], dtype=np.bool_)
        self._is_equality = np.array([each.equality for each in self.constraints], dtype=np.bool_)
        self._constraints = _ParametricRows((each.body for each in self.constraints), self._variable_index)
        self._goals = {name: _ParametricRows([goal], self._variable_index) for name, goal in goals.items()}

    def indices_of(self, variables: Flow) -> NDArray[np.intp]:
        """Return the index of each Pyomo variable."""
        return np.array([self._variable_index[id(variable)] for variable in variables], dtype=np.intp)

    def rows_of(self, constraint: Any) -> NDArray[np.intp]:
        """Return the row of each element of an indexed Pyomo constraint."""
        return np.array([self._row_index[id(each)] for each in constraint.values()], dtype=np.intp)

    def programme(self) -> Programme:
        """Return the MILP with the parameters at their current values."""
        goals = {name: rows.evaluate() for name, rows in self._goals.items()}
        return Programme(
            lower=self._lower.evaluate(),
            upper=self._upper.evaluate(),
            is_integer=self._is_integer,
            constraints=self._constraints.evaluate(),
            is_equality=self._is_equality,
            goals=goals,
        )

    def rows(self, expressions: Iterable[Any]) -> LinearExpressions:
        """Return Pyomo expressions as sparse rows, with the parameters at their current values."""
        return _ParametricRows(expressions, self._variable_index).evaluate()


class WindowArrays(ModelArrays):
    """The arrays of one window's model, which can also turn a solution into a schedule."""

    def __init__(self, network: Network) -> None:
        super().__init__(network.model, network.goals)
        self.network = network
        self._columns = _ParametricRows(
            (term for flow in network.columns.values() for term in flow.tolist()), self._variable_index
        )
        self.places = {
            name: self.indices_of(flow)
            for name, flow in network.columns.items()
            if all(id(term) in self._variable_index for term in flow)
        }
        """The variable indices of each schedule column that consists of single variables, not of expressions."""

    def columns(self, values: Floats) -> Columns:
        """Return the schedule's columns for the given values of the variables."""
        table = self._columns.evaluate().at(values).reshape(len(self.network.columns), -1)
        return dict(zip(self.network.columns, table, strict=True))


class _ParametricRows:
    """Sparse rows whose coefficients and constants may depend on mutable parameters."""

    def __init__(self, expressions: Iterable[Any], variable_index: dict[int, int]) -> None:
        forms = [generate_standard_repn(each, compute_values=False, quadratic=False) for each in expressions]
        assert all(form.is_linear() for form in forms), "the model must stay a MILP"
        self._starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)], dtype=np.int32)
        self._variables = np.array(
            [variable_index[id(each)] for form in forms for each in form.linear_vars], dtype=np.int32
        )
        self._coefficients = ParametricValues(each for form in forms for each in form.linear_coefs)
        self._constants = ParametricValues(form.constant for form in forms)

    def evaluate(self) -> LinearExpressions:
        return LinearExpressions(
            starts=self._starts,
            variables=self._variables,
            coefficients=self._coefficients.evaluate(),
            constants=self._constants.evaluate(),
        )
