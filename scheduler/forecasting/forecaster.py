"""Makes one forecast of one demand, with the model that did best in a rolling validation on the days before."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scheduler.errors import BadInputError
from scheduler.forecasting.band import MIN_ERRORS, band_kw
from scheduler.forecasting.days_off import DaysOff
from scheduler.forecasting.features import FeatureBuilder, LoadAndWeather
from scheduler.forecasting.models import FITTED_MODELS, MIN_TRAINING_DAYS, FittedModels, fit_models
from scheduler.forecasting.weather_rows import WeatherRows
from scheduler.series.history.clock_steps import Indices
from scheduler.series.history.forecast import DemandForecast, ForecastScore
from scheduler.series.history.history import History
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid, shown_time

TRAINING_DAYS = 730
VALIDATION_DAYS = 28
REACHES_DAYS = (3, 10, 45)
"""The longest lead times for which models are fitted. A forecast uses the first that is long enough."""
_CONTEXT_DAYS = 42  # before the validation, for the usual daily profiles
_MIN_VALIDATED_DAYS = 3
_REFIT_DAYS_BY_AGE = {0: 2, 28: 7, 112: 14}  # a short history changes its models more from day to day
_MAX_FITS_KEPT = 100

_fits: dict[str, FittedModels | None] = {}
"""The latest fits, by a digest of all that they were made from. A backtest or a service needs each many times."""


@dataclass(frozen=True, eq=False)
class _Trials:
    """The forecasts of each model. Row k was made k days before the forecast that is wanted, which is row 0."""

    forecasts_kw: dict[str, Floats]
    measured_kw: Floats
    """The accepted load at the same steps, or NaN."""
    is_fitted: np.ndarray
    """Whether each row had fitted models. Where it had none, the daily profile stands in for them."""


class LoadForecast:
    """One forecast in the making. It holds no load from after the time at which it is made."""

    def __init__(self, history: History, weather: WeatherRows, days_off: DaysOff, *, made_at: float) -> None:
        self._history = history
        self._steps = history.steps
        self._weather = weather
        self._days_off = days_off
        self._made_at = made_at
        self._rows = history.known_at(made_at)
        self._first_day = self._steps.day_at(self._rows.starts[0])

    def on(self, grid: TimeGrid, model: str) -> DemandForecast:
        """Return the forecast for a grid. With the model "auto", the validation chooses."""
        steps = self._steps
        fine, numbers = steps.covering(grid.start, grid.end)
        last_day = steps.day_at(self._rows.ends[-1] - 1)
        first_day = max(self._first_day, last_day - REACHES_DAYS[-1] - VALIDATION_DAYS - _CONTEXT_DAYS)
        days = range(first_day, max(int(numbers.max()) // steps.per_day, last_day) + 1)
        self._require_recent(self._rows.ends[-1], grid)
        load_kw = self._history.accepted(self._rows, days)
        places = numbers - days.start * steps.per_day
        (known,) = (~np.isnan(load_kw)).nonzero()
        if not len(known):
            raise BadInputError(f"{self._history.where} has no step that is measured in full")
        origin = min(int(known[-1]) + 1, int(places.min()))
        load_kw[origin:] = np.nan
        self._require_recent(fine.start - (places.min() - origin) * steps.step_s, grid)
        targets = np.arange(places.min(), places.max() + 1)
        weather, weather_notes = self._weather.usable(steps, days, load_kw=load_kw, targets=targets)
        trials = self._trials(weather.observations(steps, days, load_kw), weather, targets=targets, origin=origin)
        model, notes = self._choose(trials, model)
        series_kw, validation = self._with_band(trials, model)
        on_grid = {name: Intervals.on(fine, kw[places - targets[0]]).means(grid) for name, kw in series_kw.items()}
        return DemandForecast(
            made_at=self._made_at,
            model=model,
            **on_grid,
            validation=validation,
            uses_weather=model in FITTED_MODELS and weather.is_forecast and bool(weather.rows),
            notes=(*notes, *weather_notes, *self._age_notes(fine.start - (places.min() - origin) * steps.step_s)),
        )

    def _require_recent(self, known_until: float, grid: TimeGrid) -> None:
        if grid.end - known_until > REACHES_DAYS[-1] * 86400:
            raise BadInputError(
                f"{self._history.where} has no usable value after {shown_time(known_until, grid.zone)}, and a forecast "
                f"reaches at most {REACHES_DAYS[-1]} days further; add the later rows, or choose another --start"
            )

    def _age_notes(self, known_until: float) -> list[str]:
        if self._made_at - known_until < 86400:
            return []
        return ["Its latest usable measurement is more than a day old, so the forecast is less accurate."]

    def _trials(self, observations: LoadAndWeather, weather: WeatherRows, *, targets: Indices, origin: int) -> _Trials:
        """Repeat the forecast for the days before, each time with the models and the loads that were known then."""
        per_day = self._steps.per_day
        days_ahead = int(targets[-1] - origin) // per_day + 1
        reach_days = next((days for days in REACHES_DAYS if days >= days_ahead), REACHES_DAYS[-1])
        first_known = int((~np.isnan(observations.load_kw)).argmax())
        nearest = int(targets[0] - origin) // per_day + 1  # of the earlier forecasts that can have measurements
        days_back = [
            back for back in range(nearest, nearest + VALIDATION_DAYS) if origin - (back + 1) * per_day >= first_known
        ]
        shifts = per_day * np.array([0, *days_back])
        all_targets = targets - shifts[:, None]
        fit_days = np.array([self._fit_day(observations.days.start + (origin - shift) // per_day) for shift in shifts])
        builder = FeatureBuilder(observations, self._days_off)
        forecasts_kw: dict[str, Floats] = {}
        is_fitted = np.zeros(len(shifts), dtype=np.bool_)
        for fit_day in np.unique(fit_days).tolist():
            rows = fit_days == fit_day
            regressors = builder.regressors(all_targets[rows].ravel(), np.repeat(origin - shifts[rows], len(targets)))
            found_kw = regressors.simple_kw | dict.fromkeys(FITTED_MODELS, regressors.simple_kw["daily-profile"])
            if fitted := self._fit(fit_day, weather, reach_days):
                found_kw |= fitted.predict_kw(regressors)
                is_fitted[rows] = True
            for name, values in found_kw.items():
                forecasts_kw.setdefault(name, np.zeros(all_targets.shape))[rows] = values.reshape(-1, len(targets))
        return _Trials(forecasts_kw=forecasts_kw, measured_kw=observations.load_kw[all_targets], is_fitted=is_fitted)

    def _fit_day(self, day: int) -> int:
        """Return the day at whose start the models for an origin on this day are fitted."""
        age = day - self._first_day
        period = next(days for from_age, days in reversed(_REFIT_DAYS_BY_AGE.items()) if age >= from_age)
        return day - age % period

    def _fit(self, day: int, weather: WeatherRows, reach_days: int) -> FittedModels | None:
        days = range(max(self._first_day, day - TRAINING_DAYS), day)
        if len(days) < MIN_TRAINING_DAYS:
            return None
        span = TimeGrid(np.array([self._steps.midnight(days.start), self._steps.midnight(day)]), self._steps.zone)
        rows = self._history.known_at(min(span.end, self._made_at)).within(span)
        weather = weather.within(span)
        settings = (self._steps, days, reach_days, weather.is_forecast, self._days_off.identity)
        key = _digest(settings, {"load": rows, **weather.rows})
        if key not in _fits:
            if len(_fits) >= _MAX_FITS_KEPT:
                del _fits[next(iter(_fits))]
            observations = weather.observations(self._steps, days, self._history.accepted(rows, days))
            _fits[key] = fit_models(observations, self._days_off, reach_days=reach_days)
        return _fits[key]

    def _choose(self, trials: _Trials, wanted: str) -> tuple[str, list[str]]:
        """Return the model to use, and notes if the history is too short for a free choice."""
        is_measured = ~np.isnan(trials.measured_kw)
        validated_days = (trials.is_fitted & is_measured.any(axis=1)).sum()
        may_fit = trials.is_fitted[0] and (validated_days >= _MIN_VALIDATED_DAYS or wanted != "auto")
        candidates = [name for name in trials.forecasts_kw if may_fit or name not in FITTED_MODELS]
        notes = []
        if wanted in candidates:
            candidates = [wanted]
        elif not may_fit:
            notes.append("Its history has too few recent days with a load for a regression, so a simple model is used.")
        if is_measured.sum() < MIN_ERRORS:
            notes.append("Its band is assumed, because no earlier forecast can be compared with measurements yet.")
            return candidates[0], notes
        errors = {name: np.nansum(np.abs(trials.forecasts_kw[name] - trials.measured_kw)) for name in candidates}
        return min(errors, key=errors.__getitem__), notes

    def _with_band(self, trials: _Trials, model: str) -> tuple[dict[str, Floats], ForecastScore | None]:
        forecasts_kw = trials.forecasts_kw[model]
        naive_kw = trials.forecasts_kw["naive"]
        low_kw, high_kw = band_kw(
            forecasts_kw[0],
            past_kw=forecasts_kw,
            errors_kw=trials.measured_kw - forecasts_kw,
            per_hour=self._steps.per_hour,
        )
        first_day = slice(0, self._steps.per_day)  # so that each measurement counts once
        measured_kw = trials.measured_kw[:, first_day].ravel()
        past_kw = {"forecast_kw": forecasts_kw[:, first_day].ravel(), "naive_kw": naive_kw[:, first_day].ravel()}
        score = ForecastScore.of(measured_kw, past_kw, np.full(len(measured_kw), 1 / self._steps.per_hour))
        return {"forecast_kw": forecasts_kw[0], "low_kw": low_kw, "high_kw": high_kw, "naive_kw": naive_kw[0]}, score


def _digest(settings: object, series: Mapping[str, Intervals]) -> str:
    digest = hashlib.sha256(repr((settings, list(series))).encode())
    for rows in series.values():
        for values in (rows.starts, rows.ends, rows.values):
            digest.update(values.tobytes())
    return digest.hexdigest()
