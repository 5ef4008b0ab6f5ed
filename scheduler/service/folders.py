"""Makes, checks and locks the folders that hold results."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import BadInputError, BusyError


def new_folder(kind: str) -> Path:
    """Create a folder under runs/ that no other command has, even one that starts in the same second."""
    stem = f"{datetime.now().astimezone():%Y-%m-%d-%H%M%S}-{kind}"
    for number in count(1):
        folder = Path("runs") / (stem if number == 1 else f"{stem}-{number}")
        if not folder.exists() and _create(folder):
            break
    return folder


def refuse_run_folder(folder: Path) -> None:
    """Raise BadInputError if the folder holds a run, so that other commands cannot overwrite its results."""
    if (folder / JOURNAL_NAME).exists():
        raise BadInputError(f"{folder} holds a run, whose results this would overwrite; choose another --out")


def require_writable(folder: Path) -> None:
    """Raise BadInputError if the folder cannot be written. It creates nothing, so it suits a check before a solve."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise BadInputError(f"{folder}: cannot write there; choose another --out")


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create the folder and lock it, because two processes that write the same results would corrupt them."""
    _create(folder)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(f"{folder}: another run is using this folder; stop it, or choose another --out") from None
    except OSError as error:
        raise _folder_error(f"{folder}: cannot write there", error) from None
    try:
        yield
    finally:
        lock.release()


def _create(folder: Path) -> bool:
    """Create a folder, and return whether it is new."""
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if not folder.is_dir():
            raise _folder_error(f"{folder}: cannot make this folder", error) from None
        return False
    return True


def _folder_error(what: str, error: OSError) -> BadInputError:
    kind = BusyError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else BadInputError
    return kind(f"{what}: {error.strerror}")
