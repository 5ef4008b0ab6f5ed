"""A table of text cells, and the matching of column names."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import BadInputError, suggest

RowIndices = NDArray[np.intp]
BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_DASHES_AND_WORDS = "- -- --- \u2013 \u2014 na n/a n/e n/d n.d. n.a. nan nat <na> null none unavailable unknown"
_SPREADSHEET_ERRORS = "#n/a #n/d #nv #div/0! #value! #valore! #wert! #ref! #rif! #bezug! #num! #zahl! #name? #nome?"
BLANKS = frozenset({"", *_DASHES_AND_WORDS.split(), *_SPREADSHEET_ERRORS.split()})
"""The texts, in lower case, that stand for a missing value."""

_UNIT_HEADERS = (
    "unit",
    "units",
    "unità",
    "unità di misura",
    "um",
    "u.m.",
    "uom",
    "einheit",
    "eenheid",
    "unité",
    "unidad",
)


def normalise_name(name: str) -> str:
    """Return a name in a form that ignores differences of case and spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def bracketed_unit(header: str) -> str | None:
    """Return the text in brackets at the end of a header, or None if there is none."""
    if not header.rstrip().endswith((")", "]")):
        return None
    found = BRACKETED.findall(header[-80:])
    return found[-1] if found and found[-1] else None


def _without_unit_and_spaces(header: str) -> str:
    return re.sub(r"[ _]", "", normalise_name(BRACKETED.sub("", unicodedata.normalize("NFKC", header[:200]))))


def matching_columns(wanted: str, header: list[str]) -> list[int]:
    """Return the indices of the columns whose names match best.

    An exact match is tried first, then one that ignores case and spacing. If `wanted` has no brackets, the last
    attempt also ignores a unit in brackets.
    """
    comparisons = (str, normalise_name) if BRACKETED.search(wanted) else (str, normalise_name, _without_unit_and_spaces)
    for simplify in comparisons:
        key = simplify(wanted)
        if not key:
            continue
        matches = [index for index, name in enumerate(header) if simplify(name) == key]
        if matches:
            return matches
    return []


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, with the line number of each row for error messages."""

    name: str
    """The file, and the sheet if it is a workbook."""
    titles: str
    """The text above the header."""
    header: list[str]
    subheader: list[str]
    """For each column, the text between the header and the data. It is usually a unit."""
    column_texts: list[str]
    """Each column as one string with a cell on each line, which takes a tenth of the memory of separate cells."""
    line_numbers: RowIndices
    last_header_line: int
    separator: str
    """It is empty for a workbook or a JSON file."""
    selected_rows: RowIndices | None = None
    """The rows of `column_texts` that are in use, or None for all of them."""

    def __len__(self) -> int:
        return len(self.line_numbers)

    def column_index(self, column: str | int) -> int:
        """Return the index, from 0, of a column that is given by its header or by its number from 1."""
        if isinstance(column, int):
            if column > len(self.header):
                raise BadInputError(
                    f"{self.name}: there is no column {column}; the last column is number {len(self.header)}"
                )
            return column - 1
        matches = matching_columns(column, self.header)
        if not matches and column.isdecimal() and 0 < int(column[:9]) <= len(self.header):
            matches = [] if self.header[int(column) - 1] else [int(column) - 1]  # as `column_name` shows it
        if not matches and (not any(self.header) or not any(name[:1].isalpha() for name in self.header)):
            raise BadInputError(
                f'{self.name}: there is no column "{column}", and the file seems to have no header; '
                f"give the number of the column, such as column = {len(self.header)}"
            )
        if not matches:
            known = [name[:80] for name in self.header[:500] if name]
            raise BadInputError(f'{self.name}: there is no column "{column}"; {suggest(column, known)}')
        if len(matches) > 1:
            numbers = " and ".join(str(index + 1) for index in matches[:5])
            raise BadInputError(
                f'{self.name}: columns {numbers} are named "{column}"; '
                "give the full header or the number of the column that you want"
            )
        return matches[0]

    def column_name(self, column: int) -> str:
        """Return the header of a column for messages, or its number if it has no header."""
        return self.header[column][:80] or str(column + 1)

    def cells(self, column: int) -> list[str]:
        """Return the cells of a column in the selected rows, without surrounding spaces."""
        cells = list(map(str.strip, self.column_texts[column].split("\n")))
        return cells if self.selected_rows is None else [cells[row] for row in self.selected_rows.tolist()]

    def sample(self, column: int) -> list[str]:
        """Return the cells that are not blank among the first 100 of a column, whether selected or not."""
        cells = map(str.strip, self.column_texts[column][:20_000].split("\n", 100)[:100])
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def listed_units(self) -> list[str]:
        """Return the different texts in the columns that are named "unit"."""
        return sorted({cell for column in self._unit_columns()[:10] for cell in self.cells(column)} - {""})

    def unit_text(self, column: int) -> str:
        """Return the text under a column's header. A column of units counts like that if it names only one."""
        units = self.listed_units() if len(self._unit_columns()) == 1 else []
        return self.subheader[column] or (units[0] if len(units) == 1 else "")

    def _unit_columns(self) -> list[int]:
        return [column for column, name in enumerate(self.header) if normalise_name(name) in _UNIT_HEADERS]

    def select_rows(self, rows: RowIndices) -> "Table":
        """Return the table with only the rows at these indices."""
        selected_rows = rows if self.selected_rows is None else self.selected_rows[rows]
        return replace(self, line_numbers=self.line_numbers[rows], selected_rows=selected_rows)

    def filter_rows(self, column: str, *wanted: str) -> "Table":
        """Return the table with only the rows that have one of the values in a column. Each value must occur."""
        cells = self.cells(self.column_index(column))
        name_of = {cell: normalise_name(cell) for cell in dict.fromkeys(cells)}
        for value in wanted:
            if normalise_name(value) not in name_of.values():
                known = [cell[:80] for cell in list(name_of)[:500]]
                raise BadInputError(f'{self.name}: no row has "{value}" in column "{column}"; {suggest(value, known)}')
        names = set(map(normalise_name, wanted))
        return self.select_rows(np.flatnonzero([name_of[cell] in names for cell in cells]))

    def where(self, filters: Mapping[str, str | int | Sequence[str | int]]) -> "Table":
        """Return the table with only the rows that match every entry of a `where` setting."""
        table = self
        for column, values in filters.items():
            table = table.filter_rows(column, *map(str, [values] if isinstance(values, str | int) else values))
        return table

    def where_example(self, first: int | np.intp, second: int | np.intp) -> str:
        """Return a `where` setting that tells two rows apart, by a column of words if there is one."""
        for column, name in enumerate(self.header[:50]):
            cells = self.cells(column)
            if name and cells[first] != cells[second] and cells[first][:1].isalpha() and cells[second][:1].isalpha():
                key, value = (json.dumps(text, ensure_ascii=False) for text in (name, cells[first]))
                return f"where = {{ {key} = {value} }}"
        return 'where = { HEADER = "VALUE" }'

    def with_columns(self, cells: Mapping[int, list[str]]) -> "Table":
        """Return a table of only the selected rows, with other cells in some columns."""
        texts = ["\n".join(cells.get(column) or self.cells(column)) for column in range(len(self.header))]
        return replace(self, column_texts=texts, selected_rows=None)

    def row_label(self, row: int | np.intp) -> str:
        """Return where a row is in the file, as "line 7" for a text file or "row 7" for a workbook."""
        return f"{'line' if self.separator else 'row'} {self.line_numbers[row]}"

    def row_error(self, row: int | np.intp, message: str) -> BadInputError:
        """Return an error that names the file and the row before the message."""
        return BadInputError(f"{self.name}, {self.row_label(row)}: {message}")

    def cell_error(self, row: int | np.intp, column: int, problem: str) -> BadInputError:
        """Return an error that quotes a cell. `problem` continues the sentence, as in "is not a number"."""
        return self.row_error(row, f'"{self.cells(column)[row][:60]}" in column "{self.column_name(column)}" {problem}')
