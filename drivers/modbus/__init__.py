"""Modbus TCP: settings, register layout and the client."""
