"""The twin of the Portici test rig: its physics, instruments and faults."""
