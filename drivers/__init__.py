"""Input and output: sensors and actuators, field protocols, and the journal. This package has no energy model."""

__all__: list[str] = []
