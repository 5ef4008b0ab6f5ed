"""Where results go."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from scheduler.errors import BadInputError
from scheduler.validation.record import JOURNAL_NAME


def new_folder(kind: str) -> Path:
    """Create one under runs/ that no other command, even in the same second, can have."""
    stem = f"{datetime.now().astimezone():%Y-%m-%d-%H%M%S}-{kind}"
    for number in count(1):
        folder = Path("runs") / (stem if number == 1 else f"{stem}-{number}")
        if not folder.exists() and _create(folder):
            break
    return folder


def refuse_run_folder(folder: Path) -> None:
    if (folder / JOURNAL_NAME).exists():
        raise BadInputError(f"{folder} holds a run, whose results this would overwrite; choose another --out")


def require_writable(folder: Path) -> None:
    """Before a long solve, and without leaving an empty folder if that fails."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise BadInputError(f"{folder}: cannot write there; choose another --out")


@contextmanager
def owned(folder: Path) -> Iterator[None]:
    """Two controllers in one journal would corrupt the record."""
    _create(folder)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BadInputError(f"{folder}: another run is using this folder; stop it, or choose another --out") from None
    except OSError as error:
        raise BadInputError(f"{folder}: cannot write there: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _create(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if not folder.is_dir():
            raise BadInputError(f"{folder}: cannot make this folder: {error.strerror}") from None
        return False
    return True
