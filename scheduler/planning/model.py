"""A finished model, and the ways to put a task to it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from scheduler.planning.components import build_network
from scheduler.planning.fast.structure import Structure, recognise
from scheduler.planning.matrix import Matrix
from scheduler.planning.network import Network, total
from scheduler.planning.other_solvers import run_other
from scheduler.planning.strategy import run_own
from scheduler.planning.task import Outcome, Task
from scheduler.planning.window import Window

OBJECTIVE, UNSERVED = "objective", "unserved"
_SLACK = 1e-7  # so that rounding cannot make an earlier goal's own optimum break its cap


class Model:
    def __init__(self, network: Network) -> None:
        """The network has its goals already."""
        network.balance_buses()
        self.network = network
        self.matrix = Matrix(network)
        self.programme = self.matrix.programme()

    @classmethod
    def of(cls, window: Window) -> "Model":
        return cls(with_goals(build_network(window)))

    def update(self, window: Window) -> None:
        self.network.update(window)
        self.programme = self.matrix.programme()

    def run(self, task: Task) -> Outcome:
        settings = self.network.plant.solver
        if settings.name == "highs":
            outcome = run_own(self.matrix, self.programme, task, self._structure if settings.method == "auto" else None)
        else:
            outcome = run_other(self.matrix, self.programme, task, settings)
        if outcome.status == "unbounded" and (task.goal is None or self.run(replace(task, goal=None)).values is None):
            return Outcome("infeasible")
        return outcome

    @cached_property
    def _structure(self) -> Structure | None:
        return recognise(self.matrix, self.programme.constraints, self.programme.is_integer)

    def run_in_turn(self, goals: Sequence[str], main: str, task: Task) -> Outcome:
        """Minimise each goal, giving up nothing of those before it. The bound is the main goal's."""
        result = Outcome("optimal")
        for goal in goals:
            outcome = self.run(replace(task, goal=goal))
            if outcome.values is None:
                return result if main in task.caps and outcome.status != "unbounded" else outcome
            status = "feasible" if "feasible" in (result.status, outcome.status) else outcome.status
            result = replace(outcome if goal == main else result, status=status, values=outcome.values)
            found = float(self.programme.goals[goal].at(outcome.values)[0])
            task = replace(task, caps=task.caps | {goal: found + _SLACK * (1 + abs(found))}, hint=outcome.values)
        return result


def with_goals(network: Network) -> Network:
    """objective = sum of weight * account, less the value of what the stores hold at the end."""
    plant, goals = network.plant, network.goals
    goals |= {account: total(network.by_step(account)) for account in network.accounts}
    goals[OBJECTIVE] = sum(weight * goals[account] for account, weight in plant.objective.weights().items())
    for name, store in plant.storage.items():
        if store.final_value_per_kwh and not network.periodic:
            goals[OBJECTIVE] = goals[OBJECTIVE] - store.final_value_per_kwh * network.columns[f"{name}.level_kwh"][-1]
    if prices := {name: demand.unserved_price for name, demand in plant.demand.items() if demand.unserved_price}:
        goals[UNSERVED] = sum(
            total(price * network.hours * network.columns[f"{name}.unserved_kw"]) for name, price in prices.items()
        )
    return network
