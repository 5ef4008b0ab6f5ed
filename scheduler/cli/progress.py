"""Progress bars, which appear only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from scheduler.cli.terminal import terminal
from scheduler.series.timegrid import local_date


def progress_bar(output: Console, *, is_self_contained: bool = True) -> Progress:
    """Return a bar. Unless it is self-contained, the caller must refresh it, and it redirects no output."""
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=output,
        transient=True,
        auto_refresh=is_self_contained,
        redirect_stdout=is_self_contained,
        redirect_stderr=is_self_contained,
        disable=not output.is_terminal,
    )


@contextmanager
def day_bar(start: float, end: float, zone: ZoneInfo) -> Iterator[Callable[[float], None]]:
    """Show a bar that is labelled with a date. Yield the function that moves it to a time in UTC seconds."""
    with progress_bar(terminal()) as bar:
        task = bar.add_task(str(local_date(start, zone)), total=end - start)
        yield lambda now: bar.update(task, completed=now - start, description=str(local_date(now, zone)))


@contextmanager
def count_bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar that counts up to `total`. Yield the function that advances it by one."""
    with progress_bar(terminal()) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)
