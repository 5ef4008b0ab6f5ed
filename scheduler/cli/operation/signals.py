"""Turns Ctrl-C and the other termination signals into a request to stop the run safely."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from scheduler.control.clock import Stop

# Not every operating system has all of these.
_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """Yield a stop request that records the first termination signal. Restore the previous handlers afterwards."""
    stop = Stop()

    def request_stop(number: int, _frame: object) -> None:
        stop.signal = stop.signal or number

    numbers = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]
    # Under nohup, SIGHUP is ignored on purpose, and the run must continue.
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    previous_handlers = {number: signal.signal(number, request_stop) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)
