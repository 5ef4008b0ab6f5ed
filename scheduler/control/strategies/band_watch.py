"""Notices when a demand has left the band of its forecast, so that a service can correct the rest of the day."""

import math

from scheduler.metering.recent import RecentReadings
from scheduler.planning.plan import Plan
from scheduler.series.intervals import Intervals

_WINDOW_S = 3600.0
_CHECK_EVERY_S = 900.0
_CHECK_AFTER_S = 300.0  # in each quarter-hour, so that the journal has the quarter-hour before
_MIN_COVERED_H = 0.7
_MIN_ERROR_SHARE = 0.05  # of the forecast's maximum; a smaller error is not worth a new plan


class BandWatch:
    """Compares the mean of the last hour with the band, once in each quarter-hour."""

    def __init__(self) -> None:
        self._checked_quarter = -math.inf

    def deviation(self, now: float, recent: RecentReadings, *, current: Plan | None) -> str | None:
        """Return which demand is outside its band, if the plan has been followed for an hour and a check is due."""
        quarter = (now - _CHECK_AFTER_S) // _CHECK_EVERY_S
        if quarter == self._checked_quarter or current is None or now - _WINDOW_S < current.grid.start:
            return None
        self._checked_quarter = quarter
        found = recent.flows([current], now - _WINDOW_S, now)
        if found is None or found[0].hours.sum() < _MIN_COVERED_H:
            return None
        table, grid = found
        weights = table.hours / table.hours.sum()
        for name, forecast in current.forecasts.items():
            if table.origins[f"{name}.power_kw"].basis == "planned":
                continue
            measured_kw = table.columns[f"{name}.power_kw"] @ weights
            mean_kw = {
                field: Intervals.on(current.grid, kw).means(grid) @ weights
                for field, kw in forecast.series_kw().items()
            }
            is_large = abs(measured_kw - mean_kw["forecast_kw"]) > _MIN_ERROR_SHARE * forecast.forecast_kw.max()
            if is_large and not mean_kw["low_kw"] <= measured_kw <= mean_kw["high_kw"]:
                return (
                    f"the demand {name} was {measured_kw:.3g} kW in the last hour, outside the band of "
                    f"{mean_kw['low_kw']:.3g} to {mean_kw['high_kw']:.3g} kW"
                )
        return None
