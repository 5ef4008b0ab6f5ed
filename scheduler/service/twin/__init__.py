"""Builds the twin of any plant from its plant file."""
