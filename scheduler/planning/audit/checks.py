"""Comparisons that collect their faults."""

import math

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.series.timegrid import Floats

TOLERANCE = 1e-5  # of the size of what is compared, and at least of 1

Bound = Floats | float


class Checks:
    """Where no values are given, `what` is the column that holds them."""

    def __init__(self, window: Window, columns: Columns) -> None:
        self.window, self.plant, self.grid, self.inputs = window, window.plant, window.grid, window.inputs
        self.columns = columns
        self.periodic = window.plant.horizon.periodic
        self.switched = window.plant.switched()
        self.faults: list[str] = []

    def between(self, what: str, low: Bound, high: Bound | None, values: Floats | None = None) -> None:
        values = self.columns[what] if values is None else values
        high = math.inf if high is None else high
        slack = TOLERANCE * max(1.0, float(np.abs(values).max()))
        wrong = (values < low - slack) | (values > high + slack)
        if wrong.any():
            t = int(wrong.argmax())
            least, most = (np.broadcast_to(bound, values.shape)[t] for bound in (low, high))
            allowed = f"{least:g}" if least == most else f"{least:g} to {most:g}"
            self.faults.append(f"{what} is {values[t]:g} at {self.grid.label(t)}, not {allowed}")

    def equal(self, what: str, expected: Bound, values: Floats | None = None) -> None:
        self.between(what, expected, expected, values)

    def opposed(self, one: str, one_limit: float | None, other: str, other_limit: float | None) -> None:
        self.between(one, 0.0, one_limit)
        self.between(other, 0.0, other_limit)
        self.equal(f"the overlap of {one} and {other}", 0.0, np.minimum(self.columns[one], self.columns[other]))

    def previous(self, column: str, before: float) -> Floats:
        values = self.columns[column]
        return np.concatenate([values[-1:] if self.periodic else [before], values[:-1]])
