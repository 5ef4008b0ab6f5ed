"""The search for the best sequence of modes, and for a lower bound that proves it optimal.

Each sequence that the recursion proposes is dispatched by a linear programme on the model itself, with the binaries
fixed. That gives the continuous variables and the true cost. The cheapest sequence so far is the incumbent.

A window with a known starting state needs one recursion, which is repeated with finer bins until the gap closes.

A periodic window must end in the state and at the level where it began. It is solved by branch and bound, in which each
node has one commitment state and one interval for that level. Within a node, the equality of the first and the last
level is dropped and priced instead. This Lagrangian relaxation gives a lower bound for any price.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheduler.planning.milp.matrix import Programme
from scheduler.planning.solvers.dp.piecewise import IndexArray, LinearPieces
from scheduler.planning.solvers.dp.problem import DpProblem, RecursionResult
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.highs import run_highs
from scheduler.planning.solvers.incumbent import Incumbent
from scheduler.planning.solvers.task import SolveResult, Task
from scheduler.plant.settings.site import SolverSettings
from scheduler.series.timegrid import Floats

_BRANCHES_PER_NODE = 3
_BIN_COUNTS = (256, 1024, 4096, 16384)
_FUNCTIONS_PER_RECURSION = 48
_MAX_NODES = 600


@dataclass(frozen=True)
class _Node:
    """The schedules that begin in one commitment state, between two levels. If periodic, they also end there."""

    state: int
    min_level: float
    max_level: float
    price: float
    """The Lagrange multiplier: it is paid for the level at the start, and earned for the level at the end."""
    bound: float = -math.inf
    depth: int = 0


class DpSearch:
    """One solve by dynamic programming, of a model with no priced rows. It improves the incumbent and its bound."""

    def __init__(
        self,
        structure: DpStructure,
        programme: Programme,
        task: Task,
        *,
        incumbent: Incumbent,
        settings: SolverSettings,
    ) -> None:
        self._structure = structure
        self._programme = programme
        self._task = task
        self._incumbent = incumbent
        self._settings = settings
        self._duals: dict[bytes, Floats | None] = {}

    def run(self) -> None:
        """Minimise the goal until the gap closes. Raise DpAbortedError if another method must go on."""
        problem = DpProblem(self._structure, self._programme, self._incumbent.must_leave_fast_path)
        width = len(self._programme.lower)
        goal = self._programme.goals[self._task.goal] if self._task.goal else None
        problem.set_costs(goal.dense(width) if goal else np.zeros(width), goal.constants[0] if goal else 0.0)
        if problem.is_periodic:
            self._branch_and_bound(problem)
            return
        for bins in _BIN_COUNTS:
            path = best_path(problem, bins)
            if path.modes is not None:
                self._dispatch(path.modes)
            self._incumbent.prove(path.bound)
            if path.is_exact or self._incumbent.must_stop():
                return

    def _dispatch(self, modes: IndexArray) -> Floats | None:
        """Solve the model with its binaries fixed, offer the solution, and return its duals."""
        key = modes.tobytes()
        if key not in self._duals:
            fixed = self._programme.with_fixed(self._structure.binaries, self._structure.modes[modes])
            result = run_highs(fixed, self._task, settings=self._settings) if fixed else SolveResult("infeasible")
            self._incumbent.offer(result.values)
            self._duals[key] = result.duals
        return self._duals[key]

    def _evaluate(
        self, node: _Node, *, problem: DpProblem, result: RecursionResult, first_function: int
    ) -> tuple[float, float]:
        """Dispatch a node's best sequence of modes. Return the node's lower bound, and a better price for it."""
        pieces = result.value_functions[0].pieces
        start = _best_start(pieces, node, first_function)
        if start is None:
            return math.inf, node.price
        bound, piece, level = start
        price = -float(pieces.slope[piece])
        modes = problem.best_modes(result, piece, level)
        if modes is None:
            return bound, price
        duals = self._dispatch(modes)
        if duals is not None:  # at the dual price, the relaxed cost of this sequence equals its true cost
            price = -duals[self._structure.balance_rows[0]] * problem.retention[0] * problem.span
        return bound, price

    def _branch_and_bound(self, problem: DpProblem) -> None:
        """Search a periodic window, taking the nodes with the lowest bounds first."""
        state_count = self._structure.transitions.state_count
        min_level = float(problem.min_levels[-1])
        max_level = float(problem.max_levels[-1])
        open_nodes = [
            _Node(state=state, min_level=min_level, max_level=max_level, price=0.0) for state in range(state_count)
        ]
        batch_size = max(_FUNCTIONS_PER_RECURSION // state_count, 1)
        # With relaxed flow limits the gap may never close, so the root nodes are enough to give a warm start.
        max_nodes = _MAX_NODES if self._structure.limits_are_exact else state_count
        pruned_bound = math.inf
        evaluated = 0
        while open_nodes and evaluated < max_nodes:
            batch = open_nodes[:batch_size]
            nodes = open_nodes[batch_size:] + self._branch(problem, batch)
            open_nodes = []
            for node in nodes:
                if not self._incumbent.excess(bound=node.bound):
                    pruned_bound = min(pruned_bound, node.bound)
                else:
                    open_nodes.append(node)
            open_nodes.sort(key=lambda node: node.bound)
            self._incumbent.prove(min([pruned_bound, *(node.bound for node in open_nodes)]))
            evaluated += len(batch)

    def _branch(self, problem: DpProblem, batch: list[_Node]) -> list[_Node]:
        """Evaluate a batch of nodes in one recursion, and return their children, which divide their intervals."""
        state_count = self._structure.transitions.state_count
        result = problem.recurse_backward(
            functions=state_count * np.arange(len(batch)) + np.array([node.state for node in batch], dtype=np.intp),
            min_levels=np.array([node.min_level for node in batch]),
            max_levels=np.array([node.max_level for node in batch]),
            slopes=-np.array([node.price for node in batch]),
            bins=min(_BIN_COUNTS[0] // 2 * 2 ** (batch[0].depth // 2), _BIN_COUNTS[1]),
        )
        children = []
        for index, node in enumerate(batch):
            bound, price = self._evaluate(node, problem=problem, result=result, first_function=state_count * index)
            edges = np.linspace(node.min_level, node.max_level, _BRANCHES_PER_NODE + 1).tolist()
            for min_level, max_level in pairwise(edges):
                child = _Node(
                    state=node.state,
                    min_level=min_level,
                    max_level=max_level,
                    price=price,
                    bound=max(bound, node.bound),
                    depth=node.depth + 1,
                )
                children.append(child)
        return children


class BestPath(NamedTuple):
    """The result of one recursion from a known starting state."""

    bound: float
    modes: IndexArray | None
    """The mode of each step, or None if no feasible sequence was found."""
    is_exact: bool


def best_path(problem: DpProblem, bins: int) -> BestPath:
    """Return the lower bound and the best sequence of modes of a window that is not periodic."""
    state_count = problem.state_count
    result = problem.recurse_backward(
        functions=np.arange(state_count),
        min_levels=np.full(state_count, problem.min_levels[-1]),
        max_levels=np.full(state_count, problem.max_levels[-1]),
        slopes=np.zeros(state_count),
        bins=bins,
    )
    node = _Node(state=problem.first_state(), min_level=0.0, max_level=0.0, price=0.0)
    start = _best_start(result.value_functions[0].pieces, node, first_function=0)
    if start is None:
        return BestPath(bound=math.inf, modes=None, is_exact=True)
    bound, piece, level = start
    return BestPath(bound=bound, modes=problem.best_modes(result, piece, level), is_exact=result.is_exact)


def _best_start(pieces: LinearPieces, node: _Node, first_function: int) -> tuple[float, int, float] | None:
    """Return the minimum cost of starting within a node, with its piece and level, or None if no start is feasible."""
    left = pieces.left.clip(min=node.min_level - LEVEL_SLACK)
    right = pieces.right.clip(max=node.max_level + LEVEL_SLACK)
    levels = np.where(pieces.slope + node.price < 0, right, left)
    (within_node,) = ((pieces.function == first_function + node.state) & (left <= right)).nonzero()
    if not len(within_node):
        return None
    costs = pieces.at(levels) + node.price * levels
    piece = int(within_node[costs[within_node].argmin()])
    return float(costs[piece]), piece, float(levels[piece])
