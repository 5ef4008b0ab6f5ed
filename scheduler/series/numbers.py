"""A column of text as numbers, with its decimal mark found from the column and never guessed."""

import math
import re

import numpy as np

from scheduler.series.table import Table
from scheduler.series.timegrid import Floats

_BLANKS = {"", "-", "na", "n/a", "n/e", "nan", "null", "none", "#n/a"}
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": " ", "'": " "})
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other} ]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}


def read_numbers(table: Table, column: str, decimal: str | None) -> Floats:
    """A blank is NaN, which matters only if its time is needed."""
    cells = [cell.translate(_TIDY) for cell in table.column(column)]
    mark = decimal or _decimal_mark(table, column, cells)
    to_plain = str.maketrans({",": ".", ".": None, " ": None} if mark == "," else {",": None, " ": None})
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        if _NUMBER[mark].fullmatch(cell):
            values[row] = float(cell.translate(to_plain))
        elif cell.lower() not in _BLANKS:
            raise table.error(row, f'"{cell[:40]}" in column "{column}" is not a number with "{mark}" as decimal mark')
    return values


def _decimal_mark(table: Table, column: str, cells: list[str]) -> str:
    if mark := _shown_mark(cells):
        return mark
    doubtful = next((row for row, cell in enumerate(cells) if _THOUSANDS_OR_DECIMAL.fullmatch(cell)), None)
    if doubtful is None or ("." in cells[doubtful] and table.separator == ","):
        return "."
    raise table.error(
        doubtful,
        f'the mark in "{cells[doubtful]}" (column "{column}") may be for decimals or for thousands; '
        'set decimal = "," or decimal = "."',
    )


def _shown_mark(cells: list[str]) -> str | None:
    for cell in cells:
        marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
    return None
