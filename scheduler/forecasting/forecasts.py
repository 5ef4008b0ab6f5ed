"""Gives a plan the inputs that were known when it was made: a forecast in place of each measured history."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from scheduler.errors import BadInputError
from scheduler.forecasting.days_off import DaysOff
from scheduler.forecasting.fallbacks import first_guess_forecast, naive_forecast
from scheduler.planning.window import PlantState, Window
from scheduler.plant.plant import Plant
from scheduler.series.history.forecast import DemandForecast
from scheduler.series.history.history import History
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.intervals import Intervals
from scheduler.series.profiles import Resamplable
from scheduler.series.timegrid import TimeGrid, local_date, midnight, shown_time

_BAND_FIELDS = {"low": "low_kw", "central": "forecast_kw", "high": "high_kw"}
_MIN_HISTORY_S = 0.9 * 86400
_MAX_MISSING_END_S = 3 * 3600  # a counter has no power after its last reading


def demand_key(name: str) -> str:
    """Return the key of a demand's input."""
    return f"demand.{name}.power_kw"


def planning_time(plant: Plant, start: float, clock_time: str | None = None) -> float:
    """Return when a window is planned: at `service.plan_at` of the day before if it starts at 00:00, else at once."""
    day = local_date(start, plant.site.zone)
    if start != midnight(day, plant.site.zone):
        return start
    try:
        clock = time.strptime(clock_time or plant.service.plan_at, "%H:%M")
    except ValueError:
        raise BadInputError(f'the time of the forecast must be written like "12:00", and not "{clock_time}"') from None
    eve = day - timedelta(days=1)
    return datetime(eve.year, eve.month, eve.day, clock.tm_hour, clock.tm_min, tzinfo=plant.site.zone).timestamp()


def _is_too_short(history: History, instant: float) -> bool:
    known = history.known_at(instant)
    return bool((known.ends - known.starts).sum() < _MIN_HISTORY_S)


class Forecasts:
    """The forecasts of a plant. For a plant with no history, its windows are those of `Window.read`."""

    def __init__(
        self,
        series: SeriesLibrary,
        recorded: Mapping[str, Intervals],
        *,
        warnings: tuple[str, ...] = (),
        is_unattended: bool = False,
    ) -> None:
        """`recorded` has each demand's rows from journals and InfluxDB. If nobody attends, old data is no error."""
        self._series = series
        self._plant = series.plant_file.plant
        self._warnings = warnings
        self._is_unattended = is_unattended
        self.histories = {name: series.histories[demand_key(name)] for name in self._plant.forecast_demands()}
        self.histories |= {name: self.histories[name].with_recorded(rows) for name, rows in recorded.items()}
        self._days_off = DaysOff(self._plant) if self.histories else None
        uses = self._plant.profiles()
        self._past_weather = {
            key: history
            for key, history in series.histories.items()
            if key.startswith("weather.") and uses[key].is_history
        }

    def __bool__(self) -> bool:
        return bool(self.histories or self._past_weather)

    def measured_series(self) -> SeriesLibrary:
        """Return the series with what happened."""
        return self._series.replacing({demand_key(name): history for name, history in self.histories.items()})

    def window(self, plant: Plant, grid: TimeGrid, start: PlantState, *, made_at: float, actual: bool) -> Window:
        """Return a window on the forecasts. Its actual inputs have the measured values, as far as there are any."""
        if not self:
            return Window.read(plant, grid, self._series, start=start, actual=actual)
        forecasts, warnings = self.on(grid, made_at=made_at)

        def rows_of(field: str) -> dict[str, Intervals]:
            return {demand_key(name): Intervals.on(grid, getattr(each, field)) for name, each in forecasts.items()}

        known: dict[str, Resamplable] = {key: self._known_weather(key, made_at) for key in self._past_weather}
        expected = self._series.replacing(known | rows_of("forecast_kw"))
        window = Window.read(plant, grid, expected, start=start, actual=False)
        if plant.forecast.scenarios:
            scenarios = {name: expected.replacing(rows_of(field)).on(grid) for name, field in _BAND_FIELDS.items()}
            window = replace(window, scenarios=scenarios)
        if actual:
            histories = self._series.histories
            measured = {
                key: kw.overlaid_with(histories[key].accepted_rows(grid)) for key, kw in rows_of("forecast_kw").items()
            }
            happened = self._series.replacing(measured)
            window = replace(window, actual=happened.actual_on(grid) or happened.on(grid))
        return replace(
            window,
            notes=(*window.notes, *self.notes_on(forecasts, grid)),
            forecasts=forecasts,
            forecast_warnings=tuple(dict.fromkeys([*warnings, *window.forecast_warnings])),
        )

    def on(self, grid: TimeGrid, *, made_at: float) -> tuple[dict[str, DemandForecast], tuple[str, ...]]:
        """Return the forecast of every demand, and the warnings. If a model fails, the naive forecast is used."""
        forecasts = {}
        warnings = list(self._warnings)
        self.require_history(grid, made_at=made_at)
        for name, history in self.histories.items():
            if _is_too_short(history, made_at):
                forecasts[name] = first_guess_forecast(history, grid, made_at=made_at)
                continue
            try:
                forecasts[name] = self._forecast(history, grid, made_at)
            except Exception as error:  # whatever has failed, the plant still needs a plan
                if isinstance(error, BadInputError) and not self._is_unattended:
                    raise
                forecasts[name] = naive_forecast(history, grid, made_at=made_at)
                warnings.append(
                    f"The forecast of {name} has failed, so the naive forecast is used. The cause is: {error}"
                )
        return forecasts, (*warnings, *self._series.outages())

    def notes_on(self, forecasts: Mapping[str, DemandForecast], grid: TimeGrid) -> list[str]:
        """Return what the user should know about some forecasts."""
        notes = [f"The demand {name}: {note}" for name, forecast in forecasts.items() for note in forecast.notes]
        if any(forecast.uses_weather for forecast in forecasts.values()) and grid.end < time.time():
            source = "Open-Meteo's record of the past weather stands"
            if not self._series.fetched:
                source = "The weather of each forecast day is read from [weather]. If it was measured, it stands"
            notes.append(f"{source} in for a weather forecast, so the errors in real operation will be larger.")
        if any(self._plant.weather_needs().values()):
            notes += [f"{key} is a history, so the plan repeats its latest day." for key in self._past_weather]
        return notes

    def settlement_notes(self, grid: TimeGrid) -> list[str]:
        """Return a note on the gaps in the measurements on a grid. Raise BadInputError if they end before it does."""
        notes: list[str] = []
        for history in self.histories.values():
            last = history.rows.ends[-1] if len(history.rows.ends) else 0.0
            if last < grid.end - _MAX_MISSING_END_S:
                ending = f"ends at {shown_time(last, grid.zone)}" if last else "has no measurements"
                raise BadInputError(
                    f"{history.where} {ending}, and a backtest needs the measurements until "
                    f"{shown_time(grid.end, grid.zone)}; choose an earlier --start, or fewer --days"
                )
            notes += history.replacement_notes(grid)
        return notes

    def _forecast(self, history: History, grid: TimeGrid, made_at: float) -> DemandForecast:
        from scheduler.forecasting.forecaster import LoadForecast
        from scheduler.forecasting.weather_rows import WeatherRows

        assert self._days_off
        weather = WeatherRows.of(
            self._series, since=history.known_at(made_at).starts[0], until=grid.end, made_at=made_at
        )
        return LoadForecast(history, weather, self._days_off, made_at=made_at).on(grid, self._plant.forecast.model)

    def require_history(self, grid: TimeGrid, *, made_at: float) -> None:
        """Raise BadInputError if a demand has neither a day of measurements nor a first guess."""
        for history in self.histories.values():
            if history.first_guess_kw or not _is_too_short(history, made_at):
                continue
            cure = "choose a later --start" if history.file else "choose a later --start, or set first_guess_kw"
            raise BadInputError(
                f"{history.where} has less than a day of measurements before {shown_time(made_at, grid.zone)}, "
                f"when the forecast for {grid.label(0)} is made; {cure}"
            )

    def _known_weather(self, key: str, made_at: float) -> History:
        history = self._past_weather[key]
        known = history.as_of(made_at)
        if not len(known.recorded.starts):
            when = shown_time(made_at, self._plant.site.zone)
            raise BadInputError(f"{history.where} has no value before {when}; choose a later --start")
        return known
