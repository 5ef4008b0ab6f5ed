"""Reads a table from a file, whose format is detected from its content and not from its name."""

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.sources import Archive, SourceFile
from scheduler.series.tables.delimited import read_delimited
from scheduler.series.tables.json_table import is_json, read_json_table
from scheduler.series.tables.table import Table
from scheduler.series.tables.workbook import read_workbook

_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # An .xls file begins with this, and so does an encrypted .xlsx file.


def read_table(source: SourceFile, wanted: str | int | None, layout: TableLayout) -> Table:
    """Read a text file or a workbook. The wanted column identifies the header row, but need not exist."""
    if source.is_zip and not Archive(source).is_workbook:
        raise BadInputError(f"{source.name}: this is a zip archive, but a single table is needed; unpack it first")
    if source.is_zip or source.content.startswith(_OLE_SIGNATURE):
        return read_workbook(source, wanted, layout.sheet)
    if is_json(source):
        return read_json_table(source, wanted, layout.sheet)
    return read_delimited(source, wanted, layout.decimal)
