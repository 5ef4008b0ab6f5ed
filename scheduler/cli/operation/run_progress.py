"""Shows the events and the progress of a run as they happen."""

import sys
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Self

from drivers.journal import Event
from scheduler.cli.operation.background_output import BackgroundOutput
from scheduler.cli.progress import progress_bar
from scheduler.cli.terminal import terminal
from scheduler.console.token import read_token
from scheduler.control.run_record import RunRecord
from scheduler.service.run.systemd import notify


class RunProgress:
    """The observer of a run. It prints the events, moves a progress bar and notifies systemd, and never blocks."""

    def __init__(self, run: RunRecord) -> None:
        self._zone = run.plant.site.zone
        self._start, end = run.span
        self._terminal = terminal()
        # In a simulation of fixed length, the replans would come too fast to read.
        self._shows_replans = not run.is_simulated or run.days is None
        self._bar = progress_bar(self._terminal, is_self_contained=False)
        self._task = self._bar.add_task("Waiting to start", total=end - self._start if run.days else None)
        self._now_utc: float | None = None
        self._output = BackgroundOutput(on_idle=self._move_bar, on_dropped=self._report_dropped)

    def __enter__(self) -> Self:
        self._output.__enter__()
        self._output.submit(self._bar.start)
        return self

    def __exit__(self, *_: object) -> None:
        self._output.submit(self._bar.stop)
        self._output.__exit__()

    @property
    def is_stalled(self) -> bool:
        """After the run: whether the terminal has stopped reading, so that printing would block."""
        return self._output.is_stalled

    def on_event(self, event: Event) -> None:
        """Print an event as one line. Trips and alarms are red."""
        if event.source == "replan" and not self._shows_replans:
            return
        source = f" ({event.source})" if event.kind in ("trip", "release", "alarm", "action", "overruled") else ""
        line = f"{self._format_time(event.time)}  {event.kind}{source}: {event.message}"
        self._print(line, style="red" if event.kind in ("trip", "alarm") else None)

    def on_console(self, url: str, token_path: Path) -> None:
        """Print the console's address. It includes the token only on a terminal, because others may read a log."""
        link = f"{url}#token={read_token(token_path.parent)}" if sys.stdout.isatty() else url
        self._print(f"Console: {link}\nThe access token is in {token_path}")

    def on_progress(self, now_utc: float) -> None:
        """Move the bar, and tell systemd's watchdog that the control loop is alive."""
        notify("READY=1\nWATCHDOG=1")
        self._now_utc = now_utc

    def _print(self, text: str, style: str | None = None) -> None:
        self._output.submit(partial(self._terminal.print, text, style=style, soft_wrap=True))

    def _move_bar(self) -> None:
        if now_utc := self._now_utc:
            self._bar.update(self._task, completed=now_utc - self._start, description=self._format_time(now_utc))
        self._bar.refresh()

    def _report_dropped(self, count: int) -> None:
        self._terminal.print(f"{count} messages were not shown, because the output was blocked. See the journal.")

    def _format_time(self, instant: float) -> str:
        return f"{datetime.fromtimestamp(instant, self._zone):%Y-%m-%d %H:%M:%S}"
