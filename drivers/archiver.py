"""Moves the oldest rows of a journal into archive files. A row is deleted only after its file has been read back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from drivers.archive.catalog import ARCHIVED_TABLES, archive_folder
from drivers.archive.segment import SegmentColumns, encode_segment, open_segment
from drivers.durable import write_durably
from drivers.journal import Journal, JournalError

_DAY_S = 86400
_MAX_VALUES_IN_FILE = 2_000_000  # this limits the memory, and the time for which the journal is locked
_ROWS_AT_ONCE = 200  # the control thread can run between two batches
_COLUMN_TYPES: dict[str, Any] = {"id": np.int64, "written": np.int8, "quality": object}


@dataclass(frozen=True)
class ArchivedFile:
    """One file that has been added to the archive."""

    row_count: int
    size_bytes: int


def archive_old_rows(journal: Journal, older_than: timedelta) -> Iterator[ArchivedFile]:
    """Archive the whole UTC days that are this much older than the last row. The caller may stop after any file."""
    folder = archive_folder(journal.path)
    try:
        with FileLock(journal.path.with_name(".archive.lock"), timeout=0):
            for table in ARCHIVED_TABLES:
                while columns := _oldest_rows(journal, table, older_than):
                    yield _move(journal, table, columns)
    except Timeout:
        raise JournalError(f"{journal.path}: another process is archiving it; try again later") from None
    except OSError as error:
        raise JournalError(f"{folder}: the archive cannot be written: {error.strerror}") from None
    except ValueError as error:
        raise JournalError(f"{journal.path}: {error}") from None


def _oldest_rows(journal: Journal, table: str, older_than: timedelta) -> SegmentColumns | None:
    """Return the first rows of a table as long as they are of one day, or None if that day is too recent."""
    last_id = journal.last_id(table)
    if not last_id:
        return None
    (first,) = journal.rows_after(table, row_id=0, max_rows=1, with_archive=False)
    (last,) = journal.rows_after(table, row_id=last_id - 1, max_rows=1, with_archive=False)
    day = first["time"] // _DAY_S
    # A day far in the future comes from a wrong clock. It must not block the days that were recorded after it.
    distance_s = max(last["time"] - (day + 1) * _DAY_S, day * _DAY_S - last["time"])
    if distance_s < older_than.total_seconds() or first["id"] == last_id:
        return None
    batches: list[SegmentColumns] = []
    row_id = 0
    while len(batches) * _ROWS_AT_ONCE * len(first) < _MAX_VALUES_IN_FILE:
        fetched = journal.rows_after(table, row_id=row_id, max_rows=_ROWS_AT_ONCE, with_archive=False)
        rows = list(takewhile(lambda row: row["time"] // _DAY_S == day and row["id"] < last_id, fetched))
        batches.append({name: np.array([row[name] for row in rows], _COLUMN_TYPES.get(name, float)) for name in first})
        if len(rows) < _ROWS_AT_ONCE:
            break
        row_id = rows[-1]["id"]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in first}


def _move(journal: Journal, table: str, columns: SegmentColumns) -> ArchivedFile:
    ids = range(int(columns["id"][0]), int(columns["id"][-1]) + 1)
    times = columns["time"]
    path = archive_folder(journal.path) / f"{table}-{datetime.fromtimestamp(times[0], UTC):%Y-%m-%d}-{ids.start}.npz"
    content = encode_segment(columns)
    write_durably(path, content)
    with open_segment(path) as segment:
        is_whole = all(
            np.array_equal(segment.column(name), column, equal_nan=name != "quality")
            for name, column in columns.items()
        )
    if not is_whole:
        raise JournalError(f"{path} does not read back as it was written, so its rows stay in the journal")
    journal.replace_with_archive_file(table, file=path.name, ids=ids, times=(float(times.min()), float(times.max())))
    return ArchivedFile(row_count=len(times), size_bytes=len(content))
