"""Reads a vendor's Modbus register list as rows of text, in which each cell is found by its role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.sources import SourceFile
from scheduler.series.tables.reader import read_table
from scheduler.series.tables.table import BLANKS, Table
from scheduler.service.commissioning.register_cells import AddressStyle, table_named_in
from scheduler.textfiles import read_bytes

MAX_ROWS = 20_000
_MAX_FILE_MB = 20
_MAX_COLUMNS_SEARCHED = 50

RegisterRow = Mapping[str, str]
"""The text of each role in one row. A blank cell is left out. "section" is the table that the last heading names."""


@dataclass(frozen=True)
class RegisterListOptions:
    """What the user has said about a list."""

    addresses: AddressStyle | None = None
    table: str | None = None
    """The table of the rows that name none."""
    sheet: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    """The role of some columns, by header."""


def read_register_table(path: Path, options: RegisterListOptions) -> Table:
    """Return the cells of a list, or raise BadInputError."""
    source = SourceFile(name=str(path), content=read_bytes(path, _MAX_FILE_MB))
    try:
        table = read_table(source, wanted=next(iter(options.roles), None), layout=TableLayout(sheet=options.sheet))
    except BadInputError as error:
        raise BadInputError(
            str(error).replace("set sheet to one of them, such as sheet =", "choose one, as with --sheet")
        ) from None
    if len(table) > MAX_ROWS:
        raise BadInputError(f"{table.name}: it has {len(table):,} rows, and the limit is {MAX_ROWS:,}")
    return table


def rows_by_role(table: Table, columns: Mapping[str, int]) -> dict[str, RegisterRow]:
    """Return the rows by their place in the file. A heading such as "Holding registers" applies to the rows below."""
    texts = {role: table.cells(index) for role, index in columns.items()}
    # Some programs write every whole number as 17.0, which then names no bit.
    if "address" in texts and all(text.endswith(".0") for text in texts["address"] if text[:1].isdecimal()):
        texts["address"] = [text.removesuffix(".0") for text in texts["address"]]
    all_columns = [table.cells(index) for index in range(min(len(table.header), _MAX_COLUMNS_SEARCHED))]
    section = table_named_in(" ".join(table.subheader))
    rows: dict[str, RegisterRow] = {}
    for number in range(len(table)):
        filled = [column[number] for column in all_columns if column[number]]
        if len(filled) == 1 and (named := table_named_in(filled[0])):
            section = named
            continue
        row = {role: column[number] for role, column in texts.items() if not _is_blank(column[number])}
        if hexadecimal := row.pop("hex_address", None):
            row["address"] = f"0x{hexadecimal}" if re.fullmatch(r"[0-9A-Fa-f]+", hexadecimal) else hexadecimal
        elif re.fullmatch(r"(?=.*\d)(?=.*[A-Fa-f])[0-9A-Fa-f]+", row.get("address", "")):
            header = table.column_name(columns["address"])
            problem = f'is hexadecimal; if the whole column is, give --column "hex_address={header}"'
            raise table.cell_error(number, columns["address"], problem)
        if size := row.pop("bytes", None):
            row["registers"] = {"1": "1", "2": "1", "4": "2", "8": "4"}.get(size, "more")
        rows[table.row_label(number)] = row | ({"section": section} if section else {})
    return rows


def _is_blank(text: str) -> bool:
    """A spreadsheet error such as #DIV/0! is not blank here, so that it cannot pass for the default value."""
    return text.lower() in BLANKS and not text.startswith("#")
