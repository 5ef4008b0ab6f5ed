"""The protocols over which the twin can be served."""

from collections.abc import Mapping
from typing import Any

from drivers.points import Point
from sim.servers.base import ProtocolHost
from sim.servers.modbus_host import ModbusRtuHost, ModbusTcpHost
from sim.servers.opcua_host import OpcUaHost

HOSTS: dict[str, ProtocolHost[Any]] = {
    "modbus-tcp": ModbusTcpHost(),
    "modbus-rtu": ModbusRtuHost(),
    "opcua": OpcUaHost(),
}
DIRECT = "direct"
"""The name of the connection that calls the twin in this process, with no server."""


def twin_protocol(protocol: str) -> str:
    """Return the protocol over which the twin replaces a device: the device's own if it has a server, else DIRECT."""
    return protocol if protocol in HOSTS else DIRECT


def stand_in_points(points: Mapping[str, Point], protocol: str) -> dict[str, Point]:
    """Return the points as the twin serves them. DIRECT takes those of Modbus, so that both give the same results."""
    return HOSTS["modbus-tcp" if protocol == DIRECT else protocol].stand_in_points(points)
