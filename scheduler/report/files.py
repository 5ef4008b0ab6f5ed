"""Writes text, JSON and CSV files atomically, so that a file is either complete or not written."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from scheduler.errors import BadInputError
from scheduler.planning.plan import Columns
from scheduler.series.timegrid import TimeGrid, iso_time

_FORMATTED_NUMBER = re.compile(r"[+-]?\d[\d,]*(\.\d+)?(e[+-]?\d+)?( %)?")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text through a temporary file, and create the folder if it is missing."""
    draft = path.with_name(path.name + ".draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", newline="")
        try:
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None


def remove(path: Path) -> None:
    """Delete a file if it exists. A failure raises `BadInputError`."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise BadInputError(f"{path}: cannot remove it: {error.strerror}") from None


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    """Write a record as indented JSON, with the floats in its mappings and lists rounded to nine decimals."""
    write_text(path, json.dumps(_round_floats(record), indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_steps(
    path: Path,
    parts: Sequence[tuple[TimeGrid, Columns]],
    integer_columns: Iterable[str] = (),
    label_column: tuple[str, list[str]] | None = None,
) -> None:
    """Write schedules one after another as CSV, with a row for each step. An unknown value is left blank.

    `label_column` is the heading of an extra column, and the label that it holds for each of the `parts`.
    """
    names = list(parts[0][1])
    decimals = dict.fromkeys(names, 6) | dict.fromkeys(integer_columns, 0)
    label_heading = [label_column[0]] if label_column else []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *label_heading, *map(escape_formula, names)])
    for index, (grid, columns) in enumerate(parts):
        label = [escape_formula(label_column[1][index])] if label_column else []
        for step in range(len(grid)):
            cells = (_number_cell(columns[name][step], decimals[name]) for name in names)
            writer.writerow([iso_time(grid.edges[step], grid.zone), *label, *cells])
    write_text(path, text.getvalue())


def write_rows(path: Path, rows: Iterable[Sequence[str]]) -> None:
    """Write formatted cells as CSV. Numbers lose their thousands separators, and other text is escaped."""
    _write_csv(path, (map(_text_cell, row) for row in rows))


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """Write records that have the same keys as CSV, with a row for each record. None is left blank."""
    rows = [list(records[0]), *(record.values() for record in records)] if records else []
    _write_csv(path, (map(_record_cell, row) for row in rows))


def escape_formula(name: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would otherwise run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _write_csv(path: Path, rows: Iterable[Iterable[str]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def _number_cell(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if math.isfinite(value) else ""


def _text_cell(text: str) -> str:
    return text.replace(",", "") if _FORMATTED_NUMBER.fullmatch(text) else escape_formula(text)


def _record_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:z.12g}"
    return escape_formula(value) if isinstance(value, str) else str(value)


def _round_floats(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _round_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_round_floats, value))
    return round(value, 9) + 0.0 if isinstance(value, float) else value  # adding 0.0 turns -0.0 into 0.0
