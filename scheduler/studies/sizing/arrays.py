"""The design model as plain arrays. They need no file and no modelling library, so any worker can receive them."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.planning.milp.matrix import Programme
from scheduler.series.timegrid import Floats

VariableIndexArray = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class DesignArrays:
    """The design MILP without an objective, and the roles of its variables."""

    programme: Programme
    """The variables and the constraints. Its goals are the yearly accounts."""
    period_of: VariableIndexArray
    """For each variable, the index of its period, or -1 for a design variable."""
    size_columns: VariableIndexArray
    """The indices of the continuous sizes. Each of these variables is a share of its maximum size."""
    max_sizes: Floats
    """The maximum of each continuous size."""
    is_switched: NDArray[np.bool_]
    """For each continuous size, whether its unit has an on/off state."""
    existence_columns: VariableIndexArray
    """The indices of the variables that say whether a unit with an on/off state exists."""

    def accounts(self, values: Floats) -> dict[str, float]:
        """Return the yearly accounts of a solution, as the model computes them."""
        return {name: float(goal.at(values)[0]) for name, goal in self.programme.goals.items()}

    def digest(self) -> str:
        """Return a hash of the model's numbers, which identifies the model in a checkpoint."""
        expressions = (self.programme.constraints, *self.programme.goals.values())
        parts: list[np.ndarray] = [self.programme.lower, self.programme.upper]
        for rows in expressions:
            parts += [rows.variables, rows.coefficients, rows.constants]
        return hashlib.sha256(b"".join(part.astype(np.float32).tobytes() for part in parts)).hexdigest()
