"""A dated series that was read from files, with a record of how it was interpreted."""

from dataclasses import dataclass

import numpy as np

from scheduler.errors import BadInputError
from scheduler.series.intervals import NO_INTERVALS, Intervals
from scheduler.series.tables.error_codes import NO_READING
from scheduler.series.timegrid import Floats, TimeGrid, shown_time

_FILL_HINT = (
    'add the value to the file, or set fill = "previous", "linear" or "zero" (it fills gaps of up to longest_fill)'
)


@dataclass(frozen=True, eq=False)
class FileSeries:
    """The values of one column over time, in the unit of their plant-file key."""

    where: str
    """The file and the column, for messages."""
    intervals: Intervals
    zone: str
    """How the time zone was determined, for the user to check."""
    unit: str
    """The unit that the values have in the file."""
    notes: tuple[str, ...] = ()
    filled: Intervals | None = None
    """The intervals that gap filling added."""
    raw: Intervals = NO_INTERVALS
    """For a history, the rows before `finish_rows`."""

    def means(self, grid: TimeGrid) -> Floats:
        """Return the mean in each step. Raise BadInputError if a value that the grid needs is missing."""
        first = self.intervals.starts[0]
        last = self.intervals.ends[-1]
        if last < grid.end or first > grid.start:
            covered = f"{shown_time(first, grid.zone)} to {shown_time(last, grid.zone)}"
            needed = f"{shown_time(grid.start, grid.zone)} to {shown_time(grid.end, grid.zone)}"
            problem = "ends too early" if last < grid.end else "begins too late"
            raise BadInputError(
                f"{self.where} {problem}: it covers {covered}, and the plan needs {needed}; "
                "add the missing rows, or choose another day with --start"
            )
        gap = self.intervals.first_uncovered(grid)
        if gap is not None:
            raise BadInputError(f"{self.where} has no row for {shown_time(gap, grid.zone)}; {_FILL_HINT}")
        rows = self.intervals.within(grid)
        blanks = np.flatnonzero(np.isnan(rows.values))
        if len(blanks):
            when = shown_time(rows.starts[blanks[0]], grid.zone)
            causes = [note for note in self.notes if NO_READING in note]
            raise BadInputError("\n  ".join([f"{self.where} is blank at {when}; {_FILL_HINT}", *causes]))
        return rows.means(grid)

    def known_span(self, instant: float) -> tuple[float, float]:
        """Return the start and the end of the span around an instant that has no gap or blank."""
        is_known = ~np.isnan(self.intervals.values)
        starts = self.intervals.starts[is_known]
        ends = self.intervals.ends[is_known]
        gaps = np.flatnonzero(starts[1:] > ends[:-1])
        for first, last in zip(starts[[0, *(gaps + 1)]], ends[[*gaps, -1]], strict=True):
            if first <= instant <= last:
                return float(first), float(last)
        return instant, instant

    def notes_on(self, grid: TimeGrid) -> tuple[str, ...]:
        """Return the notes for the user, including one on the gaps that were filled within the grid."""
        if self.filled is None:
            return self.notes
        filled = self.filled.within(grid)
        if not len(filled.starts):
            return self.notes
        hours = (filled.ends - filled.starts).sum() / 3600
        first = shown_time(filled.starts[0], grid.zone)
        return (*self.notes, f"{self.where}: {hours:.4g} h of missing values were filled in, the first at {first}.")
