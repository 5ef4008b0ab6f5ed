"""A table from a file, whose content says what kind it is."""

from scheduler.errors import BadInputError
from scheduler.plant.profile import TableLayout
from scheduler.series.sources import Archive, Source
from scheduler.series.tables.delimited import read_delimited
from scheduler.series.tables.table import Table
from scheduler.series.tables.workbook import read_workbook


def read_table(source: Source, wanted: str | int | None, layout: TableLayout) -> Table:
    """The wanted column shows which row is the header. It may turn out to be missing."""
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInputError(
            f"{source.name}: this is an old or a protected workbook; save it as .xlsx, with no password"
        )
    if not source.is_zip:
        return read_delimited(source, wanted, layout.decimal)
    if not Archive(source).is_workbook:
        raise BadInputError(f"{source.name}: this is a zip; unpack it first")
    return read_workbook(source, wanted, layout.sheet)


def chosen_rows(table: Table, layout: TableLayout) -> Table:
    for column, wanted in layout.where.items():
        table = table.where(column, str(wanted))
    return table
