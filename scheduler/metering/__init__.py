"""From readings to powers, energies and the state of the plant."""
