"""Converts sensor readings into powers, energies and the state of the plant."""
