"""Builds a table from the rows under its header, without blank rows, comments, repeated headers and footers."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest

import numpy as np

from scheduler.errors import BadInputError
from scheduler.series.tables.header import HeaderBlock, NumberedRow, starts_with_number
from scheduler.series.tables.table import BLANKS, RowIndices, Table

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 100_000_000
_CELLS_PER_CHUNK = 10_000
_MAX_FOOTER_ROWS = 20
_TIME_OF_DAY = re.compile(r"\d:\d\d")


def require_size(name: str, rows: int, columns: int) -> None:
    """Raise BadInputError if a table has too many rows, columns or cells."""
    limits = ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (rows * columns, MAX_CELLS, "cells"))
    for count, maximum, noun in limits:
        if count > maximum:
            raise BadInputError(f"{name}: it has {count:,} {noun}, and the limit is {maximum:,}")


class TableBuilder:
    """Collects the data rows of a table in chunks, and stores them by column."""

    def __init__(self, name: str, header: HeaderBlock, separator: str) -> None:
        self._name = name
        self._header = header
        self._separator = separator
        self._width = len(header.names)
        self._max_fields = self._width
        if separator == ",":
            # A value under an empty last header shows that a decimal comma has shifted the later columns.
            named_columns = (number for number, cell in enumerate(header.names, start=1) if cell)
            self._max_fields = max(named_columns, default=self._width)
        self._header_rows = [cells for _, cells in header.rows]
        self._header_first_cells = {cells[0] for cells in self._header_rows}
        self._column_chunks: list[list[str]] = [[] for _ in header.names]
        self._line_numbers: list[RowIndices] = []
        self._first_overlong_row: NumberedRow | None = None

    def add_rows(self, rows: Iterator[NumberedRow]) -> None:
        """Add rows that are already split into cells, skipping comments and repeated headers. None may be blank."""
        while chunk := list(islice(rows, _CELLS_PER_CHUNK // self._width + 100)):
            chunk = [
                (line, cells)
                for line, cells in chunk
                if not (cells[0] in self._header_first_cells and cells in self._header_rows)
                and not (cells[0][:1] == "#" and _is_comment(cells))
            ]
            if not chunk:
                continue
            line_numbers, data_rows = zip(*chunk, strict=True)
            if max(map(len, data_rows)) > self._max_fields and not self._first_overlong_row:
                overlong = (row for row in chunk if "".join(row[1][self._max_fields :]).strip())
                self._first_overlong_row = next(overlong, None)
            self._line_numbers.append(np.array(line_numbers, dtype=np.intp))
            columns = zip_longest(*data_rows, fillvalue="")
            for chunks in self._column_chunks:
                chunks.append(_join_cells(next(columns, ("",) * len(data_rows))))

    def try_add_block(self, text: str, first_line: int) -> bool:
        """Add a block of lines without a CSV parser, and return whether that was possible.

        This fast path needs lines that have no quotes and are all complete rows of data.
        """
        if '"' in text or self._separator == " ":
            return False
        row_count = text.count("\n") + 1
        width = self._width
        # Each line break stays at the start of the next row's first cell.
        cells = text.replace("\n", self._separator + "\n").split(self._separator)
        first_column = "".join(cells[::width])
        if len(cells) != row_count * width or first_column.count("\n") != row_count - 1:
            return False
        padded = f"\n{first_column}\n"
        if re.search(r"\n[\s#]", padded) or any(f"\n{cell}\n" in padded for cell in self._header_first_cells):
            return False
        columns = [first_column, *("\n".join(cells[index::width]) for index in range(1, width))]
        if "".join(columns[self._max_fields :]).strip():
            return False
        self._line_numbers.append(np.arange(first_line, first_line + row_count))
        for chunks, column in zip(self._column_chunks, columns, strict=True):
            chunks.append(column)
        return True

    def build(self) -> Table:
        """Return the table without its footer. Call this only once, because it releases the chunks."""
        if not self._line_numbers:
            raise BadInputError(f"{self._name}: there are no rows under its header")
        column_texts = ["\n".join(self._column_chunks.pop(0)) for _ in range(self._width)]
        column_texts, line_numbers = _remove_footer(column_texts, np.concatenate(self._line_numbers))
        if self._first_overlong_row and self._first_overlong_row[0] <= line_numbers[-1]:
            line, cells = self._first_overlong_row
            message = (
                f"{self._name}, line {line}: the row has {len(cells)} fields, but the header has {self._max_fields}"
            )
            if self._separator == ",":
                message += "; if the numbers have decimal commas, save the file with semicolons between the columns"
            raise BadInputError(message)
        names_row = self._header.names_row
        below_names = zip_longest(*self._header_rows[names_row + 1 :], [""] * self._width, fillvalue="")
        subheader = [" ".join(word for word in " ".join(cells).split() if word not in BLANKS) for cells in below_names]
        return Table(
            name=self._name,
            titles="\n".join(" ".join(cells) for cells in self._header_rows[:names_row]),
            header=self._header.names,
            subheader=subheader[: self._width],
            column_texts=column_texts,
            line_numbers=line_numbers,
            last_header_line=self._header.last_line,
            separator=self._separator,
        )


def _is_comment(cells: list[str]) -> bool:
    """Return whether a row that begins with # is a comment, and not a spreadsheet error such as #DIV/0!."""
    first = cells[0].strip()
    return first.lower() not in BLANKS and not first.endswith(("!", "?", "##")) and (len(cells) == 1 or " " in first)


def _join_cells(cells: Sequence[str]) -> str:
    """Return the cells one on a line, with any line break inside a cell replaced by a space."""
    text = "\n".join(cells)
    if text.count("\n") == len(cells) - 1:
        return text
    return "\n".join(" ".join(cell.split()) for cell in cells)


def _remove_footer(column_texts: list[str], line_numbers: RowIndices) -> tuple[list[str], RowIndices]:
    """Remove last rows such as a total or a source. They have words in the first column that begins with a number."""
    key_column = next((text for text in column_texts if starts_with_number(text[:40].partition("\n")[0])), "")
    # A blank cell there also marks a footer, if the column holds times and has no blank further up.
    is_full_time_column = bool(_TIME_OF_DAY.search(key_column[:40])) and "\n\n" not in key_column.rstrip()
    footer_rows = 0
    last_cells = key_column.rsplit("\n", _MAX_FOOTER_ROWS)[1:]
    for rows_from_end, cell in enumerate(reversed(last_cells), start=1):
        if starts_with_number(cell) and not re.fullmatch(r"\d+ [^\W\d]+", cell):  # "24 rows" is not data.
            break
        if cell.strip().lower() not in BLANKS or (is_full_time_column and not cell):
            footer_rows = rows_from_end
        elif footer_rows and not cell.strip() and "\n\n" not in key_column.rsplit("\n", _MAX_FOOTER_ROWS)[0] + "\n":
            footer_rows = rows_from_end  # a heading of the footer, in another column
    if not footer_rows:
        return column_texts, line_numbers
    return [text.rsplit("\n", footer_rows)[0] for text in column_texts], line_numbers[:-footer_rows]
