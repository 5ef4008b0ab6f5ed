"""How to reach a Modbus device."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from drivers.connection import LinkSettings
from drivers.ownership import endpoint


class ModbusSettings(LinkSettings):
    device_id: int = Field(ge=0, le=255)
    """Its Modbus unit identifier."""
    byte_order: Literal["big", "little"]
    """Within a register. The standard is "big"."""
    word_order: Literal["big", "little"]
    """Of the registers of a 32 or 64-bit value: "big" has the high word first."""


class ModbusTcpSettings(ModbusSettings):
    protocol: Literal["modbus-tcp"]
    """The protocol."""
    host: str = Field(min_length=1, max_length=253)
    """The device's name or address."""
    port: int = Field(ge=1, le=65535)
    """Its TCP port, usually 502."""

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def identity(self, folder: Path) -> str:
        return f"{endpoint(self.host, self.port)}, device {self.device_id}"


class ModbusRtuSettings(ModbusSettings):
    protocol: Literal["modbus-rtu"]
    """The protocol."""
    serial_port: str = Field(min_length=1, pattern=r"^[^\x00:]+(:[^/\x00][^\x00]*)?$")
    """Such as "/dev/ttyUSB0". Connections that name one port share its line."""
    device_id: int = Field(ge=1, le=247)
    """Its address on the line."""
    baud: int = Field(ge=50, le=4_000_000)
    """The line's speed."""
    parity: Literal["none", "even", "odd"]
    """Of its eight data bits."""
    stop_bits: Literal[1, 2] = 1
    """After them."""

    @property
    def address(self) -> str:
        return self.serial_port

    def path(self, folder: Path) -> Path:
        is_windows_name = self.serial_port.upper().removeprefix("COM").isdecimal()
        return Path(self.serial_port) if is_windows_name else folder / self.serial_port

    def identity(self, folder: Path) -> str:
        return str(self.path(folder).resolve())
