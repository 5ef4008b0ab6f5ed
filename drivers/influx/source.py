"""Reads the readings of a run, or the history of any field, from InfluxDB with InfluxQL queries."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import urllib3
from numpy.typing import NDArray

from drivers.influx.settings import InfluxSettings
from drivers.journal import JournalError
from drivers.readings import Readings

_ROWS_PER_QUERY = 10_000
_MAX_TIME_NS = 2**62


class InfluxReadings:
    """A `ReadingSource` for one run that `InfluxSink` has written. Its methods raise JournalError on a failure."""

    def __init__(self, settings: InfluxSettings, folder: Path, run_id: str) -> None:
        self._settings = settings
        self._client = InfluxQueries(settings, folder)
        self._run_id = run_id

    def span(self) -> tuple[float, float] | None:
        """Return the times of the first and the last reading. Raise JournalError if the run has no readings."""
        first = self._select([], first_ns=0, last_ns=_MAX_TIME_NS, order="ASC", limit=1)
        last = self._select([], first_ns=0, last_ns=_MAX_TIME_NS, order="DESC", limit=1)
        if not first:
            raise JournalError(
                f"{self._settings.url} has no readings of the run {self._run_id} in {self._settings.bucket}"
            )
        return _to_seconds(first[0][0]), _to_seconds(last[0][0])

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        """Return the readings of these points from `start` to `end` inclusive, in order of time."""
        first_ns = round(start * 1e6) * 1000
        last_ns = round(end * 1e6) * 1000 + 999  # the last three digits of a time come from the row id
        rows = []
        while page := self._select(points, first_ns=first_ns, last_ns=last_ns, order="ASC", limit=_ROWS_PER_QUERY):
            rows += page
            first_ns = page[-1][0] + 1
        table = np.array([row[2:] for row in rows], dtype=np.float64).reshape(len(rows), len(points))
        times = np.array([_to_seconds(row[0]) for row in rows])
        return Readings(time=times, values=dict(zip(points, table.T, strict=True)))

    def _select(self, points: Sequence[str], *, first_ns: int, last_ns: int, order: str, limit: int) -> list[Any]:
        """Return rows that each contain the time in nanoseconds, the quality, and the values of the points."""
        # Every row has "quality". Selecting it keeps a row whose points were all bad, which then shows as a gap.
        fields = ", ".join(_quoted(name) for name in ("quality", *points))
        return self._client.rows(
            f'SELECT {fields} FROM "readings" WHERE "run" = $run AND time >= {first_ns} AND time <= {last_ns} '
            f"ORDER BY time {order} LIMIT {limit}",
            {"run": self._run_id},
        )


class InfluxQueries:
    """Sends queries to one bucket. Its methods raise JournalError on a failure."""

    def __init__(self, settings: InfluxSettings, folder: Path) -> None:
        self._settings = settings
        self._headers = {"Authorization": f"Token {settings.token.reveal(folder)}"} if settings.token else {}

    def by_period(
        self, field: str, *, measurement: str, tags: Mapping[str, str], function: str, edges_s: range
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the start of each period that has values, and their "mean" or their "last"."""
        values = {f"tag{index}": value for index, value in enumerate(tags.values())}
        conditions = "".join(f"{_quoted(tag)} = ${name} AND " for tag, name in zip(tags, values, strict=True))
        rows = []
        for first_s in edges_s[::_ROWS_PER_QUERY]:
            end_s = min(first_s + _ROWS_PER_QUERY * edges_s.step, edges_s.stop)
            rows += self.rows(
                f"SELECT {function}({_quoted(field)}) FROM {_quoted(measurement)} WHERE {conditions}"
                f"time >= {first_s}s AND time < {end_s}s GROUP BY time({edges_s.step}s) fill(none)",
                values,
            )
        try:
            table = np.array(rows, dtype=np.float64).reshape(-1, 2)
        except (ValueError, TypeError):
            raise JournalError(f"{self._settings.url}: the field {field} does not hold numbers") from None
        return (table[:, 0] / 1e9).round(), table[:, 1]

    def rows(self, query: str, values: Mapping[str, str]) -> list[Any]:
        """Return the rows of a query, in which `$name` stands for one of the values."""
        url = self._settings.url
        parameters = {
            "db": self._settings.bucket,
            "epoch": "ns",
            "q": query,
            "params": json.dumps(dict(values)),
        }
        try:
            response = urllib3.request(
                "GET",
                f"{url.rstrip('/')}/query?{urlencode(parameters)}",
                headers=self._headers,
                timeout=self._settings.timeout.total_seconds(),
                retries=False,
            )
            if response.status != 200:
                raise JournalError(f"{url} refused the query with status {response.status}")
            (result,) = response.json()["results"]
            if "error" in result:
                raise JournalError(f"{url} refused the query: {result['error']}")
            return list(result["series"][0]["values"]) if "series" in result else []
        except urllib3.exceptions.HTTPError:
            raise JournalError(f"{url} does not answer") from None
        except (ValueError, KeyError, TypeError):
            raise JournalError(f"{url} sent an answer that is not in the format of InfluxDB; check the url") from None


def _quoted(name: str) -> str:
    """Return the name as a quoted InfluxQL identifier."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _to_seconds(nanoseconds: int) -> float:
    """Return a time in seconds, without the last three digits, which come from the row id."""
    return nanoseconds // 1000 / 1e6
