"""A run's readings, read back through InfluxQL."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import urllib3

from drivers.influx.settings import InfluxSettings
from drivers.journal import JournalError, Readings

_PAGE = 10_000


class InfluxReadings:
    def __init__(self, settings: InfluxSettings, folder: Path, run_id: str) -> None:
        self._settings = settings
        self._headers = {"Authorization": f"Token {settings.token.reveal(folder)}"} if settings.token else {}
        self._run = run_id

    def span(self) -> tuple[float, float] | None:
        first, last = (self._rows('"quality"', 0, 2**62, f"ORDER BY time {order} LIMIT 1") for order in ("ASC", "DESC"))
        if not first:
            raise JournalError(
                f"{self._settings.url} has no readings of the run {self._run} in {self._settings.bucket}"
            )
        return _seconds(first[0][0]), _seconds(last[0][0])

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        # "quality" is in every row, so that one whose points were all bad still shows as a gap.
        fields = ", ".join(
            ['"quality"', *('"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"' for name in points)]
        )
        rows, since = [], round(start * 1e6) * 1000
        while page := self._rows(fields, since, round(end * 1e6) * 1000 + 999, f"ORDER BY time ASC LIMIT {_PAGE}"):
            rows += page
            since = page[-1][0] + 1
        table = np.array([row[2:] for row in rows], dtype=np.float64).reshape(len(rows), len(points))
        return Readings(np.array([_seconds(row[0]) for row in rows]), dict(zip(points, table.T, strict=True)))

    def _rows(self, fields: str, first_ns: int, last_ns: int, ending: str) -> list[Any]:
        query = (
            f'SELECT {fields} FROM "readings" WHERE "run" = $run AND time >= {first_ns} AND time <= {last_ns} {ending}'
        )
        asked = {"db": self._settings.bucket, "epoch": "ns", "q": query, "params": json.dumps({"run": self._run})}
        url, timeout_s = self._settings.url, self._settings.timeout.total_seconds()
        try:
            answer = urllib3.request(
                "GET",
                f"{url.rstrip('/')}/query?{urlencode(asked)}",
                headers=self._headers,
                timeout=timeout_s,
                retries=False,
            )
            if answer.status != 200:
                raise JournalError(f"{url} refused the query with status {answer.status}")
            (result,) = answer.json()["results"]
            if "error" in result:
                raise JournalError(f"{url} refused the query: {result['error']}")
            return list(result["series"][0]["values"]) if "series" in result else []
        except urllib3.exceptions.HTTPError:
            raise JournalError(f"{url} does not answer") from None
        except (ValueError, KeyError, TypeError):
            raise JournalError(f"{url} does not answer as InfluxDB does") from None


def _seconds(nanoseconds: int) -> float:
    return nanoseconds // 1000 / 1e6
