"""Reads a table from a file, whose format is detected from its content and not from its name."""

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.sources import Archive, SourceFile
from scheduler.series.tables.delimited import read_delimited
from scheduler.series.tables.table import Table
from scheduler.series.tables.workbook import read_workbook

_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # An .xls file begins with this, and so does an encrypted .xlsx file.


def read_table(source: SourceFile, wanted: str | int | None, layout: TableLayout) -> Table:
    """Read a text file or a workbook. The wanted column identifies the header row, but need not exist."""
    if source.content.startswith(_OLE_SIGNATURE):
        raise BadInputError(
            f"{source.name}: this is an old .xls workbook or a password-protected workbook; "
            "save it as .xlsx without a password"
        )
    if not source.is_zip:
        return read_delimited(source, wanted, layout.decimal)
    if not Archive(source).is_workbook:
        raise BadInputError(f"{source.name}: this is a zip archive, but a single table is needed; unpack it first")
    return read_workbook(source, wanted, layout.sheet)


def apply_row_filters(table: Table, layout: TableLayout) -> Table:
    """Return the table with only the rows that match every entry of the `where` setting."""
    for column, value in layout.where.items():
        table = table.filter_rows(column, str(value))
    return table
