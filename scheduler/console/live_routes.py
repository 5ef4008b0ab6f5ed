"""The routes that return the present state of the run."""

import asyncio
import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from scheduler.console.controller import ControllerClient
from scheduler.console.metrics import StatusCollector
from scheduler.console.models import Health, PlantInfo, PlanView, Status
from scheduler.console.source import JournalSource
from scheduler.console.status import read_status
from scheduler.console.today import TodayCache

STREAM_PERIOD_S = 0.5
_MAX_STREAMS = 100


class _StatusBroadcaster:
    """Sends the status to all open streams. The journal is read once in each period, whatever their number."""

    def __init__(self, source: JournalSource, today: TodayCache, started_at: float) -> None:
        self._source = source
        self._today = today
        self._started_at = started_at
        self._event = ""
        self._event_read_s = 0.0
        self.stream_count = 0

    def status(self) -> Status:
        """Read the present status from the journal."""
        return read_status(self._source, self._today, self._started_at)

    async def events(self, controller: ControllerClient) -> AsyncIterator[str]:
        """Yield the status as a server-sent event in each period, and once more after the controller has ended."""
        self.stream_count += 1
        try:
            while True:
                is_last = controller.has_ended
                if is_last or time.monotonic() - self._event_read_s >= STREAM_PERIOD_S / 2:
                    self._event = f"data: {self.status().model_dump_json()}\n\n"
                    self._event_read_s = time.monotonic()
                yield self._event
                if is_last:
                    return
                # All streams wake at the same moment, so that they can share one event.
                await asyncio.sleep(STREAM_PERIOD_S - time.monotonic() % STREAM_PERIOD_S)
        finally:
            self.stream_count -= 1


def live_routes(source: JournalSource, controller: ControllerClient, started_at: float) -> APIRouter:
    """Return the routes for the plant, the status, the plan, the health check and the metrics.

    The quick routes are `async`. They run on the event loop, and so still answer when slow requests hold every thread.
    """
    router = APIRouter()
    today = TodayCache(source)
    broadcaster = _StatusBroadcaster(source, today, started_at)

    @router.get("/api/plant")
    async def plant() -> PlantInfo:
        """Return the site, the points and their units, and the other facts that do not change during a run."""
        return source.plant_info()

    @router.get("/api/status")
    async def status() -> Status:
        """Return the state of the rig and of the controller in the latest control cycle."""
        return broadcaster.status()

    @router.get(
        "/api/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
    )
    async def stream() -> Response:
        """Send the status twice a second, as server-sent events."""
        if broadcaster.stream_count >= _MAX_STREAMS:
            raise HTTPException(503, f"{_MAX_STREAMS} streams are open already")
        unbuffered = {"x-accel-buffering": "no"}
        return StreamingResponse(broadcaster.events(controller), media_type="text/event-stream", headers=unbuffered)

    @router.get("/api/plan")
    def plan() -> PlanView:
        """Return the plans for today and tomorrow, with today's measurements."""
        return today.plan_view()

    @router.get("/health", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """Return status 200 while the control cycle runs, even if the rig is stopped or tripped, and otherwise 503."""
        latest = broadcaster.status()
        is_healthy = latest.time is not None and not latest.stale and latest.mode != "ended"
        response.status_code = 200 if is_healthy else 503
        return Health(healthy=is_healthy, age_s=latest.age_s)

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Return the status as Prometheus gauges."""
        return Response(StatusCollector(broadcaster.status()).text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
