"""Turns the cells of a workbook into text that is independent of any locale and of the workbook's format."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from scheduler.series.tables.header import NumberedRow

_ODS_DURATION = re.compile(r"PT(\d{1,6})H(\d\d)M(\d\d(?:\.\d+)?)S")
_DAY_ZERO = "1899-12-31"


def text_rows(cells: list[list[Any]]) -> Iterator[NumberedRow]:
    """Yield the rows that are not empty, each with its number."""
    above: list[Any] = []
    for number, row in enumerate(cells, start=1):
        texts = list(map(cell_text, row))
        joined = "".join(texts)
        if "PT" in joined or "1900-" in joined:
            row = _with_durations(row, above)
            texts = list(map(cell_text, row))
        if joined.strip():
            above = row
            yield number, texts


def _with_durations(row: list[Any], above: list[Any]) -> list[Any]:
    """Return a row in which each time of 24:00 or later is a duration.

    The library gives such a time as text for an ods file. In an Excel file, it is a date in 1900 if its cell has the
    format of a time of day. That date is a time only if it continues the times above it or to its left.
    """
    converted: list[Any] = []
    for column, cell in enumerate(row):
        follows_time = any(isinstance(each, time | timedelta) for each in converted[-1:] + above[column : column + 1])
        if isinstance(cell, str) and (match := _ODS_DURATION.fullmatch(cell)):
            cell = timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))
        elif isinstance(cell, date) and cell.year == 1900 and follows_time:
            cell = datetime.fromisoformat(cell.isoformat()) - datetime.fromisoformat(_DAY_ZERO)
        converted.append(cell)
    return converted


def cell_text(cell: Any) -> str:
    """Return a cell as text. A number gets no decimal mark, so that none can be misread: 1.25 becomes 125e-2."""
    if isinstance(cell, float):
        if cell.is_integer():
            return f"{cell:.0f}"
        digits, _, exponent = repr(cell).partition("e")
        whole, _, decimals = digits.partition(".")
        return f"{whole}{decimals}e{int(exponent or 0) - len(decimals)}"
    if isinstance(cell, time) and cell.microsecond % 1000:  # An ods file keeps the rounding errors of formulas.
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(int(cell) if isinstance(cell, bool) else cell)
