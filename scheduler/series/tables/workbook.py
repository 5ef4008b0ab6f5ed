"""Reads a sheet of an xlsx, xls or ods workbook as a table."""

import io
import re
from itertools import islice
from typing import Any

from scheduler.errors import BadInputError, suggest
from scheduler.series.sources import Archive, SourceFile
from scheduler.series.tables.body import TableBuilder
from scheduler.series.tables.cells import text_rows
from scheduler.series.tables.header import ROWS_SEARCHED, HeaderBlock, find_header
from scheduler.series.tables.table import Table, normalise_name

MAX_SHEET_CELLS = 30_000_000
GME_SHEET = "Prezzi-Prices"  # The other sheets of GME's workbooks have volumes under the same headers.
# The XML of a cell that is not empty, before and after its reference such as B7.
_BEFORE_REFERENCE = rb"<(?:\w+:)?c\s[^>]{0,200}?\br\s*=\s*[\"']"
_AFTER_REFERENCE = rb"[\"'][^>]{0,200}(?<!/)>"


def read_workbook(source: SourceFile, wanted: str | int | None, sheet: str | None) -> Table:
    """Read the named sheet, or else the only sheet that has the wanted column."""
    from python_calamine import CalamineWorkbook

    if source.is_zip:  # a sheet of an .xls file cannot be larger than the limit
        _require_safe(source)
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        candidates = _candidate_sheets(source, book.sheet_names, sheet)
        for name in candidates:
            if content := _read_sheet(book.get_sheet_by_name(name), wanted, is_only_candidate=len(candidates) == 1):
                sheets[name] = content
    except (BadInputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is not an Exception.
        cause = str(error).partition("\n")[0][:100]
        raise BadInputError(
            f"{source.name}: this workbook is damaged or has a password ({cause}); save it again without a password"
        ) from None
    if not sheets:
        subject = "the workbook" if sheet is None else f'the sheet "{sheet}"'
        raise BadInputError(f"{source.name}: {subject} is empty")
    matching = [name for name, (header, _) in sheets.items() if header.has_wanted_column or wanted is None]
    if len(matching) > 1:
        raise BadInputError(
            f"{source.name}: the data could be in any of the sheets {', '.join(matching[:10])}; "
            f'set sheet to one of them, such as sheet = "{matching[0]}"'
        )
    name = matching[0] if matching else max(sheets, key=lambda candidate: sheets[candidate][0].score)
    header, cells = sheets[name]
    builder = TableBuilder(f'{source.name}, sheet "{name}"', header, separator="")
    builder.add_rows(islice(text_rows(cells), len(header.rows), None))
    return builder.build()


def _candidate_sheets(source: SourceFile, names: list[str], sheet: str | None) -> list[str]:
    chosen = [name for name in names if normalise_name(name) == normalise_name(sheet or GME_SHEET)]
    if sheet and not chosen:
        raise BadInputError(f'{source.name}: there is no sheet "{sheet}"; {suggest(sheet, names)}')
    return chosen or names


def _read_sheet(
    sheet: Any, wanted: str | int | None, *, is_only_candidate: bool
) -> tuple[HeaderBlock, list[list[Any]]] | None:
    """Return the header and the cells of a sheet, or None if it is empty.

    To save memory, only the first rows are kept if the sheet is one of several and lacks the wanted column.
    """
    cells = sheet.to_python(skip_empty_area=False)
    first_rows = list(islice(text_rows(cells), ROWS_SEARCHED))
    if not first_rows:
        return None
    header = find_header(first_rows, wanted)
    if header.has_wanted_column or wanted is None or is_only_candidate:
        return header, cells
    last_row_number, _ = first_rows[-1]
    return header, cells[:last_row_number]


def _require_safe(source: SourceFile) -> None:
    """Refuse a workbook that could use up the memory.

    The library allocates the whole rectangle of a sheet, so one cell in a far corner is enough for that.
    """
    archive = Archive(source)
    if not any(name.endswith(("workbook.xml", "content.xml")) for name in archive.names):
        raise BadInputError(f"{source.name}: this workbook format is not supported; save it as .xlsx or as CSV")
    for name in archive.names:
        xml = archive.read(name).content
        if name.endswith((".xml", ".rels")) and (b"<!DOCTYPE" in xml or b"<!ENTITY" in xml):
            raise BadInputError(
                f"{source.name}: the workbook declares XML entities, which are not allowed; "
                "open it in a spreadsheet program and save it again"
            )
        declares_huge_count = re.search(rb'(?i)count="\d{9}', xml[:2000])
        area = _ods_area(xml) if name == "content.xml" else _sheet_area(xml) if b"sheetData" in xml else 0
        if declares_huge_count or area > MAX_SHEET_CELLS:
            raise BadInputError(
                f"{source.name}: the used range of a sheet is larger than the limit of {MAX_SHEET_CELLS:,} cells; "
                "delete any cells that are far from the data, or save the sheet as CSV"
            )


def _sheet_area(xml: bytes) -> int:
    """Return an upper bound on the number of cells from A1 to the last row and column that are in use."""
    letters = set(re.findall(_BEFORE_REFERENCE + rb"([A-Za-z]+)\d+" + _AFTER_REFERENCE, xml))
    # A cell may have no reference, and then follows the cell before it.
    if not letters or re.search(rb"<(?:\w+:)?c(?![^>]{0,200}?\br\s*=)[\s>]", xml):
        rows = re.split(rb"<(?:\w+:)?row\b", xml)
        row_numbers = [int(digits[:12]) for digits in re.findall(rb"\br\s*=\s*[\"'][A-Za-z]*(\d+)", xml)]
        max_cells_in_row = max(len(re.findall(rb"[<:]c[\s/>]", row)) for row in rows)
        return max([len(rows), *row_numbers]) * (max_cells_in_row + _last_column_number(letters))
    row_digits = re.findall(_BEFORE_REFERENCE + rb"[A-Za-z]+(\d+)" + _AFTER_REFERENCE, xml)
    return _last_column_number(letters) * max(int(digits[:12]) for digits in row_digits)


def _ods_area(xml: bytes) -> int:
    """Return the cells of all sheets, from A1 to the last that are in use. Empty cells pad a sheet to its full size."""
    area = rows = columns = used_rows = used_columns = 0
    for kind, attributes in re.findall(rb"<\w+:(?:covered-)?table(-row|-cell|)(\s[^>]*|/?)>", xml):
        repeated = re.search(rb"number-(?:rows|columns)-repeated\s*=\s*[\"']\D?(\d+)", attributes)
        count = int(repeated[1][:12]) if repeated else 1
        if kind == b"-cell":
            columns += count
            if b"value" in attributes or not attributes.endswith(b"/"):
                used_rows = rows
                used_columns = max(used_columns, columns)
        elif kind:
            rows += count
            columns = 0
        else:
            area += used_rows * used_columns
            rows = used_rows = used_columns = 0
    return area + used_rows * used_columns


def _last_column_number(columns: set[bytes]) -> int:
    """Return the highest number among columns that are given by their letters, where A is 1 and AA is 27."""
    numbers = (sum(26**power * (letter % 32) for power, letter in enumerate(name[:8][::-1])) for name in columns)
    return max(numbers, default=0)
