"""The tables of the plant file that describe the rig: its meters, PID loops, interlocks and twin."""
