"""The commands that operate a rig or serve its twin: `run`, `serve`, `reset` and `sim`."""
