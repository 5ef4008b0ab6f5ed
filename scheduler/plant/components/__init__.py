"""The declarations of the components: their keys in the plant file and their flows to and from buses.

The docstring of a field is that key's row in the reference of the plant file, so it must fit on one line.
`scheduler.planning.registry` joins each declaration to its equations and its audit.
"""
