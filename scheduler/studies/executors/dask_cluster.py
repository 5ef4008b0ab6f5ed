"""An existing Dask cluster as the workers. It needs Portici on each, and no shared disk."""

import logging
import pickle
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

from scheduler.errors import BadInputError, WorkerError, require_extra
from scheduler.studies.workers import Job, Key, Workers

_CONNECTING_S = 10
_MOST_IN_FLIGHT = 1000


class Cluster(Workers):
    def __init__(self, address: str) -> None:
        require_extra("cluster", "distributed", "--cluster")
        from distributed import Client

        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters comes back as each job's failure
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECTING_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise BadInputError(f"--cluster {address}: no Dask scheduler answers there ({error})") from None

    @property
    def size(self) -> int:
        return len(self._client.nthreads())

    def run(self, jobs: Mapping[Key, Job]) -> Iterator[tuple[Key, Any]]:
        """Dask gives a lost worker's jobs to another."""
        from distributed import as_completed

        waiting, keys, running, release = iter(jobs), {}, as_completed(loop=self._client.loop), version("portici")

        def submit(count: int) -> None:
            for _, key in zip(range(count), waiting, strict=False):
                with warnings.catch_warnings(action="ignore"):  # of a large job, which is meant
                    future = self._client.submit(_run_pickled, release, pickle.dumps(jobs[key]), pure=False)
                keys[future.key] = key
                running.add(future)

        submit(_MOST_IN_FLIGHT)
        for future in running:
            try:
                result = pickle.loads(future.result())
            except (Exception, CancelledError) as error:
                if (
                    self._client.status != "running"
                    or "scheduler-connection-lost" in str(error)
                    or isinstance(error, CancelledError)
                ):
                    raise WorkerError(f"the scheduler at {self._address} is gone; the same command resumes") from None
                result = WorkerError(f"its worker failed with {type(error).__name__}: {error}")
            yield keys.pop(future.key), result
            future.release()
            submit(1)

    def __exit__(self, *_: object) -> None:
        self._client.close()


def _run_pickled(release: str, job: bytes) -> bytes:
    """Dask would otherwise look inside the job for its own tasks, and a worker's release must be checked first."""
    if version("portici") != release:
        return pickle.dumps(WorkerError(f"its worker has Portici {version('portici')}, and this is {release}"))
    return pickle.dumps(pickle.loads(job)())
