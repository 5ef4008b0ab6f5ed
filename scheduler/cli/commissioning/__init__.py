"""The commands that write the point tables of a plant file."""
