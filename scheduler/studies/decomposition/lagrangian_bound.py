"""A bound from the periods one at a time.

Each period is solved with its own copy of the sizes, and pays a share of their price; what links the periods is priced
too. The sum is a bound whatever the prices are. They begin as the relaxation's duals, and then move to where the
periods' answers so far would agree, within a box that keeps them from swinging.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scheduler.series.timegrid import Floats
from scheduler.studies.search.linear import Answer, Linear, Mask
from scheduler.studies.search.split import DESIGN, Box, Split

_MOST_NODES = 3000


@dataclass(frozen=True, eq=False)
class Prices:
    sizes: Floats
    """What each period pays for each of the design's variables."""
    links: Floats


@dataclass(frozen=True, eq=False)
class Column:
    """One way to run a period."""

    sizes: Floats
    cost: float
    links: Floats


@dataclass(frozen=True, eq=False)
class Blend:
    """The best mixture of the known columns."""

    value: float
    prices: Prices
    sizes: Floats
    discord: Floats
    """How far the columns in it are from those sizes."""


class Pricing:
    def __init__(self, split: Split) -> None:
        self._split, whole, design = split, split.whole, split.design
        self._links = whole.matrix[split.linking].tocsc()
        self._rows = [whole.matrix[split.row_of == period][:, design].tocsc() for period in split.periods]
        # Only a unit with an on/off state needs its existence whole here, and the bound holds either way.
        loose = whole.relaxed(np.setdiff1d(design, split.problem.switched_units))
        self._parts = [
            loose.part(np.isin(split.row_of, (period, DESIGN)), np.concatenate([design, own]))
            for period, own in enumerate(split.own)
        ]
        self._master = whole.part(split.row_of < 0, design).relaxed()
        self._is_link = split.row_of[split.row_of < 0] != DESIGN
        self._columns: list[list[Column]] = [[] for _ in split.periods]
        self.is_shared = np.array([np.diff(rows.indptr) > 0 for rows in self._rows])
        """For each period, the variables that its rows hold."""
        self._more_is_free = np.array([self._never_hurts(period) for period in split.periods])

    def _never_hurts(self, period: int) -> Floats:
        rows, is_equality = self._rows[period], np.isfinite(self._split.whole.least[self._split.row_of == period])
        return np.asarray(((rows > 0).sum(axis=0) == 0) & (abs(rows).T @ is_equality == 0))

    def first_prices(self, duals: Floats) -> Prices:
        by_period = [rows.T @ duals[self._split.row_of == period] for period, rows in enumerate(self._rows)]
        return Prices(np.array(by_period), duals[self._split.linking])

    def ruled_out(self, box: Box) -> Mask:
        """The variables that cannot rise by 1, given what the others are at least."""
        rows = self._master.matrix[~self._is_link].tocoo()
        least = np.bincount(
            rows.row, rows.data * np.where(rows.data > 0, box.lower[rows.col], box.upper[rows.col]), rows.shape[0]
        )
        spare = self._master.most[~self._is_link] - least
        return np.isin(np.arange(len(box.lower)), rows.col[rows.data > spare[rows.row] + 1e-9])

    def remember(self, values: Floats) -> None:
        for period in self._split.periods:
            self._remember(period, values[self._split.design], values[self._split.own[period]])

    def bound(
        self, box: Box, prices: Prices, relaxed: Floats | None, cutoff: float, slack: float, deadline: float
    ) -> tuple[float, Floats | None]:
        """Also the periods' answers side by side. `relaxed` is the solution whose duals the prices are, if so.

        Each period is solved to within its part of `slack`. Once the sum must pass the cutoff, the rest are not.
        """
        split, count = self._split, len(self._split.design)
        costs = split.whole.costs - self._links.T @ prices.links
        shares = prices.sizes + (costs[split.design] - prices.sizes.sum(axis=0)) / len(self._parts)
        shares = np.where(np.isinf(box.upper), shares.clip(min=0), shares)
        parts = [
            replace(
                part,
                costs=np.concatenate([share, costs[own]]),
                lower=np.concatenate([box.lower, part.lower[count:]]),
                upper=np.concatenate([box.upper, part.upper[count:]]),
            )
            for part, share, own in zip(self._parts, shares, split.own, strict=True)
        ]
        if relaxed is None:
            bounds = [part.relaxed().solve(deadline).bound for part in parts]
        else:
            bounds = [
                float(p.costs @ relaxed[np.concatenate([split.design, own])])
                for p, own in zip(parts, split.own, strict=True)
            ]
        paid, values = float(prices.links @ split.whole.most[split.linking]), np.zeros(len(costs))
        is_complete = True
        for period, part in enumerate(parts):
            others = paid + sum(bounds[:period]) + sum(bounds[period + 1 :])
            if not math.isfinite(others) or others + bounds[period] >= cutoff:
                return (math.inf if math.inf in bounds else others + bounds[period]), None
            answer = part.solve(
                deadline,
                cutoff=cutoff - others + 1e-3 * slack,
                mip_abs_gap=slack / len(parts),
                mip_max_nodes=_MOST_NODES,
            )
            bounds[period], is_complete = max(bounds[period], answer.bound), is_complete and answer.values is not None
            if answer.values is not None:
                values[split.own[period]] = answer.values[count:]
                self._remember(period, answer.values[:count], answer.values[count:])
        return paid + sum(bounds), values if is_complete else None

    def _remember(self, period: int, sizes: Floats, own: Floats) -> None:
        split, places = self._split, self._split.own[period]
        # A size that was free may be far more than the period needed.
        rows, is_own = self._rows[period], split.row_of == period
        spare = split.whole.most[is_own] - rows @ sizes - split.whole.matrix[is_own][:, places] @ own
        needed = sizes.copy()
        for place in np.flatnonzero(self._more_is_free[period] & self.is_shared[period]):
            entries = slice(rows.indptr[place], rows.indptr[place + 1])
            touched, weights = rows.indices[entries], -rows.data[entries]
            cut = max(min((spare[touched] / weights.clip(min=1e-12)).min(), sizes[place] - split.root.lower[place]), 0)
            needed[place], spare[touched] = sizes[place] - cut, spare[touched] - cut * weights
        self._columns[period].append(
            Column(needed, float(split.whole.costs[places] @ own), self._links[:, places] @ own)
        )

    def blend(self, box: Box, centre: Prices, reach: float, deadline: float) -> Blend | None:
        """No price moves from the centre by more than would shift the bound by `reach`."""
        usable = [
            [
                each
                for each in columns
                if box.holds(np.where(shared, np.where(free, np.maximum(each.sizes, box.lower), each.sizes), box.lower))
            ]
            for columns, shared, free in zip(self._columns, self.is_shared, self._more_is_free, strict=True)
        ]
        if not all(usable):
            return None
        answer = self._blending(box, usable, centre, reach).solve(deadline)
        return self._read(answer, usable) if answer.values is not None else None

    def _blending(self, box: Box, usable: list[list[Column]], centre: Prices, reach: float) -> Linear:
        """Rows: the design's and the links; size = or >= the blend's, by period; each period's weights sum to 1."""
        master, shared, count = self._master, self.is_shared, len(box.lower)
        rows, tied, periods = len(master.most), int(shared.sum()), len(usable)
        firsts, blocks = rows + np.cumsum([0, *shared.sum(axis=1)]), []
        for period, columns in enumerate(usable):
            block = np.zeros((rows + tied + periods, len(columns)))
            block[:rows][self._is_link] = np.array([each.links for each in columns]).T
            block[firsts[period] : firsts[period + 1]] = -np.array([each.sizes[shared[period]] for each in columns]).T
            block[rows + tied + period] = 1
            blocks.append(sparse.csr_array(block))
        sizes = sparse.vstack(
            [
                master.matrix,
                sparse.eye_array(count, format="csr")[shared.nonzero()[1]],
                sparse.csr_array((periods, count)),
            ]
        )
        priced = np.concatenate([np.flatnonzero(self._is_link), rows + np.arange(tied)])
        slack = sparse.eye_array(rows + tied + periods, format="csc")[:, priced]
        middle = np.concatenate([centre.links, centre.sizes[shared]])
        spans = sum(np.ptp([each.links for each in columns], axis=0) for columns in usable) + 1e-6 * abs(
            master.most[self._is_link]
        )
        widths = np.where(
            np.isinf(box.upper),
            np.max([each.sizes for columns in usable for each in columns], axis=0),
            box.upper - box.lower,
        )
        leeway = np.concatenate(
            [
                np.minimum(reach / (spans + 1e-9), 0.3 * abs(centre.links) + 1e-3),
                reach / widths.clip(min=1e-6)[shared.nonzero()[1]],
            ]
        )
        costs = np.concatenate(
            [master.costs, [each.cost for columns in usable for each in columns], middle + leeway, leeway - middle]
        )
        return Linear(
            costs,
            sparse.hstack([sizes, *blocks, slack, -slack], format="csr"),
            np.concatenate([master.least, np.zeros(tied), np.ones(periods)]),
            np.concatenate([master.most, np.where(self._more_is_free[shared], np.inf, 0.0), np.ones(periods)]),
            np.concatenate([box.lower, np.zeros(len(costs) - count)]),
            np.concatenate([box.upper, np.full(len(costs) - count, np.inf)]),
            np.zeros(len(costs), dtype=np.bool_),
        )

    def _read(self, answer: Answer, usable: list[list[Column]]) -> Blend:
        assert answer.values is not None and answer.duals is not None
        rows, count = len(self._master.most), len(self._split.design)
        by_period = np.zeros(self.is_shared.shape)
        by_period[self.is_shared] = answer.duals[rows : -len(usable)]
        sizes, discord, weights = answer.values[:count], np.zeros(count), iter(answer.values[count:])
        for period, columns in enumerate(usable):
            for column in columns:
                off = column.sizes - sizes
                discord += (
                    next(weights)
                    * self.is_shared[period]
                    * np.where(self._more_is_free[period], off.clip(min=0), abs(off))
                )
        links = answer.duals[:rows][self._is_link]
        is_capped = np.isinf(self._master.least[self._is_link])
        return Blend(answer.bound, Prices(by_period, np.where(is_capped, links.clip(max=0), links)), sizes, discord)
