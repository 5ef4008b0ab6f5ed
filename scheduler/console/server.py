"""The console's process. It inherits a listening socket from the controller, and ends when the controller ends."""

import asyncio
import ipaddress
import json
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from drivers.journal import JournalError
from scheduler.console.access import AccessMiddleware, AccessPolicy
from scheduler.console.action_routes import action_routes, session_routes
from scheduler.console.controller import ControllerClient
from scheduler.console.history_routes import history_routes
from scheduler.console.live_routes import STREAM_PERIOD_S, live_routes
from scheduler.console.source import JournalSource
from scheduler.console.token import read_token
from scheduler.console.trends import TrendReader

_STATIC_FOLDER = Path(__file__).parent / "static"
_PRELOAD_PERIOD_S = 600


def make_app(
    source: JournalSource, controller: ControllerClient, policy: AccessPolicy, *, started_at: float
) -> AccessMiddleware:
    """Return the web application behind its access rules, and start the thread that preloads the trends."""
    # FastAPI's documentation pages are off, because they would load their scripts from the internet.
    app = FastAPI(
        title="Portici", version=version("portici"), openapi_url="/api/openapi.json", docs_url=None, redoc_url=None
    )
    trends = TrendReader(source)
    threading.Thread(target=_preload_periodically, args=[trends], daemon=True).start()
    app.include_router(live_routes(source, controller, started_at))
    app.include_router(history_routes(source, trends))
    app.include_router(session_routes(policy))
    app.include_router(action_routes(controller))

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_STATIC_FOLDER / "index.html")

    @app.get("/static/plotly.js", include_in_schema=False)
    async def plotly() -> Response:
        path = str(files("plotly") / "package_data" / "plotly.min.js")
        return FileResponse(path, media_type="text/javascript", headers={"cache-control": "max-age=86400"})

    @app.exception_handler(JournalError)
    async def on_journal_error(_: Request, error: JournalError) -> Response:
        return JSONResponse({"detail": str(error)}, status_code=503)

    @app.exception_handler(RequestValidationError)
    async def on_invalid_request(_: Request, error: RequestValidationError) -> Response:
        return JSONResponse({"detail": _describe_invalid_request(error)}, status_code=422)

    app.mount("/static", StaticFiles(directory=_STATIC_FOLDER))
    return AccessMiddleware(app, policy)


def _describe_invalid_request(error: RequestValidationError) -> str:
    """Return all validation errors in one line, each after the name of its field."""
    causes = []
    for problem in error.errors():
        request_part, *field_path = problem["loc"]
        field = ".".join(map(str, field_path))
        causes.append(f"{field or request_part}: {problem['msg']}")
    return "; ".join(causes)


def _preload_periodically(trends: TrendReader) -> None:
    while True:
        with suppress(JournalError):
            trends.preload()
        time.sleep(_PRELOAD_PERIOD_S)


async def _serve(settings: dict[str, Any]) -> None:
    journal_path = Path(settings["journal"])
    listener = socket.socket(fileno=settings["socket"])
    controller = ControllerClient(action_pipe=os.fdopen(os.dup(1), "wb", buffering=0), reply_pipe=sys.stdin.buffer)
    os.dup2(2, 1)  # printed text now goes to stderr, so that the controller cannot mistake it for an action
    is_loopback = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
    policy = AccessPolicy(
        token=read_token(journal_path.parent), is_loopback=is_loopback, allowed_hosts=tuple(settings["names"])
    )
    config = uvicorn.Config(
        make_app(JournalSource(journal_path), controller, policy, started_at=settings["started_at"]),
        lifespan="off",
        ws="none",
        log_level="error",
        server_header=False,
        proxy_headers=bool(policy.allowed_hosts),
        ssl_certfile=settings["certificate"],
        ssl_keyfile=settings["key"],
    )
    tasks = [
        asyncio.create_task(uvicorn.Server(config).serve([listener])),
        asyncio.create_task(controller.receive_replies()),
    ]
    await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    await asyncio.sleep(1.5 * STREAM_PERIOD_S)  # let the streams send their last status
    os._exit(0)  # a normal exit would wait for long downloads


if __name__ == "__main__":
    os.nice(5)  # the control cycle has priority
    asyncio.run(_serve(json.loads(sys.argv[1])))
