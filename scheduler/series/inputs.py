"""Every profile of a plant, as one value for each step of a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.fields import LARGEST
from scheduler.plant.loading import PlantFile
from scheduler.plant.profile import FileProfile, ProfileUse
from scheduler.series.daily import daily_means
from scheduler.series.intervals import Intervals
from scheduler.series.numbers import read_numbers
from scheduler.series.table import read_table
from scheduler.series.timegrid import Floats, TimeGrid, shown_time
from scheduler.series.timeline import read_timeline
from scheduler.series.units import unit_factor

Inputs = dict[str, Floats]
"""By each profile's full key, such as `grid.buy_price`."""

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class FileSeries:
    path: Path
    column: str
    intervals: Intervals

    def means(self, grid: TimeGrid) -> Floats:
        where = f'{self.path}: column "{self.column}"'
        first, last = self.intervals.starts[0], self.intervals.ends[-1]
        if last < grid.end or first > grid.start:
            had, needed = (
                " to ".join(shown_time(instant, grid.zone) for instant in span)
                for span in ((first, last), (grid.start, grid.end))
            )
            fault = "ends too early" if last < grid.end else "begins too late"
            raise BadInputError(
                f"{where} {fault}: it covers {had}, and the plan needs {needed}; extend it, or choose other dates"
            )
        if (gap := self.intervals.first_uncovered(grid)) is not None:
            raise BadInputError(f"{where} has no row for {shown_time(gap, grid.zone)}; fill the gap")
        part = self.intervals.within(grid)
        if len(blanks := np.flatnonzero(np.isnan(part.values))):
            raise BadInputError(f"{where} is blank at {shown_time(part.starts[blanks[0]], grid.zone)}; fill it in")
        return part.means(grid)


class SeriesLibrary:
    """Reads the plant's files once, and serves any window from them."""

    def __init__(self, plant_file: PlantFile) -> None:
        self._plant_file = plant_file
        self._uses = plant_file.plant.profiles()
        self.files = self._each(self._read)

    def on(self, grid: TimeGrid) -> Inputs:
        return self._each(lambda key, use: self._checked(use, self._means(key, use, grid), grid))

    def _each(self, work: Callable[[str, ProfileUse], _Result | None]) -> dict[str, _Result]:
        """Do the work for every profile, and report all that fail together."""
        results, problems = {}, []
        for key, use in self._uses.items():
            try:
                if (result := work(key, use)) is not None:
                    results[key] = result
            except BadInputError as error:
                problems.append((key, str(error)))
        self._plant_file.refuse(problems)
        return results

    def _read(self, key: str, use: ProfileUse) -> FileSeries | None:
        profile, site = use.profile, self._plant_file.plant.site
        if not isinstance(profile, FileProfile):
            return None
        factor = unit_factor(profile.unit, use, site.currency) * profile.scale
        path = self._plant_file.path.parent / profile.file
        table = read_table(path, profile.column)
        timeline = read_timeline(table, profile, ZoneInfo(profile.timezone or site.timezone))
        values = read_numbers(table, profile.column, profile.decimal)[timeline.rows] * factor
        if np.isnan(values).all():
            raise BadInputError(f'{path}: column "{profile.column}" holds no numbers')
        return FileSeries(path, profile.column, Intervals(timeline.starts, timeline.ends, values))

    def _means(self, key: str, use: ProfileUse, grid: TimeGrid) -> Floats:
        if isinstance(use.profile, FileProfile):
            return self.files[key].means(grid)
        if isinstance(use.profile, tuple):
            return daily_means(use.profile, grid)
        return np.full(len(grid), use.profile, dtype=np.float64)

    @staticmethod
    def _checked(use: ProfileUse, values: Floats, grid: TimeGrid) -> Floats:
        lowest = 0.0 if use.quantity == "power" else -LARGEST
        if len(wrong := np.flatnonzero(~((values >= lowest) & (values <= LARGEST)))):
            step = int(wrong[0])
            raise BadInputError(f"is {values[step]:g} at {grid.label(step)}, outside {lowest:g} to {LARGEST:g}")
        return values
