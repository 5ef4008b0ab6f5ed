"""Writes the rows of a journal to InfluxDB. A row always gives the same points, so sending it twice stores it once."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from influxdb_client import InfluxDBClient, Point, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from drivers.forwarding import ForwardedRow, Rejection, SinkError
from drivers.influx.settings import InfluxSettings

_NON_VALUE_COLUMNS = ("id", "time", "quality")
_STORED = 204
_TOO_LARGE = 413
_BAD_DATA = (400, 422)
# The status alone is not enough, because a wrong organisation or a proxy also gives 400.
_NEVER_ACCEPTABLE = re.compile(
    "partial write|retention|type conflict|unable to parse|parsing failed|invalid column type"
)
_PARTLY_STORED = re.compile(r"partial write.*dropped=(\d+)")


class InfluxSink:
    """A `Sink` that writes each table of the journal to the InfluxDB measurement of the same name."""

    name = "influxdb"
    tables: Mapping[str, int] = {"events": 200, "plans": 1, "readings": 200, "commands": 200}

    def __init__(self, settings: InfluxSettings, folder: Path, tags: Mapping[str, str]) -> None:
        self._settings = settings
        self._tags = tags
        self._token = settings.token.reveal(folder) if settings.token else "-"
        timeout_ms = 1000 * settings.timeout.total_seconds()
        self._client = InfluxDBClient(settings.url, self._token, org=settings.org, timeout=timeout_ms)
        # The library's usual writer hides the status of the reply, and drops the batches that fail.
        self._service = WriteService(self._client.api_client)

    def send(self, table: str, rows: list[ForwardedRow]) -> Rejection | None:
        """Write the rows, and return what the server will never accept. Raise SinkError for any other failure."""
        lines = [point.to_line_protocol() for row in rows for point in self._points(table, row)]
        return self._write([line for line in lines if line])

    def _write(self, lines: list[str]) -> Rejection | None:
        """Write some points. If the server does not say how many it has refused, write each half separately."""
        status, reason = self._post(lines) if lines else (_STORED, "")
        url = self._settings.url
        if status == _STORED:
            return None
        if status < 300:
            raise SinkError(
                f"{url} answered with status {status}, but InfluxDB confirms a write with {_STORED}; "
                "influxdb.url must be the address of the server itself, with no /api/v2"
            )
        is_bad_data = status in _BAD_DATA and _NEVER_ACCEPTABLE.search(reason)
        if is_bad_data and (partly := _PARTLY_STORED.search(reason)):
            return Rejection(count=int(partly[1]), cause=reason[:200])
        if is_bad_data and len(lines) == 1:
            return Rejection(count=1, cause=reason[:200])
        if len(lines) == 1 or not (is_bad_data or status == _TOO_LARGE):
            raise SinkError(f"{url} refused the data with status {status}: {reason[:200]}")
        middle = len(lines) // 2
        rejections = [each for half in (lines[:middle], lines[middle:]) if (each := self._write(half))]
        return Rejection(sum(each.count for each in rejections), rejections[0].cause) if rejections else None

    def _post(self, lines: list[str]) -> tuple[int, str]:
        """Return the status of one write request, and the server's reason if it has refused the request."""
        try:
            _, status, _ = self._service.post_write_with_http_info(
                org=self._settings.org,
                bucket=self._settings.bucket,
                body="\n".join(lines).encode(),
                precision="ns",
                content_type="text/plain; charset=utf-8",
            )
        except ApiException as error:
            reason = " ".join(str(error.message or error.reason).split())
            return error.status or 500, reason.replace(self._token, "[token]") if self._settings.token else reason
        except (HTTPError, OSError):
            raise SinkError(f"{self._settings.url} does not answer") from None
        except UnicodeDecodeError:
            raise SinkError(f"{self._settings.url} answered with a page that does not come from InfluxDB") from None
        return status, ""

    def _points(self, table: str, row: ForwardedRow) -> Iterator[Any]:
        """Yield the InfluxDB points of a row: one for each step of a plan, and one for any other row."""
        if table == "plans":
            plan = json.loads(row["plan"])
            for step, start in enumerate(plan["edges"][:-1]):
                fields = {name: float(values[step]) for name, values in plan["columns"].items()}
                fields["plan"] = float(row["id"])
                yield self._point(table, time=start, row_id=row["id"], fields=fields)
        elif table == "events":
            texts = {key: row[key].replace("\n", " ") for key in ("kind", "source", "message")}
            yield self._point(table, time=row["time"], row_id=row["id"], fields=texts)
        else:
            yield self._point(table, time=row["time"], row_id=row["id"], fields=_value_fields(table, row))

    def _point(self, measurement: str, time: float, row_id: int, fields: Mapping[str, Any]) -> Any:
        # Points with the same series and time overwrite each other. The row id in the nanoseconds keeps them distinct.
        nanoseconds = round(time * 1e6) * 1000 + row_id % 1000
        return Point.from_dict(
            {"measurement": measurement, "tags": dict(self._tags), "fields": fields, "time": nanoseconds}
        )


def _value_fields(table: str, row: ForwardedRow) -> dict[str, float | str]:
    """Return the fields for a row of readings or commands. A reading whose quality is not good is left out."""
    quality = row.get("quality", "{}")
    excluded = (*_NON_VALUE_COLUMNS, *json.loads(quality))
    # Every number is sent as a float, because a field that was first written as an integer refuses floats afterwards.
    fields: dict[str, float | str] = {
        name: float(value) for name, value in row.items() if name not in excluded and value is not None
    }
    if table == "readings":
        fields["quality"] = quality
    return fields
