"""The solvers of the MILP, and the choice between them."""
