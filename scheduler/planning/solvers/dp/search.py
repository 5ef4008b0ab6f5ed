"""The search for the best sequence of modes, and for a lower bound that proves it optimal.

Each sequence that the recursion proposes is dispatched by a linear programme on the model itself, with the binaries
fixed. That gives the continuous variables and the true cost. The cheapest sequence so far is the incumbent.

A window with a known starting state needs one recursion, which is repeated with finer bins until the gap closes.

A periodic window must end in the state and at the level where it began. It is solved by branch and bound, in which each
node has one commitment state and one interval for that level. Within a node, the equality of the first and the last
level is dropped and priced instead. This Lagrangian relaxation gives a lower bound for any price.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.planning.milp.matrix import LinearExpressions, Programme
from scheduler.planning.solvers.dp.piecewise import DpAbortedError, LinearPieces
from scheduler.planning.solvers.dp.problem import DpProblem, RecursionResult
from scheduler.planning.solvers.dp.stage import LEVEL_SLACK
from scheduler.planning.solvers.dp.states import free_commitment_state
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.task import ABSOLUTE_GAP, SolveResult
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
    """One solve of a model by dynamic programming.

    `dispatch` solves the model as a linear programme, with its binaries fixed at the given values.
    """

    def __init__(self, structure: DpStructure, programme: Programme, dispatch: Callable[[Floats], SolveResult]) -> None:
        self._structure = structure
        self._programme = programme
        self._dispatch = dispatch
        self._dispatched: dict[bytes, SolveResult] = {}
        self._incumbent = SolveResult("timeout")
        self._incumbent_cost = math.inf
        self._bound = -math.inf

    def run(self, goal: LinearExpressions | None, gap: float, deadline: float) -> SolveResult:
        """Minimise the goal to within the relative gap, and return the incumbent with the lower bound.

        Unless its status is optimal or infeasible, the result is only a warm start and a bound for another method.
        """
        try:
            problem = DpProblem(self._structure, self._programme, goal=goal, deadline=deadline)
            if problem.is_periodic:
                self._branch_and_bound(problem, gap)
            else:
                self._search_from_known_start(problem, gap)
        except DpAbortedError:
            pass  # the incumbent and the bound that were found so far are still valid
        if self._incumbent.values is None:
            return SolveResult("infeasible" if self._bound == math.inf else "timeout")
        return SolveResult(
            status="optimal" if self._closes_gap(self._bound, gap) else "feasible",
            values=self._incumbent.values,
            bound=self._bound,
            method="dynamic-programming",
        )

    def _closes_gap(self, bound: float, gap: float) -> bool:
        """Return whether schedules with this lower bound are infeasible, or cannot beat the incumbent by the gap."""
        if bound == math.inf:
            return True
        cost = self._incumbent_cost
        return cost < math.inf and cost - bound <= max(gap * abs(cost), ABSOLUTE_GAP)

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
        key = modes.tobytes()
        if key not in self._dispatched:
            values = np.zeros(len(self._programme.lower))
            values[self._structure.binaries] = self._structure.modes[modes]
            dispatched = self._dispatch(values)
            self._dispatched[key] = dispatched
            cost = dispatched.bound  # the bound of a linear programme is its optimum
            if cost is not None and cost < self._incumbent_cost:
                self._incumbent = dispatched
                self._incumbent_cost = cost
        duals = self._dispatched[key].duals
        if duals is not None:  # at the dual price, the relaxed cost of this sequence equals its true cost
            price = -duals[self._structure.balance_rows[0]] * problem.retention[0] * problem.span
        return bound, price

    def _search_from_known_start(self, problem: DpProblem, gap: float) -> None:
        units = self._structure.units
        state_count = self._structure.transitions.state_count
        # The bounds of the first steps enforce any remaining minimum time, so each unit can begin as free to switch.
        were_on = [self._programme.constraints.constants[unit.first_switching_row] != 0 for unit in units]
        start = _Node(state=free_commitment_state(units, were_on), min_level=0.0, max_level=0.0, price=0.0)
        for bins in _BIN_COUNTS:
            result = problem.recurse_backward(
                functions=np.arange(state_count),
                min_levels=np.full(state_count, problem.min_levels[-1]),
                max_levels=np.full(state_count, problem.max_levels[-1]),
                slopes=np.zeros(state_count),
                bins=bins,
            )
            bound, _ = self._evaluate(start, problem=problem, result=result, first_function=0)
            self._bound = max(self._bound, bound)
            if result.is_exact or self._closes_gap(self._bound, gap):
                return

    def _branch_and_bound(self, problem: DpProblem, gap: float) -> None:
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
                if self._closes_gap(node.bound, gap):
                    pruned_bound = min(pruned_bound, node.bound)
                else:
                    open_nodes.append(node)
            open_nodes.sort(key=lambda node: node.bound)
            self._bound = min([pruned_bound, *(node.bound for node in open_nodes)])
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
