"""A design's rows and columns, sorted into the design's own, each period's, and those that link periods."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.studies.problem import Places, Problem
from scheduler.studies.search.linear import Linear

DESIGN, LINKING = -1, -2


@dataclass(frozen=True, eq=False)
class Box:
    """Limits on the design's variables."""

    lower: Floats
    upper: Floats

    def halves(self, place: int, below: float, above: float) -> tuple["Box", "Box"]:
        lower, upper = self.lower.copy(), self.upper.copy()
        upper[place], lower[place] = below, above
        return Box(self.lower, upper), Box(lower, self.upper)

    def holds(self, sizes: Floats) -> bool:
        return bool(((sizes >= self.lower - 1e-7) & (sizes <= self.upper + 1e-7)).all())


class Split:
    def __init__(self, problem: Problem, whole: Linear, caps: int) -> None:
        """The last `caps` rows cap yearly accounts."""
        self.problem, self.whole, period_of = problem, whole, problem.period_of
        self.design: Places = np.flatnonzero(period_of < 0)
        self.is_operating = whole.is_whole & (period_of >= 0)
        self.periods = range(period_of.max() + 1)
        entries = whole.matrix.tocoo()
        owned = period_of[entries.col] >= 0
        first, last = np.full(len(whole.most), len(self.periods)), np.full(len(whole.most), DESIGN)
        np.minimum.at(first, entries.row[owned], period_of[entries.col[owned]])
        np.maximum.at(last, entries.row[owned], period_of[entries.col[owned]])
        self.row_of = np.where(first < last, LINKING, last)
        self.cap_rows = np.arange(len(whole.most) - caps, len(whole.most))
        self.row_of[self.cap_rows] = LINKING
        self.linking: Places = np.flatnonzero(self.row_of == LINKING)
        self.own = [np.flatnonzero(period_of == period) for period in self.periods]
        self.root = Box(whole.lower[self.design], whole.upper[self.design])

    def within(self, box: Box) -> Linear:
        lower, upper = self.whole.lower.copy(), self.whole.upper.copy()
        lower[self.design], upper[self.design] = box.lower, box.upper
        return replace(self.whole, lower=lower, upper=upper)
