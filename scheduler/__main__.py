"""Runs the `portici` command as `python -m scheduler`."""

from scheduler.cli.app import main

main()
