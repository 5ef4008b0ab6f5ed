"""The forecasts that need no model: the naive forecast after a failure, and the first guess before any history."""

import numpy as np

from scheduler.forecasting.band import ASSUMED_BAND_SHARE
from scheduler.series.daily_profiles import daily_means
from scheduler.series.history.forecast import DemandForecast
from scheduler.series.history.history import History
from scheduler.series.timegrid import Floats, TimeGrid

_CORRECTION_HALF_LIFE_H = 6.0


def naive_forecast(history: History, grid: TimeGrid, *, made_at: float) -> DemandForecast:
    """Repeat the latest known value at each time of day."""
    naive_kw = history.as_of(made_at).means(grid)
    return _with_assumed_band(naive_kw, naive_kw=naive_kw, made_at=made_at, model="naive", note="Its band is assumed.")


def first_guess_forecast(history: History, grid: TimeGrid, *, made_at: float) -> DemandForecast:
    """Return the plant file's first guess, corrected by its error in the last hour if that was measured."""
    guess_kw = daily_means(history.first_guess_kw, grid)
    last_hour = TimeGrid(np.array([made_at - 3600, made_at]), grid.zone)
    (integral,), (seconds,) = history.known_at(made_at).integrals(last_hour)
    error_kw = integral / seconds - daily_means(history.first_guess_kw, last_hour)[0] if seconds else 0.0
    lead_h = (grid.edges[:-1] - made_at).clip(min=0) / 3600
    return _with_assumed_band(
        (guess_kw + error_kw * 0.5 ** (lead_h / _CORRECTION_HALF_LIFE_H)).clip(min=0),
        naive_kw=guess_kw,
        made_at=made_at,
        model="first-guess",
        note="Less than a day has been measured, so first_guess_kw is used, with an assumed band.",
    )


def _with_assumed_band(kw: Floats, *, naive_kw: Floats, made_at: float, model: str, note: str) -> DemandForecast:
    return DemandForecast(
        made_at=made_at,
        model=model,
        forecast_kw=kw,
        low_kw=kw * (1 - ASSUMED_BAND_SHARE),
        high_kw=kw * (1 + ASSUMED_BAND_SHARE),
        naive_kw=naive_kw,
        notes=(note,),
    )
