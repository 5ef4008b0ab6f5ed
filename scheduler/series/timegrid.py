"""The steps of a window. Instants are seconds since 1970 in UTC; local time is for showing them."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def local_date(instant: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(instant, zone).date()


def local_dates(start: float, end: float, zone: ZoneInfo) -> list[date]:
    """The days that have a part between two instants."""
    first, last = local_date(start, zone), local_date(max(start, end - 1e-3), zone)
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def iso_time(instant: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(instant, zone).isoformat(timespec="seconds")


def shown_time(instant: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(instant, zone).isoformat(" ", "minutes")


@dataclass(frozen=True, eq=False)
class TimeGrid:
    edges: Floats
    zone: ZoneInfo

    @classmethod
    def between(cls, start: float, end: float, step: timedelta, zone: ZoneInfo) -> "TimeGrid":
        """Steps start afresh at each local midnight, so a long one is cut short when the clock changes."""
        lattice = np.concatenate(
            [
                np.arange(midnight(day, zone), midnight(day + timedelta(days=1), zone), step.total_seconds())
                for day in local_dates(start, end, zone)
            ]
        )
        return cls(np.concatenate([[start], lattice[(lattice > start) & (lattice < end)], [end]]), zone)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> float:
        return float(self.edges[0])

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges) / 3600

    def step_at(self, instant: float) -> int:
        """The step that holds an instant, or the nearest."""
        return min(max(int(self.edges.searchsorted(instant, side="right")) - 1, 0), len(self) - 1)

    def label(self, step: int) -> str:
        return shown_time(self.edges[step], self.zone)
