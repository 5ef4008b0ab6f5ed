"""Planning: the unit commitment and dispatch of a plant, over one window or a rolling horizon.

`solve` turns a `Window` into an audited `Plan`. It builds the model (`milp`, `model`), solves it (`solvers`), removes
what the solution leaves ambiguous (`postprocess`), and checks it independently (`audit`). `stochastic` adds scenarios,
and `backtest` repeats this over many windows. `accounting`, `indicators` and `result` evaluate the outcome.
"""
