"""The time steps of a planning window, and conversions between instants and the local calendar.

An instant is a number of seconds since 1970 in UTC.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def midnight(day: date, zone: ZoneInfo) -> float:
    """Return the instant at which a local day begins."""
    return datetime.combine(day, time(), zone).timestamp()


def local_date(instant: float, zone: ZoneInfo) -> date:
    """Return the date that the local calendar shows at an instant."""
    return datetime.fromtimestamp(instant, zone).date()


def local_dates(start: float, end: float, zone: ZoneInfo) -> list[date]:
    """Return the local days that overlap the span from `start` up to, but not including, `end`."""
    first = local_date(start, zone)
    last = local_date(max(start, end - 1e-3), zone)
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def calendar_period(instant: float, per: str, zone: ZoneInfo) -> tuple[float, float]:
    """Return the start and the end of the local day, week, month or year that contains an instant."""
    day = local_date(instant, zone)
    if per == "year":
        first = date(day.year, 1, 1)
        next_first = date(day.year + 1, 1, 1)
    elif per == "month":
        first = day.replace(day=1)
        next_first = (first + timedelta(days=32)).replace(day=1)
    elif per == "week":
        first = day - timedelta(days=day.weekday())
        next_first = first + timedelta(days=7)
    else:
        first = day
        next_first = first + timedelta(days=1)
    return midnight(first, zone), midnight(next_first, zone)


def iso_time(instant: float, zone: ZoneInfo) -> str:
    """Format an instant for files, as in `2025-01-14T07:00:00+01:00`."""
    return datetime.fromtimestamp(instant, zone).isoformat(timespec="seconds")


def shown_time(instant: float, zone: tzinfo) -> str:
    """Format an instant for messages, as in `2025-01-14 07:00+01:00`."""
    return datetime.fromtimestamp(instant, zone).isoformat(sep=" ", timespec="minutes")


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Consecutive time steps, which may differ in length."""

    edges: Floats
    """The start of each step, followed by the end of the last."""
    zone: ZoneInfo

    @classmethod
    def between(cls, start: float, end: float, step: timedelta, zone: ZoneInfo) -> "TimeGrid":
        """Return the grid from `start` to `end` whose steps are aligned to local midnight.

        A new step begins at every midnight, so a long step is cut short on a day with a clock change.
        """
        aligned = np.concatenate(
            [
                np.arange(midnight(day, zone), midnight(day + timedelta(days=1), zone), step.total_seconds())
                for day in local_dates(start, end, zone)
            ]
        )
        inner_edges = aligned[(aligned > start) & (aligned < end)]
        return cls(edges=np.concatenate([[start], inner_edges, [end]]), zone=zone)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> float:
        """The instant at which the first step begins."""
        return float(self.edges[0])

    @property
    def end(self) -> float:
        """The instant at which the last step ends."""
        return float(self.edges[-1])

    @property
    def hours(self) -> Floats:
        """The length of each step in hours."""
        return np.diff(self.edges) / 3600

    def step_at(self, instant: float) -> int:
        """Return the index of the step that contains an instant, or of the nearest step if it is outside the grid."""
        step = int(self.edges.searchsorted(instant, side="right")) - 1
        return min(max(step, 0), len(self) - 1)

    def label(self, step: int) -> str:
        """Return the local start time of a step, for messages."""
        return shown_time(self.edges[step], self.zone)

    def periods(self, per: str) -> list[tuple[slice, float, float]]:
        """Return the steps, the start and the end of each calendar day, week, month or year that overlaps the grid."""
        periods: list[tuple[slice, float, float]] = []
        first = 0
        while first < len(self):
            start, end = calendar_period(float(self.edges[first]), per, self.zone)
            last = min(int(self.edges.searchsorted(end)), len(self))
            periods.append((slice(first, last), start, end))
            first = last
        return periods

    def part(self, steps: slice) -> "TimeGrid":
        """Return the grid of a range of steps. The slice must give both its start and its stop."""
        return TimeGrid(edges=self.edges[steps.start : steps.stop + 1], zone=self.zone)

    def steps_between(self, start: float, end: float) -> slice:
        """Return the steps that begin at or after `start` and before `end`."""
        first, last = self.edges.searchsorted([start, end]).clip(max=len(self))
        return slice(int(first), int(last))
