"""Requests for plans during a run, and the process that solves them."""
