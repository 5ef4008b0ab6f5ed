"""The weather that a forecast may use, and the decision which parts of it are complete enough."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.forecasting.features import LoadAndWeather
from scheduler.series.history.clock_steps import ClockSteps, Indices
from scheduler.series.history.meter_faults import runs_of
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

_NOUNS = {"air_c": "air temperature", "global_w_m2": "irradiance"}
_MAX_FETCHED_S = 800 * 86400  # for the training and the validation
_LONGEST_INTERPOLATED_GAP_H = 6
_MIN_KNOWN_SHARE = 0.5
_ENOUGH_KNOWN_DAYS = 21


@dataclass(frozen=True, eq=False)
class WeatherRows:
    """The valid rows of each weather variable, by its key in `[weather]`."""

    rows: dict[str, Intervals]
    is_forecast: bool = True
    """Whether the rows after the time of the forecast are a weather forecast, or stand in for one."""

    @classmethod
    def of(cls, series: SeriesLibrary, *, since: float, until: float, made_at: float) -> "WeatherRows":
        """Return the dated weather of a plant. A history is cut at `made_at`, and is used only if no forecast is."""
        uses = series.plant_file.plant.profiles()
        ahead = {}
        past = {}
        for key in _NOUNS:
            full_key = f"weather.{key}"
            if fetched := series.fetched.get(full_key):
                ahead[key] = fetched.feed.rows(key, max(since, until - _MAX_FETCHED_S), until)
            elif full_key in series.histories and uses[full_key].is_history:
                past[key] = series.histories[full_key].known_at(made_at)
            elif full_key in series.histories:
                ahead[key] = series.histories[full_key].rows
            elif file := series.files.get(full_key):
                quantity = uses[full_key].quantity
                values = file.intervals.values
                ahead[key] = file.intervals.subset((values >= quantity.lowest) & (values <= quantity.highest))
        return cls(rows=past, is_forecast=False) if "air_c" in past or not ahead else cls(rows=ahead)

    def within(self, span: TimeGrid) -> "WeatherRows":
        """Return the rows that overlap a span."""
        return replace(self, rows={key: rows.within(span) for key, rows in self.rows.items()})

    def observations(self, steps: ClockSteps, days: range, load_kw: Floats) -> LoadAndWeather:
        """Return a load together with this weather, in each clock step of its days."""
        weather = {key: _in_steps(rows, steps, days) for key, rows in self.rows.items()}
        return LoadAndWeather(
            steps=steps, days=days, load_kw=load_kw, weather=weather, has_weather_forecast=self.is_forecast
        )

    def usable(
        self, steps: ClockSteps, days: range, *, load_kw: Floats, targets: Indices
    ) -> tuple["WeatherRows", list[str]]:
        """Return the variables that cover both the history and the targets, and a note on whatever is missing."""
        notes = (
            []
            if "air_c" in self.rows
            else ["It is forecast without the temperature, which a file in weather.air_c would give."]
        )
        kept = {}
        is_measured = ~np.isnan(load_kw)
        for key, rows in self.rows.items():
            is_known = ~np.isnan(_in_steps(rows, steps, days))
            needed = min(_MIN_KNOWN_SHARE * is_measured.sum(), _ENOUGH_KNOWN_DAYS * steps.per_day)
            if is_known[is_measured].sum() < needed:
                notes.append(f"It is forecast without the {_NOUNS[key]}, which is missing for most of its history.")
            elif self.is_forecast and is_known[targets[: steps.per_day]].mean() < _MIN_KNOWN_SHARE:
                notes.append(f"It is forecast without the {_NOUNS[key]}, which is missing for the time ahead.")
            else:
                kept[key] = rows
        return replace(self, rows=kept), notes


def _in_steps(rows: Intervals, steps: ClockSteps, days: range) -> Floats:
    """Return the mean in each clock step. The weather changes slowly, so short gaps are interpolated."""
    values = steps.means(rows, days)
    for first, stop in runs_of(np.isnan(values)):
        if first and stop < len(values) and stop - first <= _LONGEST_INTERPOLATED_GAP_H * steps.per_hour:
            values[first - 1 : stop + 1] = np.linspace(values[first - 1], values[stop], stop - first + 2)
    return values
