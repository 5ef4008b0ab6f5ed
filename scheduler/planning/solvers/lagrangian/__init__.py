"""The fast path for plants whose steps are linked by more than one store: Lagrangian relaxation.

Each row that the dynamic programme cannot follow, such as the balance of a battery, is dropped, and its violation is
priced by a multiplier. The optimum of what remains is a lower bound for any multipliers. Its on/off schedule,
dispatched on the whole model, is usually a good plan.

- `relaxation` gives the costs, the bound and the schedule for one set of multipliers.
- `bundle` chooses the next multipliers.
- `search` repeats these rounds while they make progress.
- `peak_branching` repeats that search for ranges of the peaks that are charged.
"""
