"""Lays the times of tariffs and rules over the steps of a plan."""
