"""A Pyomo model as arrays. It is walked once; for each window only what holds a parameter is evaluated again."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn

from scheduler.planning.network import Flow, Network
from scheduler.planning.plan import Columns
from scheduler.series.timegrid import Floats

Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear expressions in the model's variables, stored row by row."""

    starts: Indices
    variables: Indices
    coefficients: Floats
    constants: Floats

    @cached_property
    def row_of_entry(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.constants)), np.diff(self.starts))

    def at(self, values: Floats) -> Floats:
        terms = self.coefficients * values[self.variables]
        return np.bincount(self.row_of_entry, terms, len(self.constants)) + self.constants

    def dense(self, width: int) -> Floats:
        """The coefficients of a single row."""
        return np.bincount(self.variables, self.coefficients, width).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Programme:
    """One window's numbers. Each constraint says row = 0, or row <= 0."""

    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    constraints: Rows
    is_equality: NDArray[np.bool_]
    goals: dict[str, Rows]


class Arrays:
    def __init__(self, model: Any, goals: Mapping[str, Any]) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self.constraints = list(model.component_data_objects(pyo.Constraint))
        self._place = {id(variable): place for place, variable in enumerate(self.variables)}
        self._row = {id(constraint): row for row, constraint in enumerate(self.constraints)}
        self._lower = _Numbers(-math.inf if each.lower is None else each.lower for each in self.variables)
        self._upper = _Numbers(math.inf if each.upper is None else each.upper for each in self.variables)
        self._is_integer = np.array([each.is_integer() for each in self.variables], dtype=np.bool_)
        self._is_equality = np.array([each.equality for each in self.constraints], dtype=np.bool_)
        self._constraints = _ParametricRows((each.body for each in self.constraints), self._place)
        self._goals = {name: _ParametricRows([goal], self._place) for name, goal in goals.items()}

    def places_of(self, variables: Flow) -> NDArray[np.intp]:
        return np.array([self._place[id(variable)] for variable in variables], dtype=np.intp)

    def rows_of(self, constraint: Any) -> NDArray[np.intp]:
        return np.array([self._row[id(each)] for each in constraint.values()], dtype=np.intp)

    def programme(self) -> Programme:
        goals = {name: rows.now() for name, rows in self._goals.items()}
        lower, upper = self._lower.now(), self._upper.now()
        return Programme(lower, upper, self._is_integer, self._constraints.now(), self._is_equality, goals)

    def rows(self, expressions: Iterable[Any]) -> Rows:
        return _ParametricRows(expressions, self._place).now()


class Matrix(Arrays):
    """Of one window, with its schedule's columns."""

    def __init__(self, network: Network) -> None:
        super().__init__(network.model, network.goals)
        self.network = network
        self._columns = _ParametricRows(
            (term for flow in network.columns.values() for term in flow.tolist()), self._place
        )
        self.places = {
            name: self.places_of(flow)
            for name, flow in network.columns.items()
            if all(id(term) in self._place for term in flow)
        }
        """Of the schedule's columns that are plain variables."""

    def columns(self, values: Floats) -> Columns:
        table = self._columns.now().at(values).reshape(len(self.network.columns), -1)
        return dict(zip(self.network.columns, table, strict=True))


class _Numbers:
    def __init__(self, terms: Iterable[Any]) -> None:
        listed = list(terms)
        self._varying = [place for place, term in enumerate(listed) if not pyo.is_constant(term)]
        self._expressions = [listed[place] for place in self._varying]
        self._values = np.array([pyo.value(term) for term in listed], dtype=np.float64)

    def now(self) -> Floats:
        values = self._values.copy()
        values[self._varying] = [expression() for expression in self._expressions]
        return values


class _ParametricRows:
    def __init__(self, expressions: Iterable[Any], place: dict[int, int]) -> None:
        forms = [generate_standard_repn(each, compute_values=False, quadratic=False) for each in expressions]
        assert all(form.is_linear() for form in forms), "the model must stay a MILP"
        self._starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)], dtype=np.int32)
        self._variables = np.array([place[id(each)] for form in forms for each in form.linear_vars], dtype=np.int32)
        self._coefficients = _Numbers(each for form in forms for each in form.linear_coefs)
        self._constants = _Numbers(form.constant for form in forms)

    def now(self) -> Rows:
        return Rows(self._starts, self._variables, self._coefficients.now(), self._constants.now())
