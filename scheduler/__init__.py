"""Portici: plans a cogeneration plant, carries the plan out on a rig, and compares the two."""

__all__: list[str] = []
