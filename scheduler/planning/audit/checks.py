"""The comparisons that audits are made of."""

import math

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.series.timegrid import Floats

TOLERANCE = 1e-5
"""The allowed error, relative to the largest value that is compared, or to 1 if all values are smaller."""

Bound = Floats | float


class Checks:
    """A schedule under audit, with comparisons that add a message to `faults` when they fail.

    In each comparison, `what` names the subject in the message. If no `values` are given, it is the column to check.
    """

    def __init__(self, window: Window, columns: Columns, *, continues_after_window: bool = False) -> None:
        self.window = window
        self.plant = window.plant
        self.grid = window.grid
        self.inputs = window.inputs
        self.columns = columns
        self.continues_after_window = continues_after_window
        """Whether the schedule continues after the window."""
        self.periodic = window.plant.horizon.periodic
        self.switched = window.plant.switched()
        self.faults: list[str] = []

    def between(self, what: str, low: Bound, high: Bound | None, values: Floats | None = None) -> None:
        """Check that low <= value <= high in every step, and report the first step that fails. None means no limit."""
        values = self.columns[what] if values is None else values
        high = math.inf if high is None else high
        tolerance = TOLERANCE * max(1.0, float(np.abs(values).max()))
        is_outside = (values < low - tolerance) | (values > high + tolerance)
        if is_outside.any():
            t = int(is_outside.argmax())
            minimum = np.broadcast_to(low, values.shape)[t]
            maximum = np.broadcast_to(high, values.shape)[t]
            allowed = f"{minimum:g}" if minimum == maximum else f"{minimum:g} to {maximum:g}"
            self.faults.append(f"{what} is {values[t]:g} at {self.grid.label(t)}, not {allowed}")

    def equal(self, what: str, expected: Bound, values: Floats | None = None) -> None:
        """Check that the value is the expected one in every step."""
        self.between(what, low=expected, high=expected, values=values)

    def one_way(self, forward: str, backward: str, *, max_forward: float | None, max_backward: float | None) -> None:
        """Check that two columns lie between 0 and their limits, and that they are never both above 0 in one step."""
        self.between(forward, low=0.0, high=max_forward)
        self.between(backward, low=0.0, high=max_backward)
        overlap = np.minimum(self.columns[forward], self.columns[backward])
        self.equal(f"the overlap of {forward} and {backward}", 0.0, values=overlap)

    def previous(self, column: str, initial: float) -> Floats:
        """Return a column's value one step earlier. The first step gets `initial`, or the last value if periodic."""
        values = self.columns[column]
        return np.concatenate([values[-1:] if self.periodic else [initial], values[:-1]])

    def previous_in_period(self, name: str, quantity: str, per: str) -> Floats:
        """Return a running total or peak one step earlier. It restarts from 0 with each new calendar period."""
        before = np.concatenate([[self.window.start.tallies[name]], self.columns[f"{name}.{quantity}"][:-1]])
        period_starts = [steps.start for steps, _, _ in self.grid.periods(per)[1:]]
        before[period_starts] = 0.0
        return before
