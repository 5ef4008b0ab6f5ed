"""The time of each row as it is written in the file, before a time zone is applied."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from scheduler.series.timegrid import Floats

Labels = Literal["start", "end"]
"""Whether the time in a row is the start or the end of the row's interval."""


@dataclass(frozen=True, eq=False)
class RowTimes:
    """The wall time of each row, and what the file says about the rows' intervals."""

    wall: Floats
    """What the clock showed, in seconds since 1970 as if it were UTC."""
    utc_offset: Floats
    """In seconds. It is NaN where the row gives none."""
    step: float | None = None
    """The length of every row in seconds, if it is known."""
    ends: "RowTimes | None" = None
    """The end of each row, if the file gives it as well as the start."""
    labels: Labels | None = None
    """Whether the times are starts or ends, if the file shows it."""
    labels_are_certain: bool = False
    """Whether the `labels` setting is ignored, because the times can only be starts."""

    @classmethod
    def of_instants(cls, instants: Floats, *, labels: Labels | None = None) -> "RowTimes":
        """Return times that are already in UTC."""
        return cls(wall=instants, utc_offset=np.zeros(len(instants)), labels=labels)

    @classmethod
    def of_wall(cls, wall: Floats, *, labels: Labels | None = None) -> "RowTimes":
        """Return local times whose UTC offsets are not known yet."""
        return cls(wall=wall, utc_offset=np.full(len(wall), np.nan), labels=labels)


def oldest_first(times: Floats) -> slice:
    """Return a slice that reverses the rows if most of them run backward, and otherwise keeps their order."""
    return slice(None, None, -1 if np.sign(np.diff(times)).sum() < 0 else 1)


def median_step(times: Floats) -> float:
    """Return the lower median of the spacings between different consecutive times, or 0 if there are none."""
    spacings = np.abs(np.diff(times))
    spacings = spacings[spacings > 0]
    if not len(spacings):
        return 0.0
    middle = (len(spacings) - 1) // 2
    return float(np.partition(spacings, middle)[middle])


def remove_rounding_error(times: Floats, *, tolerance_s: float) -> Floats:
    """Round the times to whole minutes or seconds, if all of them are within the tolerance.

    A spreadsheet stores times as fractions of a day, so 08:00 can be exported as 07:59:59.995.
    """
    step = median_step(times)
    for unit in (60.0, 1.0):
        rounded = np.round(times / unit) * unit
        if step >= 0.9 * unit and np.abs(rounded - times).max() <= min(tolerance_s, 0.45 * unit):
            return rounded
    return times
