"""The measured values of a profile that is marked with `forecast = true`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile
from scheduler.plant.values.quantity import POWER, Quantity
from scheduler.series.conversion import finish_rows
from scheduler.series.daily_profiles import daily_means
from scheduler.series.file_series import FileSeries
from scheduler.series.history.clock_steps import MIN_COVERED_SHARE, ClockSteps
from scheduler.series.history.meter_faults import StepMask, faulty_steps
from scheduler.series.intervals import NO_INTERVALS, Intervals
from scheduler.series.timegrid import Floats, TimeGrid, shown_time


@dataclass(frozen=True, eq=False)
class History:
    """What was measured, with its gaps and faults. A plan must get its values through `known_at` only."""

    where: str
    """The source, for messages."""
    steps: ClockSteps
    quantity: Quantity = POWER
    file: FileSeries | None = None
    profile: FileProfile | None = None
    recorded: Intervals = NO_INTERVALS
    """The values from a journal or from InfluxDB. They take precedence over those of the file."""
    first_guess_kw: tuple[float, ...] = ()
    """A list for one day, which stands in while nothing has been measured."""

    def known_at(self, instant: float) -> Intervals:
        """Return the valid rows that were complete at an instant.

        A counter's differences and the filling of gaps look at later rows, so they are applied after the cut.
        """
        rows = NO_INTERVALS
        if self.file and self.profile:
            raw = self.file.raw
            count = (raw.starts if self.profile.cumulative else raw.ends).searchsorted(instant, side="right")
            rows = finish_rows(raw.subset(slice(0, count)), self.profile, self.steps.zone)[0] if count else rows
        rows = self._valid(rows).overlaid_with(self._valid(self.recorded).ended_by(instant))
        return rows.ended_by(instant)

    @cached_property
    def rows(self) -> Intervals:
        """All valid rows."""
        return self.known_at(np.inf)

    def accepted(self, rows: Intervals, days: range) -> Floats:
        """Return the mean of some rows in each clock step of these days, with NaN in place of a meter's faults."""
        values = self.steps.means(rows, days)
        return np.where(faulty_steps(values, self.steps.per_day), np.nan, values) if self.quantity == POWER else values

    def measured(self, grid: TimeGrid) -> tuple[Floats, StepMask]:
        """Return the mean in each step, or NaN if it was not measured, and which steps contain rejected values."""
        integrals, seconds = self.rows.integrals(grid)
        is_covered = seconds >= MIN_COVERED_SHARE * np.diff(grid.edges)
        means = np.divide(integrals, seconds, out=np.full(len(grid), np.nan), where=is_covered)
        fine, accepted = self._accepted_on(grid)
        is_rejected = np.isnan(accepted) & (self.rows.integrals(fine)[1] >= MIN_COVERED_SHARE * self.steps.step_s)
        return means, is_covered & (Intervals.on(fine, is_rejected.astype(np.float64)).means(grid) > 0)

    def accepted_rows(self, grid: TimeGrid) -> Intervals:
        """Return the measurements around a grid that were not rejected."""
        fine, accepted = self._accepted_on(grid)
        return Intervals.on(fine, accepted).subset(~np.isnan(accepted))

    def means(self, grid: TimeGrid) -> Floats:
        """Return what happened in each step. A missing or rejected value repeats that of the day before."""
        if np.isnan(self._all_accepted).all():
            if not self.first_guess_kw:
                raise BadInputError(f"{self.where} has no measurements for this command; set first_guess_kw, or a file")
            return daily_means(self.first_guess_kw, grid)
        fine, accepted = self._accepted_on(grid)
        _, numbers = self.steps.covering(grid.start, grid.end)
        days, clock = np.divmod(numbers, self.steps.per_day)
        completed = self._all_completed[(days - self._days.start).clip(0, len(self._days) - 1), clock]
        return Intervals.on(fine, np.where(np.isnan(accepted), completed, accepted)).means(grid)

    def notes_on(self, grid: TimeGrid) -> tuple[str, ...]:
        """Return the notes on how the file was read."""
        return self.file.notes_on(grid) if self.file else ()

    def replacement_notes(self, grid: TimeGrid) -> tuple[str, ...]:
        """Return a note on the steps for which `means` has no measurement, if there are any."""
        fine, accepted = self._accepted_on(grid)
        (missing,) = np.isnan(accepted).nonzero()
        if not len(missing):
            return ()
        first = shown_time(fine.edges[missing[0]], grid.zone)
        return (
            f"{self.where}: {fine.hours[missing].sum():,.6g} h were not measured or were rejected as faults of the "
            f"meter, the first at {first}. The values of the day before stand in for them.",
        )

    def _valid(self, rows: Intervals) -> Intervals:
        return rows.subset((rows.values >= self.quantity.lowest) & (rows.values <= self.quantity.highest))

    @cached_property
    def _days(self) -> range:
        rows = self.rows
        if not len(rows.starts):
            return range(1, 2)
        return range(self.steps.day_at(rows.starts[0]), self.steps.day_at(rows.ends[-1] - 1) + 1)

    @cached_property
    def _all_accepted(self) -> Floats:
        return self.accepted(self.rows, self._days)

    @cached_property
    def _all_completed(self) -> Floats:
        return self.steps.completed(self._all_accepted).reshape(-1, self.steps.per_day)

    def _accepted_on(self, grid: TimeGrid) -> tuple[TimeGrid, Floats]:
        """Return the clock steps around a grid, and the accepted mean of each. Autumn's two equal hours stay apart."""
        fine, numbers = self.steps.covering(grid.start, grid.end)
        places = numbers - self._days.start * self.steps.per_day
        is_inside = (places >= 0) & (places < len(self._all_accepted))
        is_accepted = is_inside & ~np.isnan(self._all_accepted[np.where(is_inside, places, 0)])
        integrals, seconds = self.rows.integrals(fine)
        return fine, np.divide(integrals, seconds, out=np.full(len(fine), np.nan), where=is_accepted & (seconds > 0))

    def as_of(self, instant: float) -> "History":
        """Return the history that was known at an instant."""
        return replace(self, file=None, profile=None, recorded=self.known_at(instant))

    def with_recorded(self, rows: Intervals) -> "History":
        """Return this history with further measurements, which take precedence."""
        return replace(self, recorded=self.recorded.overlaid_with(rows))
