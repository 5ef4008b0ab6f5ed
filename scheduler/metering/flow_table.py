"""A schedule that is filled in column by column, with the origin of each column."""

from dataclasses import dataclass, field

import numpy as np

from scheduler.metering.basis import Origin, worst
from scheduler.planning.plan import Columns
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats


@dataclass(eq=False)
class FlowTable:
    """What is known about the plant in some steps. Each power is a mean over `hours`."""

    planned: Columns
    inputs: Inputs
    hours: Floats
    columns: Columns = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)

    def add(self, column: str, values: Floats, origin: Origin) -> None:
        """Enter a column, unless it is known already."""
        if column not in self.columns:
            self.columns[column] = values
            self.origins[column] = origin

    def derived_from(self, sources: list[str], method: str) -> Origin:
        """Return the origin of a column that is calculated from others. One planned value makes it planned."""
        if worst(self.origins[source].basis for source in sources) == "planned":
            return Origin("planned", f"{method}, with planned values for what is not measured")
        return Origin("derived", method)

    def mean_of(self, amounts: Floats) -> Floats:
        """Return the amount in each step divided by its hours, and 0 for a step with no readings."""
        return divide_or_zero(amounts, self.hours)


def divide_or_zero(numerator: Floats, denominator: Floats) -> Floats:
    """Return the quotient, and 0 where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.zeros(len(denominator)), where=denominator > 0)
