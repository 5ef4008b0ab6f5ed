"""Reads a file that lists each typical day or week once, and repeats those periods over the calendar."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.settings.design import Typical
from scheduler.series.daily_profiles import MINUTES_PER_DAY, clock_means
from scheduler.series.tables.table import Table, normalise_name
from scheduler.series.timegrid import Floats, TimeGrid


@dataclass(frozen=True, eq=False)
class TypicalSeries:
    """A series that has values for typical periods, and no dates."""

    by_day: dict[str, Floats]
    """For each period, a matrix with one row for each of its days."""
    periods: Mapping[str, Typical]
    unit: str = ""
    """The unit that the values have in the file."""

    @classmethod
    def read(cls, table: Table, period_column: str, values: Floats, periods: Mapping[str, Typical]) -> "TypicalSeries":
        """Group the values by the period that `period_column` names in each row.

        The rows of a period are in time order, and divide it into equal steps.
        """
        declared = {normalise_name(name): name for name in periods}
        labels = table.cells(table.column_index(period_column))
        for row, label in enumerate(labels):
            if normalise_name(label) not in declared:
                raise table.row_error(
                    row, f"there is no [typical.{label}] table in the plant file; {suggest(label, periods)}"
                )
            if np.isnan(values[row]):
                raise table.row_error(row, "the value is blank; fill it in")
        period_of_row = np.array([declared[normalise_name(label)] for label in labels], dtype=object)
        by_day = {}
        for name, period in periods.items():
            period_values = values[period_of_row == name]
            count = len(period_values)
            if not count or count % period.length_days or MINUTES_PER_DAY % (count // period.length_days):
                raise BadInputError(
                    f'{table.name}: the period "{name}" has {count} rows, which do not divide each of its days into '
                    f"equal steps of whole minutes; for hourly values, give it {24 * period.length_days} rows"
                )
            by_day[name] = period_values.reshape(period.length_days, -1)
        return cls(by_day=by_day, periods=periods)

    def means(self, grid: TimeGrid) -> Floats:
        """Return the mean in each step, taking each day's values from the period that represents it."""

        def by_minute(day: date) -> Floats:
            name = representing_period(self.periods, day)
            if name is None:
                raise BadInputError(
                    f"no [typical.NAME] table stands for {day}; add that day to the dates of one of these tables"
                )
            values = self.by_day[name][self.periods[name].day_index(day)]
            return np.repeat(values, MINUTES_PER_DAY // len(values))

        return clock_means(by_minute, [MINUTES_PER_DAY // days.shape[1] for days in self.by_day.values()], grid)


def representing_period(periods: Mapping[str, Typical], day: date) -> str | None:
    """Return the name of the first typical period that represents a day, or None if none does."""
    return next((name for name, period in periods.items() if period.represents_day(day)), None)
