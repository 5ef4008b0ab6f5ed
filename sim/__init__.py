"""Simulators of a plant, and servers that present them as hardware. A simulator has no access to the plan."""

__all__: list[str] = []
