"""Settings and points under which the twin can stand in for a connection, over its own protocol or another."""

import secrets
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from drivers.connections import AnySettings
from drivers.modbus.settings import ModbusRtuSettings, ModbusTcpSettings
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point
from drivers.secret import SecretPlace

LOOPBACK = "127.0.0.1"
TWIN_CERTIFICATE, TWIN_KEY = "pki/twin.der", "pki/twin.pem"
# Virtual time stands still during a request, so a busy machine must not look like a lost link.
_PATIENT = timedelta(seconds=30)


def stand_in_settings(settings: AnySettings, protocol: str, folder: Path) -> AnySettings:
    """No configured host, port, certificate or password is kept. `folder` is private, and gets a new password."""
    if protocol == "opcua":
        (folder / "password").write_text(secrets.token_urlsafe())
        return OpcUaSettings(
            protocol="opcua",
            url=f"opc.tcp://{LOOPBACK}",
            namespace=getattr(settings, "namespace", "urn:portici:twin"),
            security="Basic256Sha256",
            server_certificate=TWIN_CERTIFICATE,
            user="portici",
            password=SecretPlace(file="password"),
            timeout=_PATIENT,
            connect_timeout=_PATIENT,
        )
    layout = {key: getattr(settings, key, "big") for key in ("byte_order", "word_order")}
    shared = layout | {"device_id": min(max(getattr(settings, "device_id", 1), 1), 247), "timeout": _PATIENT}
    if protocol == "modbus-rtu":
        line = {"serial_port": "controller", "baud": 115200, "parity": "none"}
        return ModbusRtuSettings.model_validate(shared | line | {"protocol": protocol})
    return ModbusTcpSettings.model_validate(shared | {"protocol": "modbus-tcp", "host": LOOPBACK, "port": 502})


def stand_in_points(points: Mapping[str, Point], protocol: str) -> dict[str, Point]:
    """A point with no place under that protocol is given one."""
    if protocol == "opcua":
        return {name: each.model_copy(update={"node": each.node or f"s={name}"}) for name, each in points.items()}
    if all(point.table for point in points.values()):
        return dict(points)
    return {
        name: type(point).model_validate(
            dict(point) | {"table": "holding", "address": 4 * index, "type": "float64", "bit": None}
        )
        for index, (name, point) in enumerate(points.items())
    }
