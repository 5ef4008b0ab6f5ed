"""Where independent solves run: here, on local processes, or on a Dask cluster. A job carries all that it needs."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from scheduler.errors import PorticiError, WorkerError
from scheduler.planning.child import ToParent, framed, next_frame

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Job:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        """A failure is returned, so that it costs no other job anything."""
        try:
            return self.function(*self.arguments)
        except PorticiError as error:
            return error
        except Exception as error:
            return WorkerError(f"it failed with {type(error).__name__}: {error}")


class Workers:
    """These run each job in turn, in this process."""

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        """Each one's result or PorticiError, as they finish."""
        return ((key, job()) for key, job in jobs.items())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass


class Processes(Workers):
    def __init__(self, count: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._children = [_Child() for _ in range(count or cores or 1)]

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        waiting: queue.SimpleQueue[Key] = queue.SimpleQueue()
        finished: queue.SimpleQueue[tuple[Key, Any]] = queue.SimpleQueue()
        for key in jobs:
            waiting.put(key)

        def serve(child: _Child) -> None:
            with suppress(queue.Empty):
                while not child.is_closed:
                    finished.put((key := waiting.get_nowait(), child.ask(jobs[key])))

        for child in self._children[: len(jobs)]:
            threading.Thread(target=serve, args=(child,), daemon=True).start()
        return (finished.get() for _ in jobs)

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.close()


class _Child:
    """It starts when first asked, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.is_closed = False

    def ask(self, job: Job) -> Any:
        for _ in range(2):  # it may have been killed for another's fault
            try:
                if (answer := self._exchange(job)) is not None:
                    return pickle.loads(answer)
            except Exception as error:
                return WorkerError(f"its process could not be used: {error}")
            if self.is_closed:
                break
        status = self._process and self._process.returncode
        return WorkerError(f"its process ended twice with status {status}; it may have run out of memory")

    def _exchange(self, job: Job) -> bytes | None:
        if self._process is None or self._process.poll() is not None:
            # -P keeps the user's folder off the import path, and its own session keeps Ctrl-C from it.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | os.environ,
                start_new_session=True,
            )
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(framed(job))
            self._process.stdin.flush()
        if (answer := next_frame(self._process.stdout)) is None:
            self._process.wait()
        return answer

    def close(self) -> None:
        self.is_closed = True
        if self._process:
            self._process.kill()
            self._process.wait()


if __name__ == "__main__":
    link = ToParent()
    while True:
        link.answer(link.request()())
