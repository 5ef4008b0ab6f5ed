"""Prints on a thread of its own, so that a terminal or a pipe that stops reading cannot block the control loop."""

import io
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Self, TextIO

MAX_WAITING = 1000
"""Beyond this number of messages, the oldest are dropped. The journal still has every event."""
_IDLE_S = 0.1
_CLOSE_TIMEOUT_S = 2.0


class BackgroundOutput:
    """A bounded queue of things to print. As a context manager, it also takes over `sys.stderr`, and so logging."""

    def __init__(self, *, on_idle: Callable[[], None], on_dropped: Callable[[int], None]) -> None:
        """Both functions run on the printing thread: one about ten times a second, and one after an overflow."""
        self._on_idle = on_idle
        self._on_dropped = on_dropped
        self._waiting: deque[Callable[[], object]] = deque(maxlen=MAX_WAITING)
        self._dropped_count = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._print_waiting, daemon=True)
        self._stderr = sys.stderr

    def __enter__(self) -> Self:
        self._thread.start()
        if self._stderr:
            sys.stderr = _QueuedStream(self._stderr, self)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_TIMEOUT_S)
        sys.stderr = self._stderr

    @property
    def is_stalled(self) -> bool:
        """After the context: whether the output still blocks."""
        return self._thread.is_alive()

    def submit(self, show: Callable[[], object]) -> None:
        """Queue a function that prints. This returns at once."""
        self._dropped_count += len(self._waiting) == MAX_WAITING
        self._waiting.append(show)

    def _print_waiting(self) -> None:
        reported_count = 0
        while True:
            is_last_round = self._closing.wait(_IDLE_S)
            while self._waiting:
                with suppress(OSError, ValueError):
                    if (count := self._dropped_count) > reported_count:
                        self._on_dropped(count - reported_count)
                        reported_count = count
                with suppress(OSError, ValueError):
                    self._waiting.popleft()()
            if is_last_round:
                return
            with suppress(OSError, ValueError):
                self._on_idle()


class _QueuedStream(io.TextIOBase):
    def __init__(self, stream: TextIO, output: BackgroundOutput) -> None:
        self._stream = stream
        self._output = output

    def write(self, text: str) -> int:
        self._output.submit(partial(print, text, end="", file=self._stream, flush=True))
        return len(text)
