"""The control loop. Each cycle reads the points, applies the interlocks, runs the PID loops, writes and records."""
