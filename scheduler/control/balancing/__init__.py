"""Corrects the set-points between plans, so that each bus takes up the difference from the plan."""
