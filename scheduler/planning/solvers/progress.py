"""The progress of the solves for one plan, which a command can show, and can stop with Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class SolveProgress:
    """The best value and the lower bound of the latest solve."""

    began: float = field(default_factory=time.monotonic)
    goal: str | None = None
    best: float = math.inf
    bound: float = -math.inf
    is_stopping: bool = False
    """Whether the user has asked for the best plan so far. Each remaining solve then ends at its first solution."""

    def on_interrupt(self, *_: object) -> None:
        """Handle Ctrl-C: keep the best plan so far. Without a plan, or at a second Ctrl-C, raise KeyboardInterrupt."""
        if self.is_stopping or self.best == math.inf:
            raise KeyboardInterrupt
        self.is_stopping = True


followed_progress: ContextVar[SolveProgress | None] = ContextVar("followed_progress", default=None)


@contextmanager
def following_solves() -> Iterator[SolveProgress]:
    """Let all solves within the context report their progress, and let Ctrl-C stop them with the best plan so far."""
    progress = SolveProgress()
    token = followed_progress.set(progress)
    is_main_thread = threading.current_thread() is threading.main_thread()
    takes_ctrl_c = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if takes_ctrl_c:
        signal.signal(signal.SIGINT, progress.on_interrupt)
    try:
        yield progress
    finally:
        followed_progress.reset(token)
        if takes_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)
