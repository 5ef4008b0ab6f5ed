"""Branch and bound over the design variables only. The on/off states are left to each period's subproblem.

A node passes through these stages, one step at a time, so that the search can move to another node between steps:

1. Solve its LP relaxation.
2. Branch on the equipment, until the choice of units is decided.
3. Raise its bound by Lagrangian relaxation and column generation, and run the primal heuristics.
4. Branch where the periods disagree about the design. If that cannot help, solve the node's full MILP with HiGHS.

A node is pruned when its bound is within the allowed gap of the incumbent, which is the best design so far.
A small problem is not decomposed: HiGHS solves it as one MILP.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.planning.solvers.task import ABSOLUTE_GAP
from scheduler.series.timegrid import Floats
from scheduler.studies.decomposition.blocks import BlockStructure
from scheduler.studies.decomposition.branching import INITIAL_TARGET_GAIN, BranchingRules, SearchNode
from scheduler.studies.decomposition.lagrangian_bound import LagrangianRelaxation
from scheduler.studies.decomposition.master_problem import MasterProblem, Multipliers
from scheduler.studies.decomposition.primal_heuristics import (
    RoundingHeuristic,
    fix_and_optimise,
    optimise_continuous,
    optimise_design,
)
from scheduler.studies.decomposition.sparse_milp import MilpSolution, OutOfTimeError, run_highs

_SMALL_MILP_STATES = 100  # with fewer on/off states, the problem is not decomposed
_MEDIUM_MILP_STATES = 400  # with fewer, HiGHS first tries the full MILP for _TRIAL_NODES nodes
_TRIAL_NODES = 3000
_MAX_ITERATIONS = 12  # of column generation at one node
_MAX_STEPS_WITHOUT_DECIDED_NODE = 200
_GAP_MARGIN = 0.99  # leaves part of the gap for rounding the sizes
_EARLY_HEURISTIC_GAP = 0.03  # a node this far below the incumbent runs the heuristics before its Lagrangian bound


class BranchAndBound:
    """The search for the best design. Its objective values and bounds exclude the objective's constant term."""

    def __init__(self, blocks: BlockStructure, *, offset: float, gap: float, deadline: float) -> None:
        """Prepare the search. `gap` is relative to the objective including its constant term, `offset`."""
        self.incumbent = MilpSolution(bound=math.inf)
        """The best design so far. It is the solution of an LP, so its `bound` is its objective value."""
        self._blocks = blocks
        self._offset = offset
        self._gap = gap
        self._deadline = deadline
        self._master = MasterProblem(blocks)
        self._lagrangian = LagrangianRelaxation(blocks, self._master)
        self._branching = BranchingRules(blocks)
        self._rounding = RoundingHeuristic(blocks)
        self._lp_relaxation = blocks.milp.relaxed().to_highs()
        self._open_nodes: list[SearchNode] = []
        self._closed_bound = math.inf
        """The lowest bound of any node that has been pruned or solved."""
        self._has_step_limit = False
        self._steps_without_decided_node = 0

    @property
    def bound(self) -> float:
        """The proven lower bound on the objective of every design."""
        return min(self._closed_bound, self.incumbent.bound, *(node.bound for node in self._open_nodes))

    @property
    def is_finished(self) -> bool:
        """Whether no open node can improve on the incumbent by more than the allowed gap."""
        return all(node.bound >= self._cutoff for node in self._open_nodes)

    def run(self, warm_starts: list[Floats], known_bound: float, max_steps: float = math.inf) -> None:
        """Search until the gap is closed, the deadline passes, or `max_steps` steps are done.

        With a step limit, each full MILP that HiGHS solves has a node limit too.
        """
        root = SearchNode(bound=known_bound, box=self._blocks.root_box)
        self._open_nodes = [root]
        self._has_step_limit = max_steps < math.inf
        with suppress(OutOfTimeError):
            self._use_warm_starts(warm_starts)
            if not (self.is_finished or self._is_small) and self._blocks.is_commitment.sum() < _MEDIUM_MILP_STATES:
                self._solve_full_milp(root, max_nodes=_TRIAL_NODES)  # HiGHS alone is often quicker
                self._keep_or_prune(root)
            successors: list[SearchNode] = []
            steps = 0
            while not self.is_finished and steps < max_steps:
                node = self._select_node(successors)
                successors = self._step(node)
                self._open_nodes = [other for other in self._open_nodes if other is not node] + successors
                steps += 1

    @property
    def _allowed_gap(self) -> float:
        """The absolute gap at which the search stops. Before there is an incumbent, it is based on the lowest bound."""
        objective = self.incumbent.bound if self.incumbent.values is not None else min(self._open_nodes).bound
        if not math.isfinite(objective):
            return ABSOLUTE_GAP
        return max(self._gap * abs(objective + self._offset) * _GAP_MARGIN, ABSOLUTE_GAP)

    @property
    def _tolerance(self) -> float:
        """The absolute gap that the periods' subproblems may leave in total."""
        return self._allowed_gap / 10

    @property
    def _cutoff(self) -> float:
        """The bound at which a node is pruned."""
        return self.incumbent.bound - self._allowed_gap

    @property
    def _is_small(self) -> bool:
        return len(self._blocks.periods) == 1 or self._blocks.is_commitment.sum() < _SMALL_MILP_STATES

    def _select_node(self, successors: list[SearchNode]) -> SearchNode:
        """Return the next node to work on, which by default has the lowest bound.

        Only a node whose equipment is decided can give a design. The search therefore dives into the last step's
        `successors` to reach such nodes, and regularly takes the best of them.
        """
        lowest = min(self._open_nodes)
        decided = min((node for node in self._open_nodes if node.is_equipment_decided), default=None)
        is_due = self._steps_without_decided_node >= _MAX_STEPS_WITHOUT_DECIDED_NODE
        if decided and (is_due or decided is lowest) and decided.bound < self._cutoff:
            self._steps_without_decided_node = 0
            return decided
        self._steps_without_decided_node += 1
        ceiling = min(self._cutoff, decided.bound if decided else math.inf)
        dive_limit = (lowest.bound + 3 * ceiling) / 4
        diving = [node for node in successors if not node.is_equipment_decided and node.bound <= dive_limit]
        return diving[-1] if diving else lowest

    def _step(self, node: SearchNode) -> list[SearchNode]:
        """Do the node's next stage, and return what replaces it: the node itself, its children, or nothing."""
        if self._is_small:
            return self._close_with_full_milp(node)
        if node.lp_solution is None:
            return self._solve_lp_relaxation(node)
        if node.is_equipment_decided:
            return self._column_generation_step(node)
        assert node.lp_solution.values is not None
        design = node.lp_solution.values[self._blocks.design_columns]
        children = self._branching.on_equipment(node, design, self._allowed_gap)
        node.is_equipment_decided = not children
        return children or [node]

    def _keep_or_prune(self, node: SearchNode, new_bound: float = -math.inf) -> list[SearchNode]:
        """Raise the node's bound to `new_bound`. Return a list with the node, or an empty one if it is pruned."""
        node.bound = max(node.bound, new_bound)
        if node.bound >= self._cutoff:
            self._closed_bound = min(self._closed_bound, node.bound)
            return []
        return [node]

    def _solve_lp_relaxation(self, node: SearchNode) -> list[SearchNode]:
        columns = self._blocks.design_columns.astype(np.int32)
        self._lp_relaxation.changeColsBounds(len(columns), columns, node.box.lower, node.box.upper)
        node.lp_solution = run_highs(self._lp_relaxation, self._deadline)
        if node.lp_solution.bound == -math.inf:  # HiGHS failed to solve the LP
            return self._close_with_full_milp(node)
        return self._keep_or_prune(node, node.lp_solution.bound)

    def _close_with_full_milp(self, node: SearchNode) -> list[SearchNode]:
        self._solve_full_milp(node, max_nodes=None)
        self._closed_bound = min(self._closed_bound, node.bound)
        return []

    def _solve_full_milp(self, node: SearchNode, max_nodes: int | None) -> None:
        """Solve the node's MILP without decomposition, and update the node's bound and the incumbent."""
        warm_start = self.incumbent.values
        if warm_start is not None and not node.box.contains(warm_start[self._blocks.design_columns]):
            warm_start = None
        if self._has_step_limit:
            max_nodes = _TRIAL_NODES // 10
        options: dict[str, Any] = {"mip_rel_gap": self._gap * _GAP_MARGIN}
        if max_nodes:
            options["mip_max_nodes"] = max_nodes
        milp = replace(self._blocks.restricted_to(node.box), offset=self._offset)
        cutoff = math.inf if warm_start is not None else self._cutoff + self._offset
        solution = milp.solve(self._deadline, warm_start, cutoff=cutoff, all_heuristics=True, **options)
        if solution.values is not None:
            self._update_incumbent(optimise_continuous(self._blocks, solution.values))
        node.bound = max(node.bound, solution.bound - self._offset)
        if time.monotonic() >= self._deadline:
            raise OutOfTimeError

    def _column_generation_step(self, node: SearchNode) -> list[SearchNode]:
        """Do one iteration of column generation. The first uses the LP's duals or the parent's multipliers."""
        lp = node.lp_solution
        assert lp and lp.values is not None and lp.duals is not None
        if not node.iterations and self._needs_early_heuristics(node):
            self._run_heuristics(node, lp.values[self._blocks.design_columns])
            if not self._keep_or_prune(node):
                return []
        node.iterations += 1
        if node.multipliers is None:
            return self._solve_subproblems(node, self._lagrangian.initial_multipliers(lp.duals), lp.values)
        if node.lagrangian_bound == -math.inf and node.iterations == 1:
            return self._solve_subproblems(node, node.multipliers)
        return self._iterate_or_branch(node, node.multipliers)

    def _needs_early_heuristics(self, node: SearchNode) -> bool:
        if self.incumbent.values is None:
            return True
        threshold = self.incumbent.bound - _EARLY_HEURISTIC_GAP * abs(self.incumbent.bound + self._offset)
        return node.target_gain == INITIAL_TARGET_GAIN and node.bound < threshold

    def _iterate_or_branch(self, node: SearchNode, centre: Multipliers) -> list[SearchNode]:
        """Solve the master problem. Try its multipliers if they promise a much better bound, and otherwise branch."""
        needed_gain = max(min(self._cutoff - node.lagrangian_bound, 10 * self._allowed_gap), self._allowed_gap / 10)
        for radius in np.array([1, 5, 25]) * max(needed_gain, self._allowed_gap / 2):
            master = self._master.solve(box=node.box, centre=centre, radius=radius, deadline=self._deadline)
            if master is None:
                return self._close_with_full_milp(node)
            is_promising = master.objective - node.lagrangian_bound > 0.5 * needed_gain + self._tolerance
            if is_promising:
                break
        assert master
        if node.iterations == 2 and not node.size_branches:
            self._run_heuristics(node, master.design)
        if is_promising and node.iterations < _MAX_ITERATIONS and node.bound < self._cutoff:
            return self._solve_subproblems(node, master.multipliers)
        if children := self._branching.on_fractional(node, master.design, self._allowed_gap):
            return children
        self._run_heuristics(node, master.design)
        if not self._keep_or_prune(node):
            return []
        return self._branching.on_disagreement(node, master, self._allowed_gap) or self._close_with_full_milp(node)

    def _solve_subproblems(
        self, node: SearchNode, multipliers: Multipliers, lp_values: Floats | None = None
    ) -> list[SearchNode]:
        """Compute the Lagrangian bound for the multipliers, and try to make a design of the periods' schedules."""
        target = min(self._cutoff, node.bound + node.target_gain * abs(node.bound + self._offset) + self._allowed_gap)
        bound, values = self._lagrangian.solve(
            box=node.box,
            multipliers=multipliers,
            lp_values=lp_values,
            cutoff=target,
            tolerance=self._tolerance,
            deadline=self._deadline,
        )
        if target <= bound < self._cutoff:  # the iteration stopped early, so it does not count
            node.iterations -= 1
            node.target_gain *= 2
            return self._keep_or_prune(node, bound)
        if bound > node.lagrangian_bound or node.multipliers is None:
            node.multipliers = multipliers
            node.lagrangian_bound = bound
        if values is not None and bound < self._cutoff:
            solution = self._optimise_design(values)
            if solution.values is not None and solution.bound < self.incumbent.bound + self._allowed_gap / 2:
                self._update_incumbent(solution)
                self._improve(solution, is_feasible=True)
        return self._keep_or_prune(node, bound)

    def _use_warm_starts(self, warm_starts: list[Floats]) -> None:
        for values in warm_starts:
            self._update_incumbent(optimise_continuous(self._blocks, values))
        if self.incumbent.values is not None and not self._is_small:
            self._update_incumbent(self._optimise_design(self.incumbent.values))
            self._improve(self.incumbent, is_feasible=True)

    def _run_heuristics(self, node: SearchNode, design: Floats) -> None:
        """Round a relaxed design, and schedule every period for it if it could beat the incumbent."""
        start = self._rounding.starting_point(node.box, design, tolerance=self._tolerance, deadline=self._deadline)
        if start is not None and start.bound < self.incumbent.bound:
            self._improve(start, is_feasible=False)

    def _optimise_design(self, values: Floats) -> MilpSolution:
        return optimise_design(self._blocks, values, tolerance=self._tolerance / 2, deadline=self._deadline)

    def _improve(self, start: MilpSolution, *, is_feasible: bool) -> None:
        for solution in fix_and_optimise(
            self._blocks, start, is_feasible=is_feasible, tolerance=self._tolerance, deadline=self._deadline
        ):
            self._update_incumbent(solution)

    def _update_incumbent(self, solution: MilpSolution) -> None:
        """Add a feasible solution to the master problem's columns, and make it the incumbent if it is better."""
        if solution.values is not None:
            self._master.add_solution(solution.values)
            if solution.bound < self.incumbent.bound:
                self.incumbent = solution
