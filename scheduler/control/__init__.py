"""The cycle: read, apply the interlocks, run the loops, write, record."""
