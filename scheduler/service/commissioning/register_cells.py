"""Reads the cells of a vendor's Modbus register list. Each function raises ValueError with a reason for the user."""

import math
import re
import struct
from typing import Literal

AddressStyle = Literal["from-0", "from-1", "modicon"]

_TYPE_SPELLINGS = {
    "int16": "int16 sint16 s16 i16 short signed16 signedint16 16bitsigned 16bitsignedinteger sunssf",
    "uint16": "uint16 u16 ushort word unsigned16 unsignedint16 16bitunsigned 16bitunsignedinteger "
    "enum16 bitfield16 acc16",
    "int32": "int32 sint32 s32 i32 dint signed32 signedint32 32bitsigned 32bitsignedinteger",
    "uint32": "uint32 u32 udint dword unsigned32 unsignedint32 32bitunsigned 32bitunsignedinteger "
    "enum32 bitfield32 acc32",
    "int64": "int64 sint64 s64 i64 lint signed64",
    "uint64": "uint64 u64 ulint lword unsigned64 acc64",
    "float32": "float32 f32 float real single ieee754 32bitfloat floatingpoint",
    "float64": "float64 f64 double lreal 64bitfloat",
    "bit": "bit bool boolean binary digital",
}
_TYPE_BY_SPELLING = {spelling: name for name, spellings in _TYPE_SPELLINGS.items() for spelling in spellings.split()}
_TYPES_WITHOUT_WIDTH = {"int": "int", "integer": "int", "signed": "int", "uint": "uint", "unsigned": "uint"}
_TABLE_PATTERNS = {
    "discrete": r"discrete|input status|(digital|binary) input|^(di|1x+)$",
    "coil": r"coil|(digital|binary) output|^(do|0x+)$",
    "holding": r"holding|^(hr|4x+)$",
    "input": r"input|^(ir|3x+)$",
}
_TABLE_BY_FUNCTION_CODE = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 6: "holding"}
_TABLE_BY_FUNCTION_CODE |= {15: "coil", 16: "holding"}
_TABLE_BY_MODICON_DIGIT = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_WRITABLE = re.compile(r"w|schreib|scritt|crit|^l ?/ ?s$")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"


def parse_address(text: str, style: AddressStyle) -> tuple[int, str | None, int | None]:
    """Return the address as it is sent, the table if the address names one, and the bit if it has one, as 17.3 has."""
    # A workbook holds 17.3 as a number, in which .1 cannot be told from .10.
    if number := re.fullmatch(r"(\d+)(\d)e-1|(\d+)(\d\d)e-2", text):
        text = ".".join(filter(None, number.groups()))
        if number[2] == "1":
            raise ValueError(f"the number {text} may mean bit 1 or bit 10; format the cell as text")
    match = re.fullmatch(r"(?:0x([0-9a-f]{1,5})|([0-9a-f]{1,5})h|(\d{1,6}))(?:[.:](\d{1,2}))?", text.lower())
    if match is None:
        raise ValueError(f'"{text}" is not an address')
    prefixed, suffixed, decimal, bit = match.groups()
    table = None
    if style != "modicon":
        address = (int(decimal) if decimal else int(prefixed or suffixed, 16)) - (style == "from-1")
    elif decimal and (digits := decimal.zfill(5))[0] in _TABLE_BY_MODICON_DIGIT:
        table = _TABLE_BY_MODICON_DIGIT[digits[0]]
        address = int(digits[1:]) - 1
    else:
        raise ValueError(f'"{text}" is not a Modicon address such as 40001')
    if address not in range(65536):
        raise ValueError(f'"{text}" cannot be an address with --addresses {style}')
    return address, table, None if bit is None else int(bit)


def parse_table(text: str) -> str:
    """Return the table that a word or a function code names."""
    text = text.lower()
    for table, pattern in _TABLE_PATTERNS.items():
        if re.search(pattern, text):
            return table
    match = re.match(r"(?:fc ?)?(?:0x([0-9a-f]{1,2})|(\d{1,2}))\b", text)
    code = match and (int(match[2]) if match[2] else int(match[1], 16))
    if code not in _TABLE_BY_FUNCTION_CODE:
        raise ValueError(f'"{text}" is not a Modbus table or function code')
    return _TABLE_BY_FUNCTION_CODE[code or 0]


def table_named_in(text: str) -> str | None:
    """Return the table that a text such as the heading "Holding registers" names in words, if it names one."""
    return parse_table(text) if re.search(r"(?i)holding|coil|discrete|input reg|^input$", text) else None


def parse_code(text: str, number_type: str) -> list[float]:
    """Return a code for "no value" as a list. In hexadecimal, it is a bit pattern. NaN needs no code."""
    if not re.fullmatch(r"0x[0-9A-Fa-f]{1,16}", text):
        return [parse_number(text, may_group_with_dots=True)]
    if "int" in number_type:
        return [int(text, 16)]
    size = int(number_type[-2:]) // 8
    (number,) = struct.unpack(">f" if size == 4 else ">d", int(text, 16).to_bytes(8)[-size:])
    return [number] if math.isfinite(number) else []


def split_unit(text: str) -> tuple[str, str]:
    """Return the factor and the unit in a text such as "0.01 Hz". The factor is empty if there is none."""
    if re.search(r"[x*/\u00d7] ?10+\b|\b10+ ?[x*\u00d7]", text):
        raise ValueError(f'its unit "{text}" has a factor, which may multiply or divide; move it to a column Scale')
    match = re.fullmatch(r"(0[.,]0*1|10+) ?([^\d/].*)", text)
    return (match[1], match[2]) if match else ("", text)


def parse_type(text: str, register_count: str) -> str:
    """Return a point's `type`, or "bit". A type such as INT has 16 bits, unless the list gives more registers."""
    spelling = re.sub(r"[^a-z0-9]", "", text.lower()).removesuffix(
        "bit" if re.search(r"\d ?bit$", text.lower()) else ""
    )
    if spelling in _TYPES_WITHOUT_WIDTH and register_count in ("", "1", "2", "4"):
        return f"{_TYPES_WITHOUT_WIDTH[spelling]}{16 * int(register_count or 1)}"
    if spelling not in _TYPE_BY_SPELLING:
        raise ValueError(f'Portici cannot read the type "{text}"' if text else "it has no data type")
    return _TYPE_BY_SPELLING[spelling]


def parse_number(text: str, *, may_group_with_dots: bool) -> float:
    """Return a number that may have a decimal comma, or be a factor such as x0.1 or 1/10."""
    plain = text.lower().replace("\u2212", "-").replace(" ", "").lstrip("x*\u00d7")
    if fraction := re.fullmatch(r"1?/(10*)", plain):
        return 1 / int(fraction[1][:20])
    if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", plain) and ("," in plain or may_group_with_dots):
        raise ValueError(f'"{text}" may have a thousands separator or a decimal mark')
    if not re.fullmatch(_NUMBER, plain) or not math.isfinite(number := float(plain.replace(",", "."))):
        raise ValueError(f'"{text}" is not a number')
    return number


def split_range(text: str) -> tuple[str, str]:
    """Return the two limits in a text such as "0..100" or "-20 to 80", or two empty texts."""
    pattern = rf"\[? ?({_NUMBER}) ?(?:\.\.\.?|\u2026|~|to|bis|-|\u2013|;|, ) ?({_NUMBER}) ?\]?"
    match = re.fullmatch(pattern, text.lower().replace("\u2212", "-"))
    return (match[1], match[2]) if match else ("", "")


def is_writable(text: str) -> bool:
    """Return whether a text such as "R/W" allows writing."""
    return bool(_WRITABLE.search(text.lower()))


def is_write_only(text: str) -> bool:
    """Return whether a text such as "WO" forbids reading."""
    return re.sub(r"[^a-z]", "", text.lower()) in ("w", "wo", "write", "writeonly")
