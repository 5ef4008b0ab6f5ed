"""Rewrites the tables of particular programs and utilities as ordinary tables, with a row for each time."""
