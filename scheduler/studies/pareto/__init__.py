"""The Pareto front of a design study: its points, their audit and their checkpoints."""
