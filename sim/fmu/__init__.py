"""Runs a co-simulation FMU through FMPy."""
