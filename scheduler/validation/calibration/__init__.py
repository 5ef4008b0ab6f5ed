"""Fits the twin's parameters to measurements, and derives the plan's parameters from them."""
