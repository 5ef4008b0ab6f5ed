"""Builds the regressors of a forecast: the recent load, the weather and the calendar.

Steps are counted from the first midnight of the observations. The origin of a forecast is the first step whose load is
unknown, and its targets are the steps that it predicts. No regressor reads a load at or after its origin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from scheduler.forecasting.days_off import DaysOff
from scheduler.series.history.clock_steps import ClockSteps, Indices
from scheduler.series.timegrid import Floats

_PROFILE_WEIGHT = 0.2  # of the latest day, in the usual daily profile
_KNOTS_C = (6.0, 14.0, 22.0)  # heating begins to depend on the temperature near 14 °C, and cooling near 22 °C
_HEATING_BELOW_C = 16.0
_AIR_SCALE_K = 10.0
_SUN_SCALE_W_M2 = 500.0
_HOLIDAY = 7  # the weekdays are 0 to 6


@dataclass(frozen=True, eq=False)
class LoadAndWeather:
    """The load and the weather in each clock step of some days, with NaN for what is unknown."""

    steps: ClockSteps
    days: range
    load_kw: Floats
    weather: dict[str, Floats]
    """The variables that the model uses, by their keys in `[weather]`."""
    has_weather_forecast: bool
    """Whether the weather after the origin may be used."""


@dataclass(frozen=True, eq=False)
class Regressors:
    """The regressors of some targets, with a row for each."""

    loads_kw: Floats
    """The summaries of the load before the origin."""
    others: Floats
    """The lead time, and the terms of the weather. Their magnitude is about 1."""
    season: Floats
    """The sine and the cosine of the day of the year."""
    air: Floats
    """The terms of the temperature whose effect depends on the time of day."""
    hour: Floats
    day_kind: Indices
    """The weekday, or 7 for a holiday."""
    is_day_off: Floats
    level_kw: Floats
    """The mean load of the week before the origin."""
    simple_kw: dict[str, Floats]
    """The forecasts that need no fit."""


class FeatureBuilder:
    """Prepares the series of one set of observations, and then gives the regressors for any targets and origins."""

    def __init__(self, observations: LoadAndWeather, days_off: DaysOff) -> None:
        steps = observations.steps
        self._per_day = steps.per_day
        self._per_hour = steps.per_hour
        dates = [steps.date_of(day) for day in observations.days]
        is_holiday = np.array([days_off.is_holiday(day) for day in dates])
        self._is_off = (is_holiday | [days_off.is_weekend(day) for day in dates]).astype(np.int64)
        self._day_kinds = np.where(is_holiday, _HOLIDAY, [day.weekday() for day in dates])
        year_angle = 2 * np.pi * np.array(observations.days) / 365.25
        self._season = np.column_stack([np.sin(year_angle), np.cos(year_angle)])
        load_kw = steps.completed(observations.load_kw)
        weather = {key: steps.completed(values) for key, values in observations.weather.items()}
        drivers, coming = self._weather_series(weather)
        self._coming = coming if observations.has_weather_forecast else []
        self._air = np.empty((len(load_kw), 0))
        if observations.has_weather_forecast and "air_c" in weather:
            air_c = weather["air_c"]
            day_c = self._smoothed(air_c, half_life_h=24)
            self._air = np.column_stack([(_HEATING_BELOW_C - day_c).clip(min=0), air_c - day_c]) / _AIR_SCALE_K
        # The load and its drivers get the same summaries, so a linear model can form the error of its weather terms.
        self._past = [_Past(series, self._is_off, steps) for series in (load_kw, *drivers)]

    def regressors(self, targets: Indices, origins: Indices) -> Regressors:
        """Return the regressors of each target, as they are known at its origin."""
        per_day = self._per_day
        days = targets // per_day
        days_back = (targets - origins) // per_day + 1
        latest = (targets - days_back * per_day).clip(min=0)
        week_before = targets - -(-days_back // 7) * 7 * per_day
        week_before = np.where(week_before < 0, latest, week_before)
        lead_h = (targets - origins) / self._per_hour

        def summaries(past: _Past) -> list[Floats]:
            usual = past.usual[self._is_off[days], latest]
            day_anomaly = past.mean_anomaly(origins, hours=24)
            return [
                usual,
                past.series[week_before] - usual,
                past.anomaly[latest] / days_back,
                past.mean_anomaly(origins, hours=1) * np.exp(-lead_h / 3),
                past.mean_anomaly(origins, hours=3) * np.exp(-lead_h / 12),
                day_anomaly * np.exp(-lead_h / 48),
                day_anomaly,
                past.mean(origins, hours=168),
            ]

        load, *drivers = self._past
        others = [np.exp(-lead_h / 24), *(series[targets] for series in self._coming)]
        others += [column for driver in drivers for column in summaries(driver)]
        loads_kw = summaries(load)
        usual_kw, _, _, last_hour_kw, last_hours_kw, *_ = loads_kw
        return Regressors(
            loads_kw=np.column_stack(loads_kw),
            others=np.column_stack(others),
            season=self._season[days],
            air=self._air[targets],
            hour=targets % per_day / self._per_hour,
            day_kind=self._day_kinds[days],
            is_day_off=self._is_off[days].astype(np.float64),
            level_kw=load.mean(origins, hours=168),
            simple_kw={
                "daily-profile": (usual_kw + (last_hour_kw + last_hours_kw) / 2).clip(min=0),
                "naive": load.series[latest],
                "weekly-naive": load.series[week_before],
            },
        )

    def _weather_series(self, weather: dict[str, Floats]) -> tuple[list[Floats], list[Floats]]:
        """Return the series whose past is summarised, and those that are read at the target."""
        drivers = []
        coming = []
        if (air_c := weather.get("air_c")) is not None:
            drivers += _degrees_below_knots(self._smoothed(air_c, half_life_h=3))
            for values in (air_c, self._smoothed(air_c, half_life_h=3), self._smoothed(air_c, half_life_h=24)):
                coming += _degrees_below_knots(values)
        if (sun_w_m2 := weather.get("global_w_m2")) is not None:
            sun = sun_w_m2 / _SUN_SCALE_W_M2
            drivers.append(self._smoothed(sun, half_life_h=3))
            coming += [sun, drivers[-1], self._smoothed(sun, half_life_h=24)]
        return drivers, coming

    def _smoothed(self, values: Floats, *, half_life_h: float) -> Floats:
        """Return the exponential moving average, which stands for the thermal mass of buildings."""
        return _exponential_mean(values, weight=1 - 0.5 ** (1 / (half_life_h * self._per_hour)))


class _Past:
    """One series, its usual daily profiles, and its anomaly, which is the difference from the usual profile."""

    def __init__(self, series: Floats, is_off: Indices, steps: ClockSteps) -> None:
        self.series = series
        self._per_hour = steps.per_hour
        by_day = series.reshape(-1, steps.per_day)
        usual = np.stack([_usual_profiles(by_day, is_off == kind) for kind in (0, 1)])
        self.usual = usual.reshape(2, -1)
        """The profiles of working days and of days off, as they are known after each step."""
        day_before = (np.arange(len(by_day)) - 1).clip(min=0)
        self.anomaly = (by_day - usual[is_off, day_before]).ravel()
        self._sums = np.append(0.0, series.cumsum())
        self._anomaly_sums = np.append(0.0, self.anomaly.cumsum())

    def mean(self, origins: Indices, *, hours: int) -> Floats:
        """Return the mean of the hours before each origin."""
        return self._mean(self._sums, origins, hours)

    def mean_anomaly(self, origins: Indices, *, hours: int) -> Floats:
        """Return the mean anomaly of the hours before each origin."""
        return self._mean(self._anomaly_sums, origins, hours)

    def _mean(self, sums: Floats, origins: Indices, hours: int) -> Floats:
        firsts = (origins - hours * self._per_hour).clip(min=0)
        return np.asarray((sums[origins] - sums[firsts]) / (origins - firsts).clip(min=1))


def _usual_profiles(by_day: Floats, is_of_kind: np.ndarray) -> Floats:
    """Return, for each day, the mean profile of the days of one kind up to it. Until there is one, all days count."""
    of_all = _exponential_mean(by_day, weight=_PROFILE_WEIGHT)
    if not is_of_kind.any():
        return of_all
    latest = is_of_kind.cumsum() - 1
    of_kind = _exponential_mean(by_day[is_of_kind], weight=_PROFILE_WEIGHT)
    return np.where(latest[:, None] < 0, of_all, of_kind[latest])


def _exponential_mean(values: Floats, *, weight: float) -> Floats:
    """Return the exponentially weighted mean of the rows up to each row."""
    total_weights = 1 - (1 - weight) ** np.arange(1, len(values) + 1)
    recursion = np.repeat([[1.0], [weight - 1]], len(values), axis=1)  # mean[t] - (1 - weight) * mean[t - 1]
    return np.asarray((solve_banded((1, 0), recursion, weight * values, check_finite=False).T / total_weights).T)


def _degrees_below_knots(air_c: Floats) -> list[Floats]:
    """Return the terms of a piecewise linear function of the temperature."""
    return [air_c / _AIR_SCALE_K, *((knot_c - air_c).clip(min=0) / _AIR_SCALE_K for knot_c in _KNOTS_C)]
