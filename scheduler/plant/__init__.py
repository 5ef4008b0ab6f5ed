"""The plant file: its tables as validated, immutable objects, and how it is read, checked and written.

Nothing in this package depends on a solver.
"""
