"""Runs an FMU in a child process, so that its crash or its endless loop becomes an ordinary error.

The child runs this module as its main program.
"""

import os
import pickle
import select
import signal
from contextlib import suppress
from datetime import timedelta
from typing import Any

from drivers.declared import format_duration
from scheduler.child_process import ToParent, describe_exit, framed, next_frame, start_child
from sim.fmu.description import FmuError
from sim.fmu.instance import FmuInstance, FmuStart

_SHORTEST_START_TIMEOUT = timedelta(seconds=30)  # the child must first import its libraries


class FmuProcess:
    """The parent's end. Every call waits for its answer, and raises FmuError if there is none."""

    def __init__(self, start: FmuStart, timeout: timedelta) -> None:
        self._timeout = timeout
        self._process = start_child(__name__)
        try:
            self._exchange(start, timeout=max(timeout, _SHORTEST_START_TIMEOUT))
        except BaseException:
            self.close()
            raise

    def call(self, method: str, **arguments: object) -> Any:
        """Call a method of the `FmuInstance`, and return its result."""
        return self._exchange((method, arguments), timeout=self._timeout)

    def close(self) -> None:
        """End the process, and any processes that the FMU has started."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)

    def _exchange(self, message: object, *, timeout: timedelta) -> Any:
        process = self._process
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):  # the missing answer reports it
            process.stdin.write(framed(message))
            process.stdin.flush()
        if not select.select([process.stdout], [], [], timeout.total_seconds())[0]:
            raise FmuError(f'it has not answered within twin.fmu_timeout = "{format_duration(timeout)}"')
        frame = next_frame(process.stdout)
        if frame is None:
            raise FmuError(f"its process {describe_exit(process.wait())}")
        answer = pickle.loads(frame)
        if isinstance(answer, FmuError):
            raise answer
        return answer


def _serve() -> None:
    parent = ToParent()
    instance = None
    while True:
        request = parent.request()
        try:
            if isinstance(request, FmuStart):
                instance = FmuInstance(request)
                parent.answer(None)
            else:
                method, arguments = request
                parent.answer(getattr(instance, method)(**arguments))
        except FmuError as error:
            parent.answer(error)


if __name__ == "__main__":
    _serve()
