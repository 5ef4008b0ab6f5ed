"""A loopback server that follows the documentation of Open-Meteo's forecast and archive APIs."""

import json
import math
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


def air_c(instant):
    return round(8 + 7 * math.sin(instant / 86400 / 0.9) + 3 * math.sin(2 * math.pi * instant / 86400), 1)


def sun_w_m2(instant):
    """The mean of the hour before. It shines from 10:00 to 13:00 UTC."""
    return 400.0 if 11 <= instant % 86400 // 3600 <= 13 else 0.0


VARIABLES = {
    "temperature_2m": ("°C", air_c),
    "shortwave_radiation": ("W/m²", sun_w_m2),
    "diffuse_radiation": ("W/m²", lambda instant: sun_w_m2(instant) / 2),
    "wind_speed_10m": ("m/s", lambda _: 5.0),
}


def answer(path, query):
    today = time.time() // 86400 * 86400
    if path == "/v1/archive":
        first, last = (
            datetime.fromisoformat(query[key]).replace(tzinfo=UTC).timestamp() for key in ("start_date", "end_date")
        )
        if last > today:
            return 400, {"error": True, "reason": "Parameter 'end_date' is out of allowed range"}
        times = range(int(first), int(last) + 86400, 3600)
    else:
        assert int(query["past_days"]) <= 92
        assert int(query["forecast_days"]) <= 16
        times = range(
            int(today) - 86400 * int(query["past_days"]), int(today) + 86400 * int(query["forecast_days"]), 3600
        )
    assert (query["timeformat"], query["wind_speed_unit"]) == ("unixtime", "ms")
    names = query["hourly"].split(",")
    return 200, {
        "latitude": float(query["latitude"]),
        "longitude": float(query["longitude"]),
        "utc_offset_seconds": 0,
        "hourly_units": {"time": "unixtime"} | {name: VARIABLES[name][0] for name in names},
        "hourly": {"time": list(times)} | {name: list(map(VARIABLES[name][1], times)) for name in names},
    }


@contextmanager
def open_meteo():
    """Its `failure` may be set to a status and a body. Its `table` is the `[weather]` table that uses it."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            server.requests.append((url.path, dict(parse_qsl(url.query))))
            status, body = server.failure or answer(*server.requests[-1])
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.failure = None
        url = f"http://127.0.0.1:{server.server_port}/v1"
        server.table = (
            "[weather]\nlatitude = 40.8\nlongitude = 14.3\n"
            f'[weather.open_meteo]\nurl = "{url}/forecast"\narchive_url = "{url}/archive"\n'
        )
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
