"""A design as arrays. It needs no file and no modelling library, so it can travel to any worker."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.matrix import Programme
from scheduler.series.timegrid import Floats

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Problem:
    programme: Programme
    """Its goals are the yearly accounts."""
    period_of: Places
    """For each variable, its period, or -1 if it belongs to the design."""
    shares: Places
    """The continuous sizes, each as a share of its largest."""
    largest: Floats
    is_switched: NDArray[np.bool_]
    """For each of those, whether its unit has an on/off state."""
    switched_units: Places
    """Whether each unit with such a state exists."""

    def accounts(self, values: Floats) -> dict[str, float]:
        return {name: float(goal.at(values)[0]) for name, goal in self.programme.goals.items()}

    def digest(self) -> str:
        rows = (self.programme.constraints, *self.programme.goals.values())
        parts: list[np.ndarray] = [self.programme.lower, self.programme.upper]
        parts += [part for each in rows for part in (each.variables, each.coefficients, each.constants)]
        return hashlib.sha256(b"".join(part.astype(np.float32).tobytes() for part in parts)).hexdigest()
