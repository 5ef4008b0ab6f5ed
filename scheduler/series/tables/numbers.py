"""Parses a column of text as numbers. The decimal mark is detected from the column, and never guessed.

The pattern of a cell is its text with every digit from 2 to 9 replaced by 1. A long column has few distinct
patterns, and each is checked only once.
"""

import re

import numpy as np

from scheduler.series.tables.table import BLANKS, Table
from scheduler.series.timegrid import Floats

# The typographic minus sign, and the spaces and apostrophes that separate thousands.
_REPLACEMENTS = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "'": " "}
_CURRENCY = re.compile(r" *[€£$] *")
_TO_PATTERN = str.maketrans("23456789", "1" * 8)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?1[01]{0,2}[.,][01]{3}")
_NUMBER_BY_MARK = {
    mark: re.compile(
        rf"[+-]?([01]+|1[01]{{0,2}}([{thousands} ][01]{{3}})+|(?=[{mark}][01]))([{mark}][01]*)?([eE][+-]?[01]+)?"
    )
    for mark, thousands in ((".", ","), (",", "."))
}


def read_numbers(table: Table, column: int, decimal: str | None) -> Floats:
    """Return the numbers of a column. A blank becomes NaN, which is an error only if a plan needs that time."""
    text = "\n".join(table.cells(column))
    for character, replacement in _REPLACEMENTS.items():
        text = text.replace(character, replacement)
    if any(sign in text for sign in "€£$"):
        text = _CURRENCY.sub("", text)
    patterns = text.translate(_TO_PATTERN).split("\n")
    distinct = dict.fromkeys(patterns)
    blanks = {pattern for pattern in distinct if pattern.lower() in BLANKS}
    filled = [pattern for pattern in distinct if pattern not in blanks]

    mark = decimal or _detect_decimal_mark(filled)
    if not mark:
        ambiguous = next(filter(_THOUSANDS_OR_DECIMAL.fullmatch, filled), None)
        if ambiguous and ("," in ambiguous or table.separator != ","):
            raise table.cell_error(
                patterns.index(ambiguous),
                column,
                "is ambiguous, because its separator may mark decimals or thousands; "
                'set decimal = "," or decimal = "." to give the decimal mark of the file',
            )
        mark = "."
    for pattern in filled:
        if not _NUMBER_BY_MARK[mark].fullmatch(pattern):
            raise table.cell_error(patterns.index(pattern), column, f'is not a number with "{mark}" as decimal mark')

    thousands = "," if mark == "." else "."
    cells = text.replace(" ", "").replace(thousands, "").replace(",", ".").split("\n")
    if blanks:
        cells = ["nan" if pattern in blanks else cell for pattern, cell in zip(patterns, cells, strict=True)]
    return np.fromiter(map(float, cells), np.float64, len(cells))


def _detect_decimal_mark(patterns: list[str]) -> str | None:
    """Return the decimal mark of the first pattern that is a number with only one of the two marks."""
    for pattern in patterns:
        marks = [mark for mark, number in _NUMBER_BY_MARK.items() if number.fullmatch(pattern)]
        if len(marks) == 1:
            return marks[0]
    return None
