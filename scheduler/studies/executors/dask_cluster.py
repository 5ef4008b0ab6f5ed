"""Runs jobs on an existing Dask cluster. Every worker needs the same release of Portici, but no shared disk."""

import logging
import pickle
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from importlib.metadata import version
from itertools import islice
from typing import Any

from scheduler.errors import BadInputError, WorkerError, require_extra
from scheduler.studies.executors.local import Executor, Job, Key

_CONNECT_TIMEOUT_S = 10
_MAX_SUBMITTED_JOBS = 1000


class DaskExecutor(Executor):
    """An executor that sends its jobs to the Dask scheduler at an address."""

    def __init__(self, address: str) -> None:
        require_extra("cluster", "distributed", "--cluster")
        from distributed import Client

        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # each job's result reports its own failure
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise BadInputError(f"--cluster {address}: no Dask scheduler answers there ({error})") from None

    @property
    def size(self) -> int:
        """The number of workers that the cluster has now."""
        return len(self._client.nthreads())

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        """Yield each job's key with its result or error, as the jobs finish. Dask reassigns a lost worker's jobs."""
        from distributed import as_completed

        waiting = iter(jobs)
        job_keys = {}
        running = as_completed(loop=self._client.loop)
        release = version("portici")

        def submit(count: int) -> None:
            for key in islice(waiting, count):
                with warnings.catch_warnings(action="ignore"):  # Dask warns about large jobs, which are intended here
                    future = self._client.submit(_run_pickled, release, pickle.dumps(jobs[key]), pure=False)
                job_keys[future.key] = key
                running.add(future)

        submit(_MAX_SUBMITTED_JOBS)
        for future in running:
            result = self._result_of(future)
            yield job_keys.pop(future.key), result
            future.release()
            submit(count=1)

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _result_of(self, future: Any) -> Any:
        """Return a finished job's result or error. Raise `WorkerError` if the scheduler itself is lost."""
        try:
            return pickle.loads(future.result())
        except (Exception, CancelledError) as error:
            if (
                self._client.status != "running"
                or "scheduler-connection-lost" in str(error)
                or isinstance(error, CancelledError)
            ):
                raise WorkerError(
                    f"the connection to the Dask scheduler at {self._address} was lost; "
                    "run the same command again to resume"
                ) from None
            return WorkerError(f"the Dask worker failed with {type(error).__name__}: {error}")


def _run_pickled(release: str, job: bytes) -> bytes:
    """Run a pickled job on a worker, and return its pickled result.

    The job travels as bytes, because the worker's release must be checked before it is unpickled, and because Dask
    would otherwise search inside it for Dask tasks.
    """
    if version("portici") != release:
        message = (
            f"the Dask worker has Portici {version('portici')}, but this machine has {release}; "
            "install the same release on both"
        )
        return pickle.dumps(WorkerError(message))
    return pickle.dumps(pickle.loads(job)())
