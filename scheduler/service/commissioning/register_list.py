"""Turns a vendor's Modbus register list, in a spreadsheet or a CSV file, into point tables."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.points import BIT_TABLES, MAX_UNIT_CHARACTERS, Actuator, Point, Sensor
from scheduler.errors import BadInputError
from scheduler.series.tables.table import Table
from scheduler.service.commissioning import register_cells as cells
from scheduler.service.commissioning.point_tables import (
    NO_RANGE_NOTE,
    WIDE_LIMIT,
    WRITABLE_NOTE,
    PointTable,
    PointTables,
)
from scheduler.service.commissioning.register_columns import find_columns
from scheduler.service.commissioning.register_rows import (
    RegisterListOptions,
    RegisterRow,
    read_register_table,
    rows_by_role,
)


def import_register_list(path: Path, options: RegisterListOptions) -> tuple[PointTables, list[str]]:
    """Return the points of a list, and the headers that were not used. Raise BadInputError if it has no point."""
    table = read_register_table(path, options)
    columns = find_columns(table, options.roles)
    rows = rows_by_role(table, columns)
    converter = _RowConverter(table, list(rows.values()), options)
    found = PointTables(tables=[], left_out=[])
    for number, (place, row) in enumerate(rows.items()):
        try:
            found.tables.append(converter.convert(number, place=place))
        except ValueError as error:
            label = f" ({_label(row)[:60]})" if _label(row) else ""
            found.left_out.append(f"{place}{label}: {_reason(error)}")
    if not found.tables:
        raise BadInputError("\n".join([f"{table.name}: no row describes a point", *found.left_out[:5]]))
    return found, [header for index, header in enumerate(table.header) if header and index not in columns.values()]


def _reason(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    problem = error.errors()[0]
    subject = f"its {problem['loc'][0]}" if problem["loc"] else "it"
    return problem["msg"].removeprefix("Value error, ").replace("Input should", f"{subject} must")


def _label(row: RegisterRow) -> str:
    return row.get("name") or row.get("description", "")


class _RowConverter:
    """Converts the rows of one list, in order."""

    def __init__(self, table: Table, rows: list[RegisterRow], options: RegisterListOptions) -> None:
        self._options = options
        self._style = options.addresses or _certain_style(table, rows)
        self._may_group_with_dots = table.separator == ";"
        self._rows = rows
        self._is_sunspec = any(row.get("type", "").lower() == "sunssf" for row in rows)
        self._numbers_by_name: dict[str, list[int]] = {}
        for number, row in enumerate(rows):
            if "name" in row and "address" in row:
                self._numbers_by_name.setdefault(row["name"], []).append(number)
        self._users: dict[tuple[str, int], dict[int | None, str]] = {}

    def convert(self, number: int, *, place: str) -> PointTable:
        """Return the point of the row with this index, or raise ValueError."""
        row = self._rows[number]
        keys = self._location(row)
        notes = [row.get("description", "") if "name" in row else ""]
        limits = self._limits(row)
        if "type" in keys:
            keys |= self._conversion(number, keys["type"])
        elif "bit" in keys and "unit" in row:
            raise ValueError(f'it is bit {keys["bit"]} of a register, but it has the unit "{row["unit"]}"')
        else:
            limits = [0, 1]
        keys["range"] = limits or _widest_range(Point.model_validate(_as_declared(keys) | {"range": (0, 1)}))
        access = row.get("access", "")
        if "safe" in row and access and not cells.is_writable(access):
            raise ValueError(f'it has a safe value, but its access is "{access}"')
        if "safe" in row and limits:
            keys["safe"] = self._number(row["safe"])
            keys |= {"read_back": False} if cells.is_write_only(access) else {}
        elif cells.is_write_only(access):
            raise ValueError("it can only be written, so the list must give its safe value, minimum and maximum")
        else:
            notes.append("" if limits else NO_RANGE_NOTE)
            notes.append(WRITABLE_NOTE if "safe" in row or cells.is_writable(access) else "")
        self._claim((Actuator if "safe" in keys else Sensor).model_validate(_as_declared(keys)), place)
        return PointTable(label=_label(row) or f"{keys['table']}_{keys['address']}", keys=keys, notes=tuple(notes))

    def _location(self, row: RegisterRow) -> dict[str, Any]:
        if "address" not in row:
            raise ValueError("it has no address")
        address, implied_table, bit = cells.parse_address(row["address"], self._style)
        default_table = implied_table or row.get("section") or self._options.table
        table = cells.parse_table(row["table"]) if "table" in row else default_table
        if table is None:
            raise ValueError("it does not say in which table it is; give --table")
        if implied_table not in (None, table):
            raise ValueError(f'its address is in the table "{implied_table}", but the list says "{table}"')
        keys: dict[str, Any] = {"table": table, "address": address}
        if table in BIT_TABLES:
            if "type" in row and cells.parse_type(row["type"], register_count="") != "bit":
                raise ValueError(f'the table "{table}" holds single bits, but its type is "{row["type"]}"')
            return keys
        if "bit" in row and not re.fullmatch(r"[0-9]{1,2}", row["bit"]):
            raise ValueError(f'"{row["bit"]}" is not the number of one bit')
        if "bit" in row or bit is not None:
            return keys | {"bit": int(row["bit"]) if "bit" in row else bit}
        number_type = cells.parse_type(row.get("type", ""), row.get("registers", ""))
        return keys | {"type": "uint16" if number_type == "bit" else number_type}

    def _conversion(self, number: int, number_type: str) -> dict[str, Any]:
        """Return the keys that lead from the raw number to a value with a unit."""
        row = self._rows[number]
        unit_factor, unit = cells.split_unit(row.get("unit", ""))
        scale = row.get("scale", "" if "divisor" in row else unit_factor)
        keys: dict[str, Any] = {}
        if factor_rows := self._numbers_by_name.get(scale):
            nearest = min(
                factor_rows, key=lambda other: (abs(other - number), other < number)
            )  # each model has its own
            keys["scale_factor"], _, _ = cells.parse_address(self._rows[nearest]["address"], self._style)
        elif self._is_sunspec and re.fullmatch(r"-?\d+", scale):
            raise ValueError(f"its scale {scale} may be a factor or a power of ten; write it as a factor, such as 1e2")
        elif "int" in number_type or scale or "divisor" in row:
            divisor = self._number(row.get("divisor", "1"))
            if not divisor:
                raise ValueError("its divisor is 0")
            keys["scale"] = _tidy(self._number(scale or "1") / divisor)
        if offset := self._number(row.get("offset", "0")):
            keys["offset"] = offset
        if "no_value" in row and (codes := cells.parse_code(row["no_value"], number_type)):
            keys["no_value"] = codes
        if unit:
            keys["unit"] = unit[:MAX_UNIT_CHARACTERS]
        return keys

    def _limits(self, row: RegisterRow) -> list[float] | None:
        low, high = cells.split_range(row.get("range", ""))
        texts = [row.get("min", low), row.get("max", high)]
        return [self._number(text) for text in texts] if all(texts) else None

    def _number(self, text: str) -> float:
        return _tidy(cells.parse_number(text, may_group_with_dots=self._may_group_with_dots))

    def _claim(self, point: Point, place: str) -> None:
        """Note the registers of a point, or raise ValueError if an earlier row has one of them."""
        table, first = point.modbus_location
        registers = [self._users.setdefault((table, first + each), {}) for each in range(point.register_count)]
        for users in registers:
            for bit, other_place in users.items():
                if None in (bit, point.bit) or bit == point.bit:
                    raise ValueError(f"it overlaps the registers of {other_place}")
        for users in registers:
            users[point.bit] = place


def _certain_style(table: Table, rows: list[RegisterRow]) -> cells.AddressStyle:
    """Return how the addresses count, if the list proves it. A wrong guess would give plausible but wrong values."""
    addresses = [row["address"] for row in rows if "address" in row]
    if any(re.fullmatch(r"(?i)(0x)?0+h?", address) for address in addresses):
        return "from-0"
    example = next((address for address in addresses if address[0].isdecimal()), "1")[:10]
    raise BadInputError(
        f"{table.name}: the list does not show how its addresses count, so see the vendor's manual and give one of:\n"
        f"  --addresses from-0    if {example} is sent to the device as it is\n"
        "  --addresses from-1    if the first register has the number 1\n"
        "  --addresses modicon   if 40001 is the first holding register, and 30001 the first input register"
    )


def _widest_range(point: Point) -> list[float]:
    if point.scale_factor is not None or not point.is_integer:
        return [-WIDE_LIMIT, WIDE_LIMIT]
    return [_tidy(limit) for limit in point.representable_range]


def _tidy(number: float) -> float:
    """Remove the noise of binary fractions, and the decimal point of a whole number."""
    rounded = float(f"{number:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < WIDE_LIMIT else rounded


def _as_declared(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}
