"""The servers that present a simulator as a Modbus or OPC UA device."""
