"""Shows a run as it goes: events as lines, and a bar on a terminal."""

from contextlib import suppress
from datetime import datetime
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from drivers.journal import Event
from scheduler.cli.terminal import console
from scheduler.validation.record import RunRecord


class RunProgress:
    def __init__(self, run: RunRecord) -> None:
        self._zone = run.plant.site.zone
        self._begins, ends = run.span
        self._console = console()
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("Waiting to start", total=ends - self._begins)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._bar.stop()

    def on_event(self, event: Event) -> None:
        source = f" ({event.source})" if event.kind in ("trip", "release") else ""
        line = f"{self._clock(event.time)}  {event.kind}{source}: {event.message}"
        with suppress(OSError):
            self._console.print(line, style="red" if event.kind == "trip" else None, soft_wrap=True)

    def on_progress(self, now_utc: float) -> None:
        self._bar.update(self._task, completed=now_utc - self._begins, description=self._clock(now_utc))

    def _clock(self, instant: float) -> str:
        return f"{datetime.fromtimestamp(instant, self._zone):%Y-%m-%d %H:%M:%S}"
