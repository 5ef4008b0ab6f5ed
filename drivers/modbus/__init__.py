"""Modbus TCP and RTU: settings, register layout, lines and the client."""
