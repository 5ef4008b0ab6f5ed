"""The builder of the Pyomo model, to which components add their variables, constraints, bus flows and costs.

Every number that may differ from one window to the next is a mutable parameter, so that one model serves many windows.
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
from scheduler.plant.values.level_profile import ProfiledLevel
from scheduler.plant.values.sizes import OpenSize, ProportionalValue

Flow = Any
"""A numpy array with a number, a variable or an expression for each step. Arithmetic applies to all steps at once."""

# These are subclasses of float, which Pyomo does not accept as numbers until they are registered.
RegisterNumericType(OpenSize)
RegisterNumericType(ProportionalValue)
RegisterNumericType(ProfiledLevel)

_Shape = TypeVar("_Shape", bound=Hashable)


@dataclass(frozen=True)
class Commitment:
    """The unit commitment variables of one unit, and the constraints that link them from step to step."""

    on: Flow
    start: Flow
    stop: Flow
    constraints: tuple[Any, Any, Any]
    """The constraints `switching`, `min_up` and `min_down`."""


@dataclass(frozen=True)
class ChargedPeak:
    """The peak of a flow over one calendar period. Each array has an element for each step of that period."""

    of: str
    """The column of the flow."""
    steps: slice
    peak_kw: Flow
    is_metered: Flow
    paid_kw: Any
    """The power that costs nothing more."""
    price_per_kw: float


@dataclass(frozen=True)
class BuiltShare:
    """The share of a declared size that is built. It is 1 in a plan, and a variable in a design."""

    share: Any = 1.0
    """The built size divided by the declared size."""
    exists: Any = 1.0
    """1 if the component is built, and 0 if it is not."""
    min_share: float = 1.0
    """The minimum share if the component is built."""


FIXED = BuiltShare()
"""The built share of every size that no design chooses. Compare with `is`."""


class Network:
    """The model of one window while it is being built."""

    def __init__(self, window: Window, model: Any = None, scales: Mapping[str, BuiltShare] | None = None) -> None:
        """Start an empty model. A design passes a block of its own `model`, and its `scales` by the sizes' keys."""
        self.window = window
        self.plant = window.plant
        self._scales = scales or {}
        self.model = pyo.ConcreteModel(name="portici") if model is None else model
        self.first_levels: dict[str, Any] = {}
        """The variable for the initial level of each store in `window.open_stores`."""
        self.switched = self.plant.switched()
        self.periodic = self.plant.horizon.periodic
        self.buses: dict[str, list[Flow]] = defaultdict(list)
        """The flows into each bus. A draw is negative."""
        self.columns: dict[str, Flow] = {}
        """The columns of the schedule, by `NAME.QUANTITY`."""
        self.goals: dict[str, Any] = {}
        """The expressions that a solve can minimise or cap."""
        self.commitments: list[Commitment] = []
        self.peaks: list[ChargedPeak] = []
        self.block_keys: dict[str, str] = {}
        """The key in the plant file of each Pyomo block, by the block's name."""
        self.stores: dict[str, tuple[Flow, Any]] = {}
        """Each store's level, and the constraint that links the level from step to step."""
        self.level_limits: list[Any] = []
        """The constraints that limit a step's flows by the level before or after it."""
        self.inflow_is_fixed = True
        """Whether on/off states alone decide what enters a tank. Dynamic programming is then exact for tanks."""
        self.seldom_binding: list[tuple[Flow, Flow, Flow]] = []
        """Pairs of opposite flows, each with the binary variable that separates them but can usually be relaxed."""
        self._shapes: list[tuple[Callable[[Window], Hashable], Hashable]] = []
        self._parameters: list[tuple[Any, Callable[[Window], ArrayLike]]] = []
        # A profile that is one number needs no parameter, unless a scenario or `[actual]` changes it.
        self._constant_keys = {key for key, use in self.plant.profiles().items() if isinstance(use.profile, float)}
        self._constant_keys -= {key for each in self.plant.variants().values() for key in (*each.set, *each.scale)}
        self._inputs: dict[str, Flow] = {}
        self.hours = np.array(self.shape(lambda window: tuple(window.grid.hours)))
        self.steps = range(len(self.hours))
        counted = {"cost", *self.plant.objective.weights(), *(limit.of for limit in self.plant.limit.values())}
        self.accounts: dict[str, list[Flow]] = {account: [] for account in counted if "." not in account}
        """What each step adds to the accounts that the objective or a limit needs."""

    def fits(self, window: Window) -> bool:
        """Return whether this model has the right structure for another window, so that `update` can reuse it."""
        same_plant = window.plant is self.plant or window.plant == self.plant
        return same_plant and all(read(window) == shape for read, shape in self._shapes)

    def update(self, window: Window) -> None:
        """Set every parameter to its value in another window, which the model must fit."""
        self.window = window
        for parameter, read in self._parameters:
            parameter.store_values(self._read_values(read), check=False)

    def shape(self, read: Callable[[Window], _Shape]) -> _Shape:
        """Return a value that the model's structure depends on. A window with another value needs another model."""
        shape = read(self.window)
        self._shapes.append((read, shape))
        return shape

    def periods(self, per: str) -> tuple[tuple[int, int], ...]:
        """Return the first step, and the step after the last, of each calendar period in the window."""
        return self.shape(lambda window: tuple((steps.start, steps.stop) for steps, _, _ in window.grid.periods(per)))

    def parameter(self, read: Callable[[Window], ArrayLike]) -> Flow:
        """Add a mutable parameter, whose values `read` takes from this window and from each later one."""
        values = self._read_values(read)
        parameter = pyo.Param(range(len(values)), mutable=True, initialize=values)
        self.model.add_component(f"parameter_{len(self._parameters)}", parameter)
        self._parameters.append((parameter, read))
        return as_flow(parameter.values())

    def input(self, key: str) -> Flow:
        """Return a profile by its full key, such as `grid.buy_price`, as numbers if constant or else as a parameter."""
        if key not in self._inputs:
            if key in self._constant_keys:
                self.shape(lambda window: window.inputs[key].tobytes())
                self._inputs[key] = self.window.inputs[key]
            else:
                self._inputs[key] = self.parameter(lambda window: window.inputs[key])
        return self._inputs[key]

    def block(self, key: str) -> Any:
        """Add a Pyomo block, named after the key with only the characters that every solver's files allow."""
        name = re.sub(r"[^A-Za-z0-9]", "_", key)
        while hasattr(self.model, name):
            name += "_"
        block = pyo.Block()
        self.model.add_component(name, block)
        self.block_keys[name] = key
        return block

    def variable(self, block: Any, name: str, upper: Any = None, lower: Any = 0.0, *, binary: bool = False) -> Flow:
        """Add a variable for each step. A bound is one value, a value for each step, or None for no bound."""
        bounds = list(zip(self._bound_per_step(lower), self._bound_per_step(upper), strict=True))
        domain = pyo.Binary if binary else pyo.Reals
        variable = pyo.Var(self.steps, domain=domain, bounds=lambda _, t: bounds[t])
        block.add_component(name, variable)
        return as_flow(variable.values())

    def scale(self, key: str) -> BuiltShare:
        """Return the built share of a size by its full key. It is `FIXED` unless a design chooses that size."""
        return self._scales.get(key, FIXED)

    def sized_variable(self, block: Any, name: str, *, size_key: str, size: Any, upper: Any = None) -> Flow:
        """Add a variable from 0 to a size, which a design may choose. `upper` is a tighter bound than the size."""
        flow = self.variable(block, name, upper=size if upper is None else upper)
        scale = self.scale(size_key)
        if scale is not FIXED:
            self.at_most(block, f"{name}_fits", less=flow, more=size * spread(scale.share, len(flow)))
        return flow

    def at_most(self, block: Any, name: str, less: Flow, more: Flow) -> None:
        """Add the constraint less <= more for each element."""
        excess = np.atleast_1d(less - more).tolist()
        block.add_component(name, pyo.Constraint(range(len(excess)), rule=lambda _, t: (None, excess[t], 0.0)))

    def limit_by_level(self, block: Any, name: str, flow_kw: Flow, max_kw: Flow) -> None:
        """Add the constraint flow <= max, where max depends on a store's level, and list it in `level_limits`."""
        self.at_most(block, name, less=flow_kw, more=max_kw)
        self.level_limits.append(getattr(block, name))

    def equal(self, block: Any, name: str, left: Flow, right: Flow) -> None:
        """Add the constraint left = right for each step."""
        excess = (left - right).tolist()
        block.add_component(name, pyo.Constraint(self.steps, rule=lambda _, t: (excess[t], 0.0)))

    def one_way(
        self,
        block: Any,
        forward: Flow,
        backward: Flow,
        *,
        max_forward: Any,
        max_backward: Any,
        seldom_binds: bool = False,
    ) -> None:
        """Add a binary variable that lets only one of two flows run in each step. Both maxima must be finite.

        With `seldom_binds`, the solver first tries with that variable relaxed.
        """
        is_forward = self.variable(block, "is_forward", binary=True)
        self.at_most(block, "forward_only", less=forward, more=max_forward * is_forward)
        self.at_most(block, "backward_only", less=backward, more=max_backward * (1 - is_forward))
        if seldom_binds:
            self.seldom_binding.append((forward, backward, is_forward))

    def previous(self, flow: Flow, initial: Callable[[Window], float]) -> Flow:
        """Return a flow one step earlier. The first step gets `initial`, or the last step's value if periodic."""
        first = flow[-1] if self.periodic else self.parameter(initial)[0]
        return as_flow([first, *flow[:-1]])

    def feed(self, bus: str, flow_kw: Flow) -> None:
        """Add a flow into a bus."""
        self.buses[bus].append(flow_kw)

    def draw(self, bus: str, flow_kw: Flow) -> None:
        """Add a flow out of a bus."""
        self.buses[bus].append(-flow_kw)

    def post(self, account: str, flow_kw: Flow, per_kwh: Any) -> None:
        """Add per_kwh * dt * flow to an account, if the objective or a limit uses that account."""
        if account in self.accounts and (isinstance(per_kwh, np.ndarray) or per_kwh):
            self.accounts[account].append(per_kwh * self.hours * flow_kw)

    def post_per_event(self, account: str, events: Flow, per_event: float) -> None:
        """Add per_event * events to an account, for amounts that do not scale with time, such as starts."""
        if per_event:
            self.accounts[account].append(per_event * events)

    def by_step(self, account: str) -> Flow:
        """Return the sum of all that has been posted to an account, for each step."""
        return sum(self.accounts[account], np.zeros(len(self.steps)))

    def report(self, name: str, **quantities: Flow) -> None:
        """Make each flow the schedule's column `NAME.QUANTITY`."""
        self.columns |= {f"{name}.{quantity}": flow for quantity, flow in quantities.items()}

    def balance_buses(self) -> None:
        """Add the balance of every bus: sum of feeds[t] = sum of draws[t]."""
        for bus, flows in self.buses.items():
            self.equal(self.block(f"bus.{bus}"), "balance", left=sum(flows[1:], flows[0]), right=0.0)

    def _read_values(self, read: Callable[[Window], ArrayLike]) -> dict[int, float]:
        return dict(enumerate(np.atleast_1d(np.asarray(read(self.window), dtype=np.float64)).tolist()))

    def _bound_per_step(self, bound: Any) -> list[Any]:
        return list(bound.tolist()) if isinstance(bound, np.ndarray) else [bound] * len(self.steps)


def as_flow(terms: Any) -> Flow:
    """Return the terms as a numpy array of objects."""
    return np.fromiter(terms, dtype=object)


def spread(term: Any, steps: int) -> Flow:
    """Return a flow that has the same number or expression in every step."""
    return np.full(steps, term) if isinstance(term, float) else as_flow([term] * steps)


def total(flow: Flow) -> Any:
    """Return the sum of a flow over all its steps."""
    return pyo.quicksum(flow.tolist())
