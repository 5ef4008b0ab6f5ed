"""A Pyomo model under construction: components post flows to buses and to accounts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from scheduler.planning.plan import Columns
from scheduler.planning.window import Window

Expression = Any
Flow = Sequence[Expression]
"""An expression for each step."""


class Network:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.model = pyo.ConcreteModel()
        self.steps = range(len(window.grid))
        self.hours: list[float] = window.grid.hours.tolist()
        self.periodic = window.plant.horizon.periodic
        self.buses: dict[str, list[Flow]] = defaultdict(list)
        self._accounts: dict[str, list[Expression]] = defaultdict(list)
        self._columns: dict[str, Flow] = {}
        self._opposed: list[tuple[Flow, Flow]] = []
        self._blocks = 0

    def block(self, kind: str) -> Any:
        """Numbered, because a user's name may hold anything."""
        self._blocks += 1
        block = pyo.Block()
        self.model.add_component(f"{kind}_{self._blocks}", block)
        return block

    def input(self, key: str) -> list[float]:
        return [float(value) for value in self.window.inputs[key]]

    def variable(self, block: Any, name: str, upper: float | Sequence[float] | None, lower: float = 0.0) -> Flow:
        uppers = upper if isinstance(upper, Sequence) else [upper] * len(self.steps)
        block.add_component(name, pyo.Var(self.steps, bounds=lambda _, t: (lower, uppers[t]), initialize=lower))
        return list(block.component(name).values())

    def binary(self, block: Any, name: str) -> Flow:
        block.add_component(name, pyo.Var(self.steps, domain=pyo.Binary, initialize=0))
        return list(block.component(name).values())

    def constrain(
        self, block: Any, name: str, rule: Callable[[int], Expression], steps: Iterable[int] | None = None
    ) -> None:
        block.add_component(
            name, pyo.Constraint(list(self.steps if steps is None else steps), rule=lambda _, t: rule(t))
        )

    def one_way(self, block: Any, forward: Flow, backward: Flow, steps: Sequence[int]) -> None:
        """Two opposed flows never run together.

        Only `steps`, where running both could pay, get a binary. Elsewhere any overlap is netted afterwards.
        """
        self._opposed.append((forward, backward))
        if steps:
            block.is_forward = pyo.Var(steps, domain=pyo.Binary, initialize=0)
            self.constrain(block, "forward_only", lambda t: forward[t] <= forward[t].ub * block.is_forward[t], steps)
            self.constrain(
                block,
                "backward_only",
                lambda t: backward[t] <= backward[t].ub * (1 - block.is_forward[t]),
                steps,
            )

    def feed(self, bus: str, flow_kw: Flow, factor: float = 1.0) -> None:
        self.buses[bus].append([factor * kw for kw in flow_kw])

    def draw(self, bus: str, flow_kw: Flow) -> None:
        self.feed(bus, flow_kw, -1.0)

    def surplus_range(self, bus: str, t: int) -> tuple[float, float]:
        """The least and the most that the flows so far can leave on a bus."""
        low, high = compute_bounds_on_expr(sum(flow[t] for flow in self.buses.get(bus, [])))
        return float(low), float(high)

    def post(self, account: str, flow_kw: Flow, per_kwh: float | Sequence[float]) -> None:
        rates = per_kwh if isinstance(per_kwh, Sequence) else [per_kwh] * len(self.steps)
        self._accounts[account] += [rates[t] * self.hours[t] * flow_kw[t] for t in self.steps if rates[t]]

    def post_each(self, account: str, events: Flow, each: float) -> None:
        if each:
            self._accounts[account] += [each * event for event in events]

    def burn(self, fuel: str, fuel_kw: Flow) -> None:
        lhv_kwh = self.window.plant.fuel[fuel].lhv_kwh
        self.post("cost", fuel_kw, [price / lhv_kwh for price in self.input(f"fuel.{fuel}.price")])

    def total(self, account: str) -> Expression:
        return pyo.quicksum(self._accounts[account])

    def report(self, name: str, **quantities: Flow) -> None:
        self._columns |= {f"{name}.{quantity}": flow for quantity, flow in quantities.items()}

    def balance_buses(self) -> None:
        """sum of feeds[t] = sum of draws[t], on every bus."""
        for flows in self.buses.values():
            block = self.block("bus")
            block.balance = pyo.Constraint(self.steps)
            for t in self.steps:
                block.balance[t] = (pyo.quicksum(flow[t] for flow in flows), 0.0)

    def solution(self) -> Columns:
        for forward, backward in self._opposed:
            for one, other in zip(forward, backward, strict=True):
                overlap = min(one.value, other.value)
                one.set_value(one.value - overlap, skip_validation=True)
                other.set_value(other.value - overlap, skip_validation=True)
        return {
            name: np.array([pyo.value(term) for term in self._columns[name]], dtype=np.float64)
            for name in self.window.plant.schedule_columns()
        }
