"""The twin: the Portici rig's physics, presented as hardware. It knows nothing of any plan."""

__all__: list[str] = []
