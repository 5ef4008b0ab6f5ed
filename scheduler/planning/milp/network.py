"""A Pyomo model under construction: components post flows to buses and to accounts.

Whatever may differ from one window to the next is a parameter, so that one model serves many windows.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.numeric_types import RegisterNumericType

from scheduler.planning.window import Window
from scheduler.plant.sizes import Following, Open

Flow = Any
"""A numpy array with a number, a variable or an expression for each step. Arithmetic works on it as a whole."""

RegisterNumericType(Open)
RegisterNumericType(Following)

_Shape = TypeVar("_Shape", bound=Hashable)


@dataclass(frozen=True)
class Commitment:
    on: Flow
    start: Flow
    stop: Flow
    constraints: tuple[Any, Any, Any]
    """Its switching, min_up and min_down."""


@dataclass(frozen=True)
class Scale:
    """How much of a declared size is built. In a plan it is all of it, and in a design these are variables."""

    share: Any = 1.0
    exists: Any = 1.0
    least: float = 1.0
    """The least share, if it exists."""


FIXED = Scale()


class Network:
    def __init__(self, window: Window, model: Any = None, scales: Mapping[str, Scale] | None = None) -> None:
        """A design gives each period a block of its own model, and the scales of its open sizes by their keys."""
        self.window, self.plant, self._scales = window, window.plant, scales or {}
        self.model = pyo.ConcreteModel(name="portici") if model is None else model
        self.first_levels: dict[str, Any] = {}
        """The variables that the window's open stores start from."""
        self.switched = self.plant.switched()
        self.periodic = self.plant.horizon.periodic
        self.buses: dict[str, list[Flow]] = defaultdict(list)
        self.columns: dict[str, Flow] = {}
        self.goals: dict[str, Any] = {}
        """The expressions that a solve can minimise or cap."""
        self.commitments: list[Commitment] = []
        self.stores: list[tuple[Flow, Any]] = []
        """Each one's level, and the constraint that carries it from step to step."""
        self.level_limits: list[Any] = []
        """The constraints that limit a step's flows by the level before or after it."""
        self.inflow_is_fixed = True
        """The on/off states decide what enters a tank, which makes the fast path exact under those limits."""
        self.seldom_binding: list[tuple[Flow, Flow, Flow]] = []
        """Opposed flows and the binary that parts them, where a solve without that binary will usually do."""
        self._shapes: list[tuple[Callable[[Window], Hashable], Hashable]] = []
        self._parameters: list[tuple[Any, Callable[[Window], ArrayLike]]] = []
        self._constants = {key for key, use in self.plant.profiles().items() if isinstance(use.profile, float)}
        self._constants -= {key for each in self.plant.variants().values() for key in (*each.set, *each.scale)}
        self._inputs: dict[str, Flow] = {}
        self.hours = np.array(self.shape(lambda window: tuple(window.grid.hours)))
        self.steps = range(len(self.hours))
        counted = {"cost", *self.plant.objective.weights(), *(limit.of for limit in self.plant.limit.values())}
        self.accounts: dict[str, list[Flow]] = {account: [] for account in counted if "." not in account}
        """What each step adds to the accounts that the objective or a limit needs."""

    def fits(self, window: Window) -> bool:
        same_plant = window.plant is self.plant or window.plant == self.plant
        return same_plant and all(read(window) == shape for read, shape in self._shapes)

    def update(self, window: Window) -> None:
        self.window = window
        for parameter, read in self._parameters:
            parameter.store_values(self._by_step(read), check=False)

    def shape(self, read: Callable[[Window], _Shape]) -> _Shape:
        """Something that the model's structure depends on. A window where it differs needs another model."""
        self._shapes.append((read, shape := read(self.window)))
        return shape

    def parameter(self, read: Callable[[Window], ArrayLike]) -> Flow:
        values = self._by_step(read)
        parameter = pyo.Param(range(len(values)), mutable=True, initialize=values)
        self.model.add_component(f"parameter_{len(self._parameters)}", parameter)
        self._parameters.append((parameter, read))
        return as_flow(parameter.values())

    def input(self, key: str) -> Flow:
        if key not in self._inputs:
            if key in self._constants:
                self.shape(lambda window: window.inputs[key].tobytes())
                self._inputs[key] = self.window.inputs[key]
            else:
                self._inputs[key] = self.parameter(lambda window: window.inputs[key])
        return self._inputs[key]

    def block(self, key: str) -> Any:
        """Named as nearly after the user's key as every solver's files allow."""
        name = re.sub(r"[^A-Za-z0-9]", "_", key)
        while hasattr(self.model, name):
            name += "_"
        self.model.add_component(name, block := pyo.Block())
        return block

    def variable(self, block: Any, name: str, upper: Any = None, lower: Any = 0.0, *, binary: bool = False) -> Flow:
        bounds = list(zip(self._each(lower), self._each(upper), strict=True))
        domain = pyo.Binary if binary else pyo.Reals
        block.add_component(name, variable := pyo.Var(self.steps, domain=domain, bounds=lambda _, t: bounds[t]))
        return as_flow(variable.values())

    def scale(self, key: str) -> Scale:
        return self._scales.get(key, FIXED)

    def sized(self, block: Any, name: str, size_key: str, size: Any, upper: Any = None) -> Flow:
        """A variable from 0 to a size, or to a lower `upper`."""
        flow = self.variable(block, name, size if upper is None else upper)
        if (scale := self.scale(size_key)) is not FIXED:
            self.at_most(block, f"{name}_fits", flow, size * spread(scale.share, len(flow)))
        return flow

    def at_most(self, block: Any, name: str, less: Flow, more: Flow) -> None:
        excess = np.atleast_1d(less - more).tolist()
        block.add_component(name, pyo.Constraint(range(len(excess)), rule=lambda _, t: (None, excess[t], 0.0)))

    def limit_by_level(self, block: Any, name: str, flow_kw: Flow, most_kw: Flow) -> None:
        self.at_most(block, name, flow_kw, most_kw)
        self.level_limits.append(getattr(block, name))

    def equal(self, block: Any, name: str, left: Flow, right: Flow) -> None:
        excess = (left - right).tolist()
        block.add_component(name, pyo.Constraint(self.steps, rule=lambda _, t: (excess[t], 0.0)))

    def one_way(
        self,
        block: Any,
        forward: Flow,
        most_forward: Any,
        backward: Flow,
        most_backward: Any,
        *,
        seldom_binds: bool = False,
    ) -> None:
        """Two flows never run in the same step."""
        is_forward = self.variable(block, "is_forward", binary=True)
        self.at_most(block, "forward_only", forward, most_forward * is_forward)
        self.at_most(block, "backward_only", backward, most_backward * (1 - is_forward))
        if seldom_binds:
            self.seldom_binding.append((forward, backward, is_forward))

    def earlier(self, flow: Flow, before: Callable[[Window], float]) -> Flow:
        """Each step's predecessor. The first step's is the last if the window is periodic."""
        return as_flow([flow[-1] if self.periodic else self.parameter(before)[0], *flow[:-1]])

    def feed(self, bus: str, flow_kw: Flow) -> None:
        self.buses[bus].append(flow_kw)

    def draw(self, bus: str, flow_kw: Flow) -> None:
        self.buses[bus].append(-flow_kw)

    def post(self, account: str, flow_kw: Flow, per_kwh: Any) -> None:
        if account in self.accounts and (isinstance(per_kwh, np.ndarray) or per_kwh):
            self.accounts[account].append(per_kwh * self.hours * flow_kw)

    def post_each(self, account: str, events: Flow, each: float) -> None:
        if each:
            self.accounts[account].append(each * events)

    def by_step(self, account: str) -> Flow:
        return sum(self.accounts[account], np.zeros(len(self.steps)))

    def report(self, name: str, **quantities: Flow) -> None:
        self.columns |= {f"{name}.{quantity}": flow for quantity, flow in quantities.items()}

    def balance_buses(self) -> None:
        """sum of feeds[t] = sum of draws[t], on every bus."""
        for bus, flows in self.buses.items():
            self.equal(self.block(f"bus.{bus}"), "balance", sum(flows[1:], flows[0]), 0.0)

    def _by_step(self, read: Callable[[Window], ArrayLike]) -> dict[int, float]:
        return dict(enumerate(np.atleast_1d(np.asarray(read(self.window), dtype=np.float64)).tolist()))

    def _each(self, bound: Any) -> list[Any]:
        return list(bound.tolist()) if isinstance(bound, np.ndarray) else [bound] * len(self.steps)


def as_flow(terms: Any) -> Flow:
    return np.fromiter(terms, dtype=object)


def spread(term: Any, steps: int) -> Flow:
    return np.full(steps, term) if isinstance(term, float) else as_flow([term] * steps)


def total(flow: Flow) -> Any:
    return pyo.quicksum(flow.tolist())
