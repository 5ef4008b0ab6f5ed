"""The guards, which decide when outputs go to their safe values: the checks of the readings, and the interlocks."""
