"""Compares plans with measurements, and calibrates the models against measurements."""
