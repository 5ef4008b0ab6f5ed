"""Requests hourly weather from Open-Meteo, and reads its answers."""

import json
from contextlib import suppress

import numpy as np

from scheduler.errors import BadInputError, UnavailableError
from scheduler.series.downloads import connection_problem, http_get
from scheduler.series.intervals import Intervals

VARIABLES = {
    "air_c": "temperature_2m",
    "global_w_m2": "shortwave_radiation",
    "diffuse_w_m2": "diffuse_radiation",
    "wind_m_s": "wind_speed_10m",
}
"""Open-Meteo's name for each key of `[weather]`."""

_UNITS = {"air_c": "°C", "global_w_m2": "W/m²", "diffuse_w_m2": "W/m²", "wind_m_s": "m/s"}
_LIMIT_MB = 20


def fetch_weather(url: str, query: dict[str, str]) -> bytes:
    """Return the answer to a request for all `VARIABLES`. Raise UnavailableError if there is no valid answer."""
    from urllib3.exceptions import HTTPError

    query = query | {"hourly": ",".join(VARIABLES.values()), "wind_speed_unit": "ms", "timeformat": "unixtime"}
    try:
        status, body = http_get(url, query, limit_mb=_LIMIT_MB)
    except (HTTPError, OSError) as error:
        raise UnavailableError(f"{url}: {connection_problem(error)}") from None
    except BadInputError as error:
        raise UnavailableError(str(error)) from None
    if status != 200:
        raise UnavailableError(f"{url} answered with status {status}{_reason(body, query.get('apikey'))}")
    if read_weather(body) is None:
        raise UnavailableError(f"{url} sent an answer that is not hourly weather in the format of Open-Meteo")
    return body


def read_weather(body: bytes) -> dict[str, Intervals] | None:
    """Return the hours that have a value, for each key of `VARIABLES`, or None if the answer is not valid.

    An irradiance is the mean of the hour before its time. The other variables are values at an instant, so an hour
    gets the mean of its two ends.
    """
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        answer = json.loads(body)
        times = np.array(answer["hourly"]["time"], dtype=np.float64)
        if not (np.diff(times) == 3600).all():
            return None
        rows = {}
        for key, name in VARIABLES.items():
            values = np.array(answer["hourly"][name], dtype=np.float64).reshape(len(times))
            if answer["hourly_units"][name] != _UNITS[key] and np.isfinite(values).any():
                return None
            means = values[1:] if key.endswith("w_m2") else (values[:-1] + values[1:]) / 2
            rows[key] = Intervals(starts=times[:-1], ends=times[1:], values=means).subset(np.isfinite(means))
        return rows
    return None


def _reason(body: bytes, api_key: str | None) -> str:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        reason = str(json.loads(body)["reason"])
        return f': "{(reason.replace(api_key, "...") if api_key else reason)[:300]}"'
    return ""
