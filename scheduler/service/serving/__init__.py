"""Serves the twin as the plant of another program's controller."""
