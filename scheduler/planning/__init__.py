"""The MILP, the audit of its results, and the rolling horizon."""
