"""Finds the best design for one target, and proves how near the optimum it is. docs/design.md has the method."""
