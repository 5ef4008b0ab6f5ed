"""Watches the free space on the journal's disk and archives old rows, on a thread of its own."""

import math
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.archiver import archive_old_rows
from drivers.journal import Journal, JournalError
from scheduler.control.run_record import RunRecord

_CHECK_EVERY_S = 60.0
_ALARM_EVERY_S = 24 * 3600.0
_PAUSE_BETWEEN_FILES_S = 0.2  # the journal's writer must get its turn
_CLOSE_TIMEOUT_S = 10.0
_WARNING_DAYS = 7
_BYTES_PER_VALUE = 9
_BYTES_PER_CYCLE = 70  # the ids, the times and the index


class Housekeeper:
    """Keeps a journal's disk from filling unnoticed. `on_alarm` receives the source and the message of an alarm."""

    def __init__(self, journal_path: Path, run: RunRecord, on_alarm: Callable[[str, str], None]) -> None:
        plant = run.plant
        self._path = journal_path
        self._on_alarm = on_alarm
        self._archive_after = plant.service.archive_after if run.is_service else None
        value_count = len(plant.points()) + len(plant.actuator) + len(plant.loop)
        cycles_per_day = 86400 / plant.the_rig().cycle.total_seconds()
        self._daily_bytes = (_BYTES_PER_VALUE * value_count + _BYTES_PER_CYCLE) * cycles_per_day
        self._min_free_bytes = 0.0
        if plant.service.min_free_mb and not run.is_simulated:
            self._min_free_bytes = max(1e6 * plant.service.min_free_mb, _WARNING_DAYS * self._daily_bytes)
        self._alarmed_s: dict[str, float] = {}
        self._is_closing = threading.Event()

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Check once a minute while the context lasts."""
        thread = threading.Thread(target=self._check_regularly, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_closing.set()
            thread.join(_CLOSE_TIMEOUT_S)

    def _check_regularly(self) -> None:
        while not self._is_closing.is_set():
            self._check_free_space()
            self._archive()
            self._is_closing.wait(_CHECK_EVERY_S)

    def _check_free_space(self) -> None:
        with suppress(OSError):  # the journal reports a disk that has failed
            free_bytes = shutil.disk_usage(self._path.parent).free
            if free_bytes < self._min_free_bytes:
                cure = "" if self._archive_after else ", or set service.archive_after"
                self._alarm(
                    "disk",
                    f"the disk of {self._path.parent} has {free_bytes / 1e6:,.0f} MB left, and the journal takes about "
                    f"{self._daily_bytes / 1e6:,.1f} MB a day; a full disk ends the run, so free some space{cure}",
                )

    def _archive(self) -> None:
        if self._archive_after is None:
            return
        try:
            with Journal.open(self._path, writable=True) as journal:
                for _ in archive_old_rows(journal, self._archive_after):
                    self._check_free_space()
                    if self._is_closing.wait(_PAUSE_BETWEEN_FILES_S):
                        break
        except JournalError as error:
            if "database is locked" not in str(error):  # a fast simulation seldom leaves the journal unlocked
                self._alarm("archive", f"{error}; the rows stay in the journal")

    def _alarm(self, source: str, message: str) -> None:
        if time.monotonic() - self._alarmed_s.get(source, -math.inf) >= _ALARM_EVERY_S:
            self._alarmed_s[source] = time.monotonic()
            self._on_alarm(source, message)
