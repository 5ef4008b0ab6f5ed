"""Gives the twin the loads and the weather that really occur, which are the series with the changes of `[actual]`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from drivers.readings import Readings
from scheduler.errors import BadInputError
from scheduler.plant.loader import PlantFile
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid, calendar_period

_LONGEST_STEP = timedelta(minutes=15)


@dataclass(frozen=True)
class TwinSetting:
    """Where and when a simulated plant runs."""

    plant_file: PlantFile
    start_utc: float
    is_local: bool = False
    """Whether every component follows its own control, as a plant does before Portici drives it."""
    run_begins: float | None = None
    """The first midnight of the run, in UTC seconds. The default is the midnight before `start_utc`."""
    history: Callable[[Sequence[str], float, float], Readings] | None = None
    """Returns the recorded commands between two UTC times, for a simulator that cannot store its state."""

    @property
    def time_zero(self) -> float:
        """The UTC time from which a simulator counts its seconds."""
        return self.run_begins or calendar_period(self.start_utc, "day", self.plant_file.plant.site.zone)[0]


def physical_series(plant_file: PlantFile) -> SeriesLibrary:
    """Return the series without the grid's prices, which no physics needs and which often end sooner than the loads."""
    plant = plant_file.plant
    if plant.grid:
        plant = plant.model_copy(update={"grid": plant.grid.model_copy(update={"buy_price": 0.0, "sell_price": 0.0})})
    return SeriesLibrary(replace(plant_file, plant=plant))


class TwinInputs:
    """The `InputSource` of a twin. It reads the series day by day, and repeats the last day after their end."""

    def __init__(self, plant_file: PlantFile) -> None:
        plant = plant_file.plant
        self._series = physical_series(plant_file)
        self._zone = plant.site.zone
        self._step = min(plant.horizon.step, _LONGEST_STEP)
        self._grid: TimeGrid | None = None
        self._steps: list[dict[str, float]] = []
        self._current: tuple[float, float, dict[str, float]] = (0.0, 0.0, {})

    def __call__(self, instant: float) -> Mapping[str, float]:
        """Return every input at a time in UTC seconds."""
        start, end, values = self._current
        if start <= instant < end:
            return values
        if self._grid is None or not self._grid.start <= instant < self._grid.end:
            self._grid = self._read_day(instant)
        step = self._grid.step_at(instant)
        values = self._steps[min(step, len(self._steps) - 1)]
        self._current = (float(self._grid.edges[step]), float(self._grid.edges[step + 1]), values)
        return values

    def _read_day(self, instant: float) -> TimeGrid:
        start, end = calendar_period(instant, "day", self._zone)
        grid = TimeGrid.between(start, end, step=self._step, zone=self._zone)
        if not self._steps:  # the series may begin with the run
            grid = replace(grid, edges=grid.edges[grid.step_at(instant) :])
        try:
            inputs = self._series.actual_on(grid) or self._series.on(grid)
        except BadInputError:
            if not self._steps:
                raise
        else:
            self._steps = [{key: float(values[step]) for key, values in inputs.items()} for step in range(len(grid))]
        return grid
