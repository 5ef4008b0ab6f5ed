"""The `archive` command."""

from pathlib import Path

from drivers.archive.catalog import archive_folder
from drivers.declared import parse_duration
from scheduler.cli.terminal import say
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import BadInputError
from scheduler.service.archive import archive_run


def archive_command(folder: Path, older_than: str) -> None:
    """Archive the old rows of a run, and print the sizes."""
    try:
        age = parse_duration(older_than)
    except ValueError:
        raise BadInputError(f"--older-than {older_than}: give a duration of at most ten years, such as 35d") from None
    result = archive_run(folder, age)
    if result.files:
        row_count = sum(file.row_count for file in result.files)
        size_mb = sum(file.size_bytes for file in result.files) / 1e6
        say(
            f"Moved {row_count:,} rows into {archive_folder(folder / JOURNAL_NAME)}, where they take {size_mb:,.1f} MB."
        )
    else:
        say(f"The journal has no whole day that is more than {older_than} older than its last row.")
    say(f"The journal takes {result.journal_bytes / 1e6:,.1f} MB.")
    if result.is_in_use and result.files:
        say("A controller is running, so the file keeps its size. New rows will use the free space in it.")
