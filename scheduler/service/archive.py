"""Archives the old rows of a run's journal, whether a controller is writing to it or not."""

import time
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from drivers.archiver import ArchivedFile, archive_old_rows
from drivers.journal import Journal
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import BadInputError, BusyError
from scheduler.service.folders import lock_folder

_PAUSE_BESIDE_CONTROLLER_S = 0.2


@dataclass(frozen=True)
class ArchiveResult:
    """What one command has archived."""

    files: list[ArchivedFile]
    journal_bytes: int
    is_in_use: bool
    """Whether a controller is running, so that the journal's file could not be made smaller."""


def archive_run(folder: Path, older_than: timedelta) -> ArchiveResult:
    """Move the old readings and commands of a run into its archive."""
    path = folder / JOURNAL_NAME
    if not path.is_file():
        raise BadInputError(f"{folder} has no {JOURNAL_NAME}; give the folder of a run")
    with ExitStack() as stack:
        try:
            stack.enter_context(lock_folder(folder))
            is_in_use = False
        except BusyError:
            is_in_use = True
        journal = stack.enter_context(Journal.open(path, writable=True))
        files = []
        for file in archive_old_rows(journal, older_than):
            files.append(file)
            time.sleep(_PAUSE_BESIDE_CONTROLLER_S * is_in_use)
        if not is_in_use:
            journal.shrink()
    return ArchiveResult(files=files, journal_bytes=path.stat().st_size, is_in_use=is_in_use)
