"""The fast path: dynamic programming for the best on/off sequence, and a lower bound, of a plant with one store.

The state of the dynamic programme is the store's level, which is continuous, and the units' commitment state, which is
discrete. For each commitment state, the value function (the minimum cost to go) is a piecewise-linear function of the
level. The level is never discretised, so the result is the optimum of the MILP itself.

The modules use these terms:

- A *mode* is one assignment of values to the binary variables of a step.
- The *net charge* is the energy that a step adds to the store. It is negative for a discharge.
- The *retained level* is what remains of the level before a step, after the step's proportional loss.
  So: level after = retained level + net charge.

The modules, in the order of the method:

- `structure` checks that the model has the required form, and finds its parts.
- `states` enumerates the commitment states and the transitions between them.
- `step_costs` finds each step's cost as a convex function of the net charge, for each mode.
- `flow_limits` turns the limits that depend on the level into limits on the net charge.
- `stage` holds those results for one step.
- `piecewise` represents piecewise-linear functions, and takes their lower envelope.
- `convolution` minimises the sum of a step's cost and the next value function over the net charge.
- `recursion` makes one step of the backward recursion, or of the forward pass.
- `problem` builds the stages of a window, and runs the recursion over all of them.
- `search` refines the result until the gap closes, and handles periodic windows by branch and bound.
"""
