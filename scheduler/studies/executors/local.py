"""Runs independent jobs in this process or in local child processes. A job carries all the data that it needs.

Each child process runs this module as its main program.
"""

import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from scheduler.child_process import ToParent, framed, next_frame, start_child
from scheduler.errors import PorticiError, WorkerError

Key = TypeVar("Key", bound=Hashable)
_ONE_THREAD_EACH = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True, eq=False)
class Job:
    """A function call that can be pickled and run in another process."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        """Return the function's result. An error is returned and not raised, so that the other jobs continue."""
        try:
            return self.function(*self.arguments)
        except PorticiError as error:
            return error
        except Exception as error:
            return WorkerError(f"the solve failed with {type(error).__name__}: {error}")


class Executor:
    """The base executor, which runs one job after another in this process. Use any executor as a context manager."""

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        """Yield each job's key with its result or its `PorticiError`, as the jobs finish."""
        return ((key, job()) for key, job in jobs.items())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass


class ProcessExecutor(Executor):
    """An executor that runs its jobs in local child processes, by default one for each core."""

    def __init__(self, process_count: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._children = [_WorkerProcess() for _ in range(process_count or cores or 1)]

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        """Start the jobs, and yield each one's key with its result or its `PorticiError`, as they finish."""
        waiting: queue.SimpleQueue[Key] = queue.SimpleQueue()
        finished: queue.SimpleQueue[tuple[Key, Any]] = queue.SimpleQueue()
        for key in jobs:
            waiting.put(key)

        def feed(child: _WorkerProcess) -> None:
            with suppress(queue.Empty):
                while not child.is_closed:
                    key = waiting.get_nowait()
                    finished.put((key, child.run(jobs[key])))

        for child in self._children[: len(jobs)]:
            threading.Thread(target=feed, args=(child,), daemon=True).start()
        return (finished.get() for _ in jobs)

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.close()


class _WorkerProcess:
    """A child process that starts with its first job, and starts again if it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.is_closed = False

    def run(self, job: Job) -> Any:
        """Return the job's result, or a `WorkerError` if the process fails."""
        for _ in range(2):  # try again, because the system may have killed it when another job used up the memory
            try:
                answer = self._exchange(job)
                if answer is not None:
                    return pickle.loads(answer)
            except Exception as error:
                return WorkerError(f"the worker process could not be used: {error}")
            if self.is_closed:
                break
        status = self._process.returncode if self._process else None
        return WorkerError(f"the worker process ended twice with status {status}; it may have run out of memory")

    def _exchange(self, job: Job) -> bytes | None:
        """Send the job, and return its pickled result, or None if the process ended first."""
        if self._process is None or self._process.poll() is not None:
            self._process = start_child(__name__, default_environment=_ONE_THREAD_EACH)
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(framed(job))
            self._process.stdin.flush()
        answer = next_frame(self._process.stdout)
        if answer is None:
            self._process.wait()
        return answer

    def close(self) -> None:
        """Kill the process, and accept no more jobs."""
        self.is_closed = True
        if self._process:
            self._process.kill()
            self._process.wait()


if __name__ == "__main__":
    parent = ToParent()
    while True:
        requested_job = parent.request()
        parent.answer(requested_job())
