"""Reads day-ahead electricity prices in the formats that ENTSO-E and GME publish."""
