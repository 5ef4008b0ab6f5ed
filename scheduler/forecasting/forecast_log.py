"""Collects consecutive forecasts, so that they can be compared with the measurements afterwards."""

from collections import Counter
from collections.abc import Mapping, Sequence

from scheduler.forecasting.forecasts import Forecasts, planning_time
from scheduler.planning.window import Window
from scheduler.series.history.forecast import DemandForecast, ForecastSeries
from scheduler.series.timegrid import TimeGrid


class ForecastLog:
    """The forecasts of a backtest or of `portici forecast`, each with the number of its steps that count."""

    def __init__(self, forecasts: Forecasts) -> None:
        self._forecasts = forecasts
        self._made: list[tuple[Mapping[str, DemandForecast], int]] = []
        self._notes: Counter[str] = Counter()
        self._warnings: Counter[str] = Counter()

    def window(self, happened: Window, *, steps: int) -> Window:
        """Return a window with the forecasts of its planning time in place of what happened."""
        plant = happened.plant
        made_at = planning_time(plant, happened.grid.start)
        expected = self._forecasts.window(plant, happened.grid, happened.start, made_at=made_at, actual=False)
        notes = self._forecasts.notes_on(expected.forecasts, happened.grid)
        self.add(expected.forecasts, steps=steps, notes=notes, warnings=expected.forecast_warnings)
        return expected

    def add(
        self, forecasts: Mapping[str, DemandForecast], *, steps: int, notes: Sequence[str], warnings: Sequence[str]
    ) -> None:
        """Add the forecasts that follow those added before."""
        self._made.append((forecasts, steps))
        self._notes.update(notes)
        self._warnings.update(warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the forecasts, each once."""
        return self._counted(self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the forecasts, each once."""
        return self._counted(self._warnings)

    def joined(self, grid: TimeGrid) -> dict[str, ForecastSeries]:
        """Return the forecasts of each demand on a grid that begins with the first forecast."""
        return {
            name: ForecastSeries.joined([(each[name], steps) for each, steps in self._within(grid)], grid, history)
            for name, history in self._forecasts.histories.items()
        }

    def _within(self, grid: TimeGrid) -> list[tuple[Mapping[str, DemandForecast], int]]:
        """Leave out the last forecast if its window has got no plan."""
        return self._made[:-1] if sum(steps for _, steps in self._made) > len(grid) else self._made

    def _counted(self, texts: Counter[str]) -> tuple[str, ...]:
        total = len(self._made)
        return tuple(
            text if count == total else f"{text} This applies to {count:,} of the {total:,} forecasts."
            for text, count in texts.items()
        )
