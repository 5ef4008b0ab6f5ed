"""Keeps the safety state of real equipment by device, outside the folders of runs, and resets it on request."""
