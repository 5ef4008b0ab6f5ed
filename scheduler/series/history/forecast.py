"""The forecast of one demand, as plans carry it and as the journal stores it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from scheduler.series.history.history import History
from scheduler.series.timegrid import Floats, TimeGrid

SERIES_FIELDS = ("forecast_kw", "low_kw", "high_kw", "naive_kw")


@dataclass(frozen=True)
class ForecastScore:
    """How well forecasts have matched the measurements."""

    hours: float
    """The measured time that was compared."""
    error: float
    """The mean absolute error, divided by the mean load."""
    naive_error: float
    """The same for the seasonal naive forecast."""
    coverage: float | None = None
    """The share of the measurements that lay within the band."""

    @classmethod
    def of(cls, measured_kw: Floats, series_kw: Mapping[str, Floats], hours: Floats) -> "ForecastScore | None":
        """Compare the `SERIES_FIELDS` with the measurements that are not NaN. Return None if these have no energy."""
        is_known = ~np.isnan(measured_kw) & ~np.isnan(series_kw["forecast_kw"])
        hours = hours[is_known]
        measured_kw = measured_kw[is_known]
        known_kw = {name: values[is_known] for name, values in series_kw.items()}
        energy_kwh = float(measured_kw @ hours)
        if energy_kwh <= 0:
            return None
        coverage = None
        if "low_kw" in known_kw:
            is_within = (measured_kw >= known_kw["low_kw"] - 1e-9) & (measured_kw <= known_kw["high_kw"] + 1e-9)
            coverage = float(is_within @ hours / hours.sum())
        return cls(
            hours=float(hours.sum()),
            error=float(np.abs(known_kw["forecast_kw"] - measured_kw) @ hours) / energy_kwh,
            naive_error=float(np.abs(known_kw["naive_kw"] - measured_kw) @ hours) / energy_kwh,
            coverage=coverage,
        )


@dataclass(frozen=True, eq=False)
class DemandForecast:
    """A forecast with one value for each step of a grid."""

    made_at: float
    model: str
    forecast_kw: Floats
    low_kw: Floats
    """The load is below this with a probability of 10 %."""
    high_kw: Floats
    """The load is above this with a probability of 10 %."""
    naive_kw: Floats
    """The seasonal naive forecast, which repeats the latest known value at the same time of day."""
    validation: ForecastScore | None = None
    """The errors of the model on the days before, with the same lead times."""
    uses_weather: bool = False
    """Whether the model has used the weather of the time that it forecasts."""
    notes: tuple[str, ...] = ()

    def series_kw(self) -> dict[str, Floats]:
        """Return the `SERIES_FIELDS` by name."""
        return {name: getattr(self, name) for name in SERIES_FIELDS}

    def to_record(self) -> dict[str, Any]:
        """Return the forecast as data for JSON."""
        return asdict(self) | {name: values.round(6).tolist() for name, values in self.series_kw().items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "DemandForecast":
        """Return the forecast that `to_record` stored."""
        converted = {
            **{name: np.array(record[name]) for name in SERIES_FIELDS},
            "validation": ForecastScore(**record["validation"]) if record["validation"] else None,
            "notes": tuple(record["notes"]),
        }
        return cls(**{**record, **converted})


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """One demand's consecutive forecasts, joined on one grid, beside what was measured."""

    grid: TimeGrid
    series_kw: dict[str, Floats]
    measured_kw: Floats
    """It is NaN where nothing was measured."""
    is_rejected: Floats
    """It is 1 where the measurement looks like a fault of the meter."""
    models: dict[str, int]
    """How many of the forecasts each model has made."""
    validation: ForecastScore | None
    """The validation of the last forecast."""

    @classmethod
    def joined(
        cls, forecasts: Sequence[tuple[DemandForecast, int]], grid: TimeGrid, history: History | None
    ) -> "ForecastSeries":
        """Join the first steps of each forecast, whose number is given with it."""
        measured_kw, is_rejected = history.measured(grid) if history else (np.nan * grid.hours, 0 * grid.hours)
        return cls(
            grid=grid,
            series_kw={
                name: np.concatenate([getattr(forecast, name)[:steps] for forecast, steps in forecasts])
                for name in SERIES_FIELDS
            },
            measured_kw=measured_kw,
            is_rejected=is_rejected.astype(np.float64),
            models=dict(Counter(forecast.model for forecast, _ in forecasts).most_common()),
            validation=forecasts[-1][0].validation,
        )

    def score(self, steps: slice = slice(None)) -> ForecastScore | None:
        """Return the errors in these steps. Rejected measurements count too."""
        series_kw = {name: values[steps] for name, values in self.series_kw.items()}
        return ForecastScore.of(self.measured_kw[steps], series_kw, self.grid.hours[steps])

    def summary(self) -> dict[str, Any]:
        """Return the figures for summary.json."""
        scores = {"score": self.score(), "validation": self.validation}
        return {"models": self.models} | {name: score and asdict(score) for name, score in scores.items()}
