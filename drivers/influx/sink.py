"""A journal's rows as InfluxDB points. A row always makes the same points, so sending it twice stores it once."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from drivers.forwarding import Row, SinkError
from drivers.influx.settings import InfluxSettings

_NOT_POINTS = ("id", "time", "quality")


class InfluxSink:
    name = "influxdb"
    tables: Mapping[str, int] = {"events": 200, "plans": 1, "readings": 200, "commands": 200}

    def __init__(self, settings: InfluxSettings, folder: Path, tags: Mapping[str, str]) -> None:
        self._settings, self._tags = settings, tags
        self._token = settings.token.reveal(folder) if settings.token else "-"
        client = InfluxDBClient(
            settings.url, self._token, org=settings.org, timeout=1000 * settings.timeout.total_seconds()
        )
        self._writer = client.write_api(SYNCHRONOUS)  # the default batches in the background, and drops what fails

    def send(self, table: str, rows: list[Row]) -> None:
        lines = [point.to_line_protocol() for row in rows for point in self._points(table, row)]
        try:
            self._writer.write(self._settings.bucket, record=lines, write_precision="ns")
        except ApiException as error:
            said = " ".join(str(error.message or error.reason).split())
            said = said.replace(self._token, "[token]") if self._settings.token else said
            raise SinkError(f"{self._settings.url} refused the data with status {error.status}: {said[:200]}") from None
        except (HTTPError, OSError):
            raise SinkError(f"{self._settings.url} does not answer") from None

    def _points(self, table: str, row: Row) -> Iterator[Any]:
        if table == "plans":
            plan = json.loads(row["plan"])
            for step, start in enumerate(plan["edges"][:-1]):
                fields = {name: float(values[step]) for name, values in plan["columns"].items()}
                yield self._point("plans", start, row["id"], fields | {"plan": float(row["id"])})
        elif table == "events":
            yield self._point(
                table,
                row["time"],
                row["id"],
                {key: row[key].replace("\n", " ") for key in ("kind", "source", "message")},
            )
        else:
            quality = row.get("quality", "{}")
            left_out = (*_NOT_POINTS, *json.loads(quality))
            # Always floats: a field that was once an integer refuses them for ever.
            fields = {name: float(value) for name, value in row.items() if name not in left_out and value is not None}
            yield self._point(
                table, row["time"], row["id"], fields | ({"quality": quality} if table == "readings" else {})
            )

    def _point(self, measurement: str, time: float, row_id: int, fields: Mapping[str, Any]) -> Any:
        # Points of one series and time overwrite each other, so the nanoseconds tell rows of one instant apart.
        nanoseconds = round(time * 1e6) * 1000 + row_id % 1000
        return Point.from_dict(
            {"measurement": measurement, "tags": dict(self._tags), "fields": fields, "time": nanoseconds}
        )
