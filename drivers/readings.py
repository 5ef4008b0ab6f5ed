"""Recorded readings, and the interface of anything that stores them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Readings:
    """The time series of several points, by name. A value whose quality was not good is NaN."""

    time: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]


class ReadingSource(Protocol):
    """A store of recorded readings, such as a journal, a logger file or InfluxDB."""

    def span(self) -> tuple[float, float] | None:
        """Return the times of the first and the last reading, or None if there are no readings."""

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        """Return the readings of these points from `start` to `end` inclusive, in order of time."""


@dataclass(frozen=True)
class ReadingsWithin:
    """A `ReadingSource` that shows only the readings of another source from `start` to `end`."""

    source: ReadingSource
    start: float
    end: float

    def span(self) -> tuple[float, float] | None:
        """Return the part of the source's span that lies within the limits."""
        whole = self.source.span()
        if whole is None or whole[1] < self.start or whole[0] > self.end:
            return None
        return max(whole[0], self.start), min(whole[1], self.end)

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        """Return the readings that lie within both ranges of time."""
        return self.source.readings(points, max(start, self.start), min(end, self.end))
