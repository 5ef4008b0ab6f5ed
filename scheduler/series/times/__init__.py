"""Determines the time interval that each row of a table represents.

A wall time is what the local clock showed, as seconds since 1970 as if that clock were UTC. It becomes an instant
when its UTC offset is subtracted. `timeline.read_timeline` is the entry point.
"""
