"""Progress bars, which appear only on a terminal, and the progress of a solver."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from scheduler.cli.terminal import say, terminal
from scheduler.planning.solvers.progress import SolveProgress, following_solves
from scheduler.series.timegrid import local_date

_FIRST_LINE_AFTER_S = 2.0
_LINE_EVERY_S = 5.0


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


@contextmanager
def solver_status(title: str) -> Iterator[SolveProgress]:
    """Show the best value, the bound and the time: in one changing line on a terminal, and otherwise in new lines."""
    output = terminal()
    with following_solves() as progress:
        if output.is_terminal:
            with Live(console=output, transient=True, get_renderable=lambda: _status_text(title, progress)):
                yield progress
            return
        is_done = threading.Event()

        def print_lines() -> None:
            wait_s = _FIRST_LINE_AFTER_S
            while not is_done.wait(wait_s):
                say(_status_text(title, progress))
                wait_s = _LINE_EVERY_S

        printer = threading.Thread(target=print_lines, daemon=True)
        printer.start()
        try:
            yield progress
        finally:
            is_done.set()
            printer.join()


def _status_text(title: str, progress: SolveProgress) -> str:
    best = progress.best
    bound = progress.bound
    name = title if progress.goal == "objective" else progress.goal
    parts = [f"the best {name} is {best:,.2f}" if best < math.inf else "no plan has been found yet"]
    if math.isfinite(bound):
        parts.append(f"the lower bound is {bound:,.2f}")
    if best and math.isfinite(best - bound):
        parts.append(f"the gap is {100 * max(best - bound, 0) / abs(best):.2f} %")
    hint = " Ctrl-C keeps this plan." if best < math.inf and not progress.is_stopping else ""
    return f"After {time.monotonic() - progress.began:.0f} s, {', '.join(parts)}.{hint}"
