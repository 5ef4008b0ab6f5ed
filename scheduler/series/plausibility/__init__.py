"""Finds values that were read without an error, but cannot mean what the plant file takes them for."""
