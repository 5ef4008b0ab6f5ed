"""The time that each row is marked with, before any zone is applied."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from scheduler.series.timegrid import Floats

Labels = Literal["start", "end"]


@dataclass(frozen=True, eq=False)
class Marks:
    wall: Floats
    """What the clock read, in seconds, as if that were UTC."""
    offset: Floats
    """NaN where the row gives none."""
    step: float | None = None
    """How long each row lasts, where that is known."""
    ends: "Marks | None" = None
    labels: Labels | None = None
    """Which end of its interval a mark is, where the file shows it."""
    is_certain: bool = False
    """Whether no setting can change that."""

    @classmethod
    def of_instants(cls, instants: Floats) -> "Marks":
        return cls(instants, np.zeros(len(instants)))

    @classmethod
    def of_wall(cls, wall: Floats) -> "Marks":
        return cls(wall, np.full(len(wall), np.nan))


def oldest_first(times: Floats) -> slice:
    """Turns the rows round if most of them run backward."""
    return slice(None, None, -1 if np.sign(np.diff(times)).sum() < 0 else 1)


def usual_step(times: Floats) -> float:
    spacings = np.abs(np.diff(times))
    spacings = spacings[spacings > 0]
    return float(np.partition(spacings, middle := (len(spacings) - 1) // 2)[middle]) if len(spacings) else 0.0


def snapped(times: Floats, error_s: float) -> Floats:
    """A spreadsheet keeps times as fractions of a day, so 08:00 comes back as 07:59:59.995."""
    step = usual_step(times)
    for unit in (60.0, 1.0):
        whole = np.round(times / unit) * unit
        if step >= 0.9 * unit and np.abs(whole - times).max() <= min(error_s, 0.45 * unit):
            return whole
    return times
