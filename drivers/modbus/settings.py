"""The keys of a `[connection.NAME]` table for Modbus TCP and Modbus RTU."""

from datetime import timedelta
from pathlib import Path
from typing import Literal

from pydantic import Field

from drivers.connection import LinkSettings
from drivers.declared import Duration
from drivers.device_lock import endpoint


class ModbusSettings(LinkSettings):
    """The keys that Modbus TCP and Modbus RTU share."""

    device_id: int = Field(ge=0, le=255)
    """The Modbus unit identifier of the device."""
    byte_order: Literal["big", "little"]
    """The order of the two bytes in a register. With "big", which is the Modbus standard, the high byte comes first.
    With "little", the low byte comes first."""
    word_order: Literal["big", "little"]
    """The order of the registers in a 32-bit or 64-bit number. With "big", the high word comes first. With "little",
    the low word comes first."""
    write_function: Literal["multiple", "single"] = "multiple"
    """With "multiple", Portici writes with the function codes 15 and 16, and single bits with 22. With "single", it
    uses only the function codes 5 and 6, and sends one request for each coil or register."""
    max_read: int = Field(default=125, ge=1, le=125)
    """The largest number of registers that the device sends in one reply. For coils and discrete inputs, the limit is
    16 times this number."""
    pause: Duration = timedelta(0)
    """The time that the device needs between the end of one reply and the next request, such as "50ms"."""


class ModbusTcpSettings(ModbusSettings):
    """A connection to a device over Modbus TCP."""

    protocol: Literal["modbus-tcp"]
    """The protocol of the connection. Write "modbus-tcp" for Modbus TCP."""
    host: str = Field(min_length=1, max_length=253)
    """The host name or the IP address of the device."""
    port: int = Field(ge=1, le=65535)
    """The TCP port of the device, which is usually 502."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """With "rtu", Portici sends RTU frames over the socket, for a gateway that passes them unchanged to a serial line.
    All such connections to one host and port share one socket."""

    @property
    def address(self) -> str:
        """The host and the port."""
        return f"{self.host}:{self.port}"

    def identity(self, folder: Path) -> str:
        """Return the IP address, the port and the unit identifier."""
        return f"{endpoint(self.host, self.port)}, device {self.device_id}"


class ModbusRtuSettings(ModbusSettings):
    """A connection to a device on a serial line, over Modbus RTU."""

    protocol: Literal["modbus-rtu"]
    """The protocol of the connection. Write "modbus-rtu" for Modbus RTU."""
    serial_port: str = Field(min_length=1, pattern=r"^[^\x00:]+(:[^/\x00][^\x00]*)?$")
    """The serial port, such as "/dev/ttyUSB0" or "COM3". Connections that name the same port share one serial line."""
    device_id: int = Field(ge=1, le=247)
    """The Modbus address of the device on the serial line."""
    baud: int = Field(ge=50, le=4_000_000)
    """The speed of the serial line, in bits per second."""
    parity: Literal["none", "even", "odd"]
    """The parity of the serial line. Each character has eight data bits."""
    stop_bits: Literal[1, 2] = 1
    """The number of stop bits after each character on the serial line."""

    @property
    def address(self) -> str:
        """The serial port, as the plant file names it."""
        return self.serial_port

    def path(self, folder: Path) -> Path:
        """Return the path of the serial port. A relative path starts in `folder`, but a name such as COM3 does not."""
        is_windows_name = self.serial_port.upper().removeprefix("COM").isdecimal()
        return Path(self.serial_port) if is_windows_name else folder / self.serial_port

    def identity(self, folder: Path) -> str:
        """Return the resolved path of the port, because only one process can use a serial line."""
        return str(self.path(folder).resolve())
