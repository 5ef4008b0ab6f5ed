"""Finds the header among the first rows of a file."""

import re
from dataclasses import dataclass, replace

from scheduler.series.tables.interval_headers import MIN_INTERVALS, interval_columns, starts_with_date
from scheduler.series.tables.table import BLANKS, matching_columns

NumberedRow = tuple[int, list[str]]
"""The line number of a row, and its cells."""

ROWS_SEARCHED = 100
_MAX_SUBHEADERS = 4
_NUMBER_START = re.compile(r"[-+\u2212€£$ ]*[.,]?\d(?!/[A-Za-z])")

_TIME_LIKE = re.compile(r"\d[-/:]\d|\d\.\d+\.\d")


@dataclass(frozen=True)
class HeaderBlock:
    """The rows above the data: any titles, the column names, and any subheaders such as a row of units."""

    rows: list[NumberedRow]
    names: list[str]
    names_row: int
    """The index in `rows` of the row with the column names."""
    has_wanted_column: bool

    @property
    def last_line(self) -> int:
        """The line number of the last row above the data, or 0 if there is no such row."""
        return self.rows[-1][0] if self.rows else 0

    @property
    def score(self) -> tuple[bool, int, int]:
        """A sort key that prefers a header with the wanted column, then one with more names, then an earlier one."""
        return self.has_wanted_column, sum(map(_is_word, self.names)), -self.names_row


def starts_with_number(cell: str) -> bool:
    """Return whether a cell begins like a number, a date or a time. A unit such as "1/h" does not count."""
    return bool(_NUMBER_START.match(cell.strip()))


def find_header(first_rows: list[NumberedRow], wanted: str | int | None) -> HeaderBlock:
    """Return the header of a table. The row with the best score has the names, so titles above it are skipped."""
    if header := _header_of_day_rows(first_rows, wanted):
        return header
    if isinstance(wanted, int):
        return _header_above_data(first_rows, wanted)
    candidates = []
    for index, (_, cells) in enumerate(first_rows):
        names = _column_names(cells)
        has_wanted_column = bool(wanted and matching_columns(wanted, names))
        candidates.append(HeaderBlock(rows=[], names=names, names_row=index, has_wanted_column=has_wanted_column))
    best = max(candidates, key=lambda candidate: candidate.score)
    return replace(best, rows=_with_subheaders(first_rows, best.names_row))


def _with_subheaders(first_rows: list[NumberedRow], names_row: int) -> list[NumberedRow]:
    """Return the rows above the data, given the row with the names."""
    data_row = names_row + 1
    limit = min(len(first_rows) - 1, data_row + _MAX_SUBHEADERS)
    while data_row < limit:
        cells = first_rows[data_row][1]
        if not (_is_subheader(cells) or _is_empty_unit_row(cells, next_cells=first_rows[data_row + 1][1])):
            break
        data_row += 1
    return first_rows[:data_row]


def _header_above_data(first_rows: list[NumberedRow], column_number: int) -> HeaderBlock:
    """Return the rows above the first value of a column that is chosen by number. There may be none."""
    rows = [cells for _, cells in first_rows]
    data_row = _first_data_row(rows, column_number - 1)
    if data_row is None:
        return HeaderBlock(rows=first_rows[:1], names=_column_names(rows[0]), names_row=0, has_wanted_column=False)
    width = len(rows[data_row])
    min_filled = min(sum(map(bool, rows[data_row])), 2)
    names_row = data_row
    while names_row > max(0, data_row - _MAX_SUBHEADERS) and sum(map(bool, rows[names_row - 1])) >= min_filled:
        above = rows[names_row - 1]
        is_title = not any(above[column_number - 1 : column_number]) or any(map(_is_plain_number, above))
        if names_row < data_row and (is_title or sum(map(bool, above)) < sum(map(bool, rows[names_row])) - 1):
            break
        names_row -= 1
    if names_row == data_row and data_row and len(rows[data_row - 1]) >= width:
        names_row -= 1
    names = _column_names(rows[names_row]) if names_row < data_row else [""] * width
    return HeaderBlock(rows=first_rows[:data_row], names=names, names_row=names_row, has_wanted_column=True)


def _first_data_row(rows: list[list[str]], column: int) -> int | None:
    """Return the first row that has a value in a column, and whose first cell is of the same kind as in most rows."""

    def kind(cells: list[str]) -> str:
        return "time" if _TIME_LIKE.search(cells[0]) else "number" if starts_with_number(cells[0]) else "word"

    wide_enough = [(index, cells) for index, cells in enumerate(rows) if len(cells) > column]
    kinds = [kind(cells) for _, cells in wide_enough if _is_plain_number(cells[column])]
    usual_kind = max(reversed(kinds), key=kinds.count, default=None)
    for index, cells in wide_enough:
        is_blank = cells[column].strip().lower() in BLANKS
        is_above_subheader = any(map(_is_subheader, rows[index + 1 : index + 2]))  # such as a row of serial numbers
        is_usual = usual_kind in (None, kind(cells)) or (cells[0].strip().lower() in BLANKS and not is_above_subheader)
        if is_usual and (not _is_subheader(cells) if is_blank else _is_plain_number(cells[column])):
            return index
    return None


def _is_plain_number(cell: str) -> bool:
    return starts_with_number(cell) and not re.search(r"[A-DF-Za-df-z]", cell)  # E may mark an exponent.


def _header_of_day_rows(first_rows: list[NumberedRow], wanted: str | int | None) -> HeaderBlock | None:
    """Return the header that has a column for each interval of a day. Its cells would pass for data."""
    for index, (_, cells) in enumerate(first_rows[:-1]):
        names = _column_names(cells)
        if any(map(starts_with_date, cells[:10])):
            if sum(map(starts_with_number, cells)) > MIN_INTERVALS:
                return None
        elif interval_columns(names) and (not isinstance(wanted, str) or matching_columns(wanted, names)):
            rows = _with_subheaders(first_rows, index)
            if any(starts_with_date(cell) for _, row in first_rows[len(rows) :][:1] for cell in row):
                return HeaderBlock(rows=rows, names=names, names_row=index, has_wanted_column=True)
    return None


def _column_names(cells: list[str]) -> list[str]:
    names = [" ".join(cell.split()) for cell in cells]
    return [names[0].removeprefix("# "), *names[1:]]


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and cell.lower() not in BLANKS


def _is_subheader(cells: list[str]) -> bool:
    return not any(map(starts_with_number, cells)) and any(cell.strip().lower() not in BLANKS for cell in cells)


def _is_empty_unit_row(cells: list[str], next_cells: list[str]) -> bool:
    """Return whether a row has only blanks or dashes, and the next row begins with a date or a time.

    In a table with no times, such a row is a missing value instead.
    """
    next_has_time = bool(_TIME_LIKE.search(next_cells[0]))
    return next_has_time and all(cell.strip().lower() in BLANKS for cell in cells)
