"""Writes results as HTML reports for people, and as CSV and JSON files for programs."""
