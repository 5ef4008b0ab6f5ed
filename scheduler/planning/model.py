"""The complete dispatch model of one window, with its goals, and the methods that solve it."""

from collections.abc import Sequence
from dataclasses import replace

from scheduler.planning.milp.matrix import WindowArrays
from scheduler.planning.milp.network import Network, total
from scheduler.planning.registry import build_network
from scheduler.planning.solvers.pyomo_solvers import run_pyomo_solver
from scheduler.planning.solvers.select import MethodSelector
from scheduler.planning.solvers.task import OBJECTIVE, SolveResult, Task
from scheduler.planning.window import Window

UNSERVED = "unserved"
_CAP_TOLERANCE = 1e-7  # so that rounding cannot make an earlier goal's own optimum violate its cap


class DispatchModel:
    """A network with balanced buses, and its arrays for the solvers. The network must already have its goals."""

    def __init__(self, network: Network) -> None:
        network.balance_buses()
        self.network = network
        self.matrix = WindowArrays(network)
        self.programme = self.matrix.programme()
        self.methods = MethodSelector(self.matrix, self.programme)

    @classmethod
    def of(cls, window: Window) -> "DispatchModel":
        """Return the model of a window, with the standard goals."""
        return cls(add_goals(build_network(window)))

    def update(self, window: Window) -> None:
        """Load the parameters of another window, which must fit the network's structure."""
        self.network.update(window)
        self.programme = self.matrix.programme()

    def run(self, task: Task) -> SolveResult:
        """Solve one task with the plant's solver.

        A solver may report an infeasible model as unbounded, so that status is checked by a solve without a goal.
        """
        settings = self.network.plant.solver
        if settings.name == "highs":
            result = self.methods.run(self.programme, task)
        else:
            result = run_pyomo_solver(self.matrix, self.programme, task=task, settings=settings)
        if result.status == "unbounded" and (task.goal is None or self.run(replace(task, goal=None)).values is None):
            return SolveResult("infeasible")
        return result

    def run_lexicographic(self, goals: Sequence[str], *, main_goal: str, task: Task) -> SolveResult:
        """Minimise the goals in order, with each earlier goal capped at the value that was found for it.

        The result has the bound of `main_goal`. If a solve after that goal finds no solution, the last one is returned.
        """
        combined = SolveResult("optimal")
        for goal in goals:
            result = self.run(replace(task, goal=goal))
            if result.values is None:
                main_goal_is_solved = main_goal in task.caps
                return combined if main_goal_is_solved and result.status != "unbounded" else result
            status = "feasible" if "feasible" in (combined.status, result.status) else result.status
            combined = replace(result if goal == main_goal else combined, status=status, values=result.values)
            minimum = float(self.programme.goals[goal].at(result.values)[0])
            cap = minimum + _CAP_TOLERANCE * (1 + abs(minimum))
            task = replace(task, caps=task.caps | {goal: cap}, warm_start=result.values)
        return combined


def add_goals(network: Network) -> Network:
    """Add the standard goals to a network, and return it.

    The goals are each account's total, the cost of unserved demand if any demand has a price for it, and
    objective = sum of weight * account - the value of what the stores hold at the end.
    """
    plant = network.plant
    goals = network.goals
    goals |= {account: total(network.by_step(account)) for account in network.accounts}
    goals[OBJECTIVE] = sum(weight * goals[account] for account, weight in plant.objective.weights().items())
    for name, store in plant.storage.items():
        if store.final_value_per_kwh and not network.periodic:
            goals[OBJECTIVE] = goals[OBJECTIVE] - store.final_value_per_kwh * network.columns[f"{name}.level_kwh"][-1]
    prices = {name: demand.unserved_price for name, demand in plant.demand.items() if demand.unserved_price}
    if prices:
        goals[UNSERVED] = sum(
            total(price * network.hours * network.columns[f"{name}.unserved_kw"]) for name, price in prices.items()
        )
    return network
