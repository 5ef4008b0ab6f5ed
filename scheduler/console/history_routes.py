"""The routes that return past readings, events and daily reports."""

import threading
from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from scheduler.console.models import Events, Trend
from scheduler.console.source import JournalSource
from scheduler.console.trends import TrendReader
from scheduler.errors import suggest
from scheduler.report.comparison.outputs import comparison_page
from scheduler.series.timegrid import local_dates
from scheduler.series.times.stamps import YEARS
from scheduler.validation.comparison import NothingRecordedError, compare_one_day

_MAX_TREND_POINTS = 40
_MAX_EVENTS = 5000
# A report contains its own scripts. In a sandbox, they cannot read the console's token.
_REPORT_HEADERS = {"content-security-policy": "sandbox allow-scripts allow-downloads; frame-ancestors 'none'"}

_TimeParameter = Annotated[
    datetime | None, Query(description="A time in ISO 8601. Without an offset, it is in the site's time zone.")
]
_HoursParameter = Annotated[
    float, Query(gt=0, le=24 * 3660, description="The length of the period. It is used only if `start` is not given.")
]
_PointsParameter = Annotated[
    list[str] | None, Query(description="The name of a point. You can repeat the parameter. The default is all points.")
]


class _QueryParser:
    """Validates the query parameters that several routes share. The methods' parameter names are part of the API."""

    def __init__(self, source: JournalSource) -> None:
        self._source = source

    def period(
        self, start: _TimeParameter = None, end: _TimeParameter = None, hours: _HoursParameter = 24
    ) -> tuple[float, float]:
        """Return the start and the end in UTC seconds. By default, the period ends just after the latest cycle."""
        with self._source.journal() as journal:
            now = self._source.latest_cycle_time(journal)
        end_utc = self._utc_seconds(end) if end else now + 1e-3
        start_utc = self._utc_seconds(start) if start else end_utc - 3600 * hours
        if start_utc >= end_utc:
            raise HTTPException(422, "the period must end after it starts")
        return start_utc, end_utc

    def point_names(self, point: _PointsParameter = None) -> list[str]:
        """Return the requested points without duplicates, or all points if none is requested."""
        points = self._source.plant.points()
        for name in point or ():
            if name not in points:
                raise HTTPException(422, f'there is no point "{name}"; {suggest(name, points)}')
        return list(dict.fromkeys(point or points))

    def _utc_seconds(self, time: datetime) -> float:
        if time.year not in YEARS:
            raise HTTPException(422, f"a time must be between the years {YEARS[0]} and {YEARS[-1]}")
        if not time.tzinfo:
            time = time.replace(tzinfo=self._source.zone)
        return time.timestamp()


def history_routes(source: JournalSource, trends: TrendReader) -> APIRouter:
    """Return the routes for trends, the CSV download, events and daily reports."""
    router = APIRouter()
    parser = _QueryParser(source)
    requested_period = Depends(parser.period)
    requested_points = Depends(parser.point_names)
    report_lock = threading.Lock()

    @router.get("/api/trend")
    def trend(span: tuple[float, float] = requested_period, points: list[str] = requested_points) -> Trend:
        """Return a period in up to 800 steps, with the minimum, mean and maximum of the good readings in each step."""
        if len(points) > _MAX_TREND_POINTS:
            raise HTTPException(422, f"a trend can show at most {_MAX_TREND_POINTS} points; choose fewer")
        return trends.trend(points, *span)

    @router.get("/api/readings.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
    def readings(span: tuple[float, float] = requested_period, points: list[str] = requested_points) -> Response:
        """Return the readings of every cycle in a period, as CSV. If no point is named, all points are included."""
        headers = {"content-disposition": 'attachment; filename="readings.csv"'}
        return StreamingResponse(trends.csv_chunks(points, *span), media_type="text/csv", headers=headers)

    @router.get("/api/events")
    def events(
        span: tuple[float, float] = requested_period, limit: Annotated[int, Query(ge=1, le=_MAX_EVENTS)] = 200
    ) -> Events:
        """Return the latest events of a period, up to `limit`."""
        with source.journal() as journal:
            latest = journal.events(*span, last=limit + 1)
        return Events(events=source.event_rows(latest[-limit:]), more=len(latest) > limit)

    @router.get("/api/days")
    def days() -> list[date]:
        """Return the days that have readings, newest first."""
        with source.journal() as journal:
            span = journal.span()
        return local_dates(*span, source.zone)[::-1] if span else []

    @router.get("/reports/{day}", response_class=HTMLResponse)
    def report(day: date) -> Response:
        """Return the report that compares one day's measurements with its plan."""
        if day not in days():
            raise HTTPException(404, f"nothing was recorded on {day}")
        with report_lock, source.journal() as journal:
            try:
                page = comparison_page(compare_one_day(journal, source.run, day))
            except NothingRecordedError:
                raise HTTPException(404, f"no plan was followed on {day}") from None
        return HTMLResponse(page, headers=_REPORT_HEADERS)

    return router
