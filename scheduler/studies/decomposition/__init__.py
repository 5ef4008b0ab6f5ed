"""Finds the best design for one objective by decomposition, and proves how far it is from the optimum.

Once the design variables (which units exist, and their sizes) are fixed, each typical period is a small MILP. The
method uses this block structure:

- `blocks` sorts the rows and columns into the design, the periods, and the rows that link periods.
- `branch_and_bound` searches over the design variables only, and `branching` chooses where it branches.
- `lagrangian_bound` gives a node its lower bound by Lagrangian relaxation, with one subproblem for each period.
- `master_problem` updates the multipliers by column generation on the Dantzig-Wolfe master problem.
- `primal_heuristics` finds feasible designs, the best of which is the incumbent.
- `solve` is the entry point, and `sparse_milp` is the interface to HiGHS.

See also docs/explanation/design.md.
"""
