"""Finds and reads the archived rows of a journal. The journal's table "archive" lists the files that hold them."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.archive.segment import open_segment

ARCHIVED_TABLES = ("readings", "commands")
CATALOG_SCHEMA = """
CREATE TABLE IF NOT EXISTS archive (
    file TEXT PRIMARY KEY, source TEXT NOT NULL, row_count INTEGER NOT NULL,
    first_id INTEGER NOT NULL, last_id INTEGER NOT NULL, first_time REAL NOT NULL, last_time REAL NOT NULL
)
"""


def archive_folder(journal_path: Path) -> Path:
    """Return the folder of a journal's archive files."""
    return journal_path.parent / "archive"


class ArchiveCatalog:
    """The archive of one open journal. Its methods raise ValueError if a file that they need cannot be read."""

    def __init__(self, journal_path: Path, query: Callable[..., list[Any]]) -> None:
        self._folder = archive_folder(journal_path)
        self._query = query
        self._last_unpacked: tuple[str, dict[str, NDArray[Any]]] = ("", {})

    def span(self) -> list[float]:
        """Return the times of the first and the last archived reading, or nothing."""
        rows = self._select("MIN(first_time), MAX(last_time)", "source = 'readings'")
        return [time for row in rows for time in row if time is not None]

    def count_readings(self, start: float, end: float) -> int:
        """Return the number of archived scans from `start` to `end` inclusive."""
        count = 0
        for file, row_count, first_time, last_time in self._overlapping(start, end):
            if start <= first_time and last_time <= end:
                count += row_count
                continue
            with open_segment(self._folder / file) as segment:
                times = segment.column("time")
            count += int(np.count_nonzero((start <= times) & (times <= end)))
        return count

    def readings(self, points: Sequence[str], start: float, end: float) -> Iterator[NDArray[np.float64]]:
        """Yield a table from each file, with the time and then each point. A value that was not good is NaN."""
        for file, *_ in self._overlapping(start, end):
            with open_segment(self._folder / file) as segment:
                table = np.column_stack([segment.column(name) for name in ("time", *points)])
                texts, text_indices = segment.qualities()
            faulty = [{name.lower() for name in json.loads(text)} for text in texts]
            for column, name in enumerate(points, start=1):
                is_faulty = np.array([name.lower() in names for names in faulty])
                table[is_faulty[text_indices], column] = np.nan
            yield table[(start <= table[:, 0]) & (table[:, 0] <= end)]

    def commands(self, names: Sequence[str], start: float, end: float) -> Iterator[NDArray[np.float64]]:
        """Yield a table from each file, with the time and then each of these columns."""
        for file, *_ in self._overlapping(start, end, source="commands"):
            with open_segment(self._folder / file) as segment:
                table = np.column_stack([segment.column(name) for name in ("time", *names)])
            yield table[(start <= table[:, 0]) & (table[:, 0] <= end)]

    def rows_after(self, table: str, row_id: int, max_rows: int) -> Iterator[dict[str, Any]]:
        """Yield the next archived rows of a table after the row `row_id`, as the journal would return them."""
        while max_rows and (
            files := self._select("file", "source = ? AND last_id > ? ORDER BY last_id", [table, row_id])
        ):
            columns = self._unpacked(files[0][0], status="quality" if table == "readings" else "written")
            first = int(np.searchsorted(columns["id"], row_id, side="right"))
            selected = [column[first : first + max_rows].tolist() for column in columns.values()]
            if not selected[0]:
                raise ValueError(f"its archive file {self._folder / files[0][0]} belongs to another journal")
            for values in zip(*selected, strict=True):
                yield dict(zip(columns, map(_none_if_nan, values), strict=True))
            max_rows -= len(selected[0])
            row_id = selected[0][-1]

    def _unpacked(self, file: str, *, status: str) -> dict[str, NDArray[Any]]:
        if self._last_unpacked[0] != file:
            with open_segment(self._folder / file) as segment:
                columns = {name: segment.column(name) for name in ("id", "time", status, *segment.points)}
            self._last_unpacked = (file, columns)
        return self._last_unpacked[1]

    def _overlapping(self, start: float, end: float, *, source: str = "readings") -> list[Any]:
        condition = "source = ? AND last_time >= ? AND first_time <= ? ORDER BY first_id"
        return self._select("file, row_count, first_time, last_time", condition, [source, start, end])

    def _select(self, columns: str, condition: str, parameters: Sequence[object] = ()) -> list[Any]:
        if not self._query("SELECT 1 FROM sqlite_master WHERE name = 'archive'"):
            return []
        return self._query(f"SELECT {columns} FROM archive WHERE {condition}", *parameters)


def _none_if_nan(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
