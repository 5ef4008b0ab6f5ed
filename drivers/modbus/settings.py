"""How to reach a Modbus device."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, PositiveDuration


class ModbusTcpSettings(Declared):
    protocol: Literal["modbus-tcp"]
    """The protocol."""
    host: str = Field(min_length=1, max_length=253)
    """The device's name or address."""
    port: int = Field(ge=1, le=65535)
    """Its TCP port, usually 502."""
    device_id: int = Field(ge=0, le=255)
    """Its Modbus unit identifier."""
    byte_order: Literal["big", "little"]
    """Within a register. The standard is "big"."""
    word_order: Literal["big", "little"]
    """Of the two registers of a 32-bit value: "big" has the high word first."""
    timeout: PositiveDuration = timedelta(seconds=1)
    """How long to wait for one answer."""
    heartbeat: str | None = None
    """The actuator that counts up every cycle, for the device's watchdog."""
    watchdog: PositiveDuration = timedelta(seconds=30)
    """How long the device waits for a heartbeat before it makes itself safe. Set the device to match."""
    waive_heartbeat: bool = False
    """Accept a device with no watchdog, which keeps its last commands if Portici or the link dies."""

    @model_validator(mode="after")
    def _heartbeat_or_waiver(self) -> Self:
        if self.heartbeat and self.waive_heartbeat:
            raise ValueError("has both heartbeat and waive_heartbeat; keep one")
        return self

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"
