"""The commands `run`, `serve` and `sim`, which operate a rig or its twin."""
