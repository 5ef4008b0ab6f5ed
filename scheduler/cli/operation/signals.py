"""Turns Ctrl-C and its kin into a request to stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from scheduler.control.clock import Stop

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()

    def request_stop(number: int, _frame: object) -> None:
        stop.signal = stop.signal or number

    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    # Under nohup a hang-up is ignored on purpose, and the run must go on.
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, request_stop) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
