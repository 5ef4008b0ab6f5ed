"""The mixed-integer linear program (MILP) of one planning window."""
