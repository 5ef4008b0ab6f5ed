"""Says which key of the plant file may cure a Modbus request that a device has refused or ignored."""

from drivers.modbus.registers import RegisterBlock
from drivers.modbus.settings import ModbusSettings
from drivers.points import Actuator

_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3
_DEVICE_BUSY = 6


def after_refused_read(code: int, block: RegisterBlock) -> list[str]:
    """Return the possible cures for a read that was answered with this exception code."""
    cures = []
    if code in (_ILLEGAL_ADDRESS, _ILLEGAL_VALUE) and len(set(block.offsets.values())) > 1:
        cures.append(f"set max_read below {block.count} if the device limits its replies")
    if code != _DEVICE_BUSY and any(isinstance(point, Actuator) for point in block.points.values()):
        cures.append("set read_back = false for an actuator that cannot be read")
    return cures + _general_cures(code)


def after_refused_write(code: int, block: RegisterBlock, settings: ModbusSettings) -> list[str]:
    """Return the possible cures for a write that was answered with this exception code."""
    cures = []
    is_single = settings.write_function == "single"
    if code == _ILLEGAL_FUNCTION or (code in (_ILLEGAL_ADDRESS, _ILLEGAL_VALUE) and block.count > 1):
        cures.append(f'try write_function = "{"multiple" if is_single else "single"}"')
    if code == _ILLEGAL_VALUE:
        cures.append("check range, scale and type")
    return cures + _general_cures(code)


def after_silence(settings: ModbusSettings, *, has_ever_answered: bool, has_just_answered: bool) -> list[str]:
    """Return the possible cures for a request that got no answer."""
    if has_just_answered:
        return ["if this happens often, set a longer pause or timeout"]
    if has_ever_answered:
        return []
    framing = getattr(settings, "framing", None)
    if framing is None:
        return ["check device_id, baud and parity"]
    return ["check device_id", f'try framing = "{"rtu" if framing == "tcp" else "tcp"}" if this is a serial gateway']


def _general_cures(code: int) -> list[str]:
    return {
        _ILLEGAL_FUNCTION: ["check table"],
        _ILLEGAL_ADDRESS: ["check table and address, which counts from 0"],
        _DEVICE_BUSY: ["if this happens often, set a longer pause"],
    }.get(code, [])
