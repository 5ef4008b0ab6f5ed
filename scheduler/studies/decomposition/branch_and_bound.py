"""Branch and bound over the design alone. The hours' on/off states are left to each period's own small MILP."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from scheduler.planning.task import ABSOLUTE_GAP
from scheduler.series.timegrid import Floats
from scheduler.studies.search.improving import fitted, improvements, refitted
from scheduler.studies.search.linear import Answer, OutOfTimeError, answer_of
from scheduler.studies.search.pricing import Blend, Prices, Pricing
from scheduler.studies.search.split import DESIGN, Box, Split

_WHOLE = 1e-6
_MOST_UNDECIDED_UNITS, _MOST_ROUNDS, _MOST_SIZE_CUTS = 4, 12, 12
_FEW_STATES, _SOME_STATES = 100, 400
_TRIAL_NODES, _MOST_QUICK_STEPS = 3000, 200
_MARGIN = 0.99  # leaves room to round the sizes
_FIRST_AIM = 0.01
_WORTH_A_TRY = 0.03  # a node so far below the best design is scheduled before it is bounded
_serial = count()


@dataclass(order=True)
class _Node:
    bound: float
    box: Box = field(compare=False)
    serial: int = field(default_factory=lambda: -next(_serial))
    relaxed: Answer | None = field(default=None, compare=False)
    is_settled: bool = field(default=False, compare=False)
    prices: Prices | None = field(default=None, compare=False)
    priced_at: float = field(default=-math.inf, compare=False)
    """The bound that those prices give."""
    rounds: int = field(default=0, compare=False)
    size_cuts: int = field(default=0, compare=False)
    aim: float = field(default=_FIRST_AIM, compare=False)
    """A round stops once it has raised the bound by this share, for other nodes then matter more."""


class Tree:
    """`offset` is the objective's constant, which the gap is also a share of."""

    def __init__(self, split: Split, offset: float, gap: float, deadline: float) -> None:
        self._split, self._offset, self._gap, self._deadline = split, offset, gap, deadline
        self.best = Answer(math.inf)
        self._open: list[_Node] = []
        self._closed = math.inf
        self._pricing = Pricing(split)
        self._relaxation = split.whole.relaxed().loaded()
        self._rules = split.whole.part(split.row_of == DESIGN, split.design)
        self._is_idle = ~self._pricing.is_shared.any(axis=0) & (self._rules.costs == 0)
        self._units = split.design.searchsorted(split.problem.switched_units)
        self._tried: list[Floats] = []
        self._is_brief, self._quick_steps = False, 0

    @property
    def bound(self) -> float:
        return min(self._closed, self.best.bound, *(node.bound for node in self._open))

    @property
    def is_finished(self) -> bool:
        return all(node.bound >= self._cutoff for node in self._open)

    def run(self, starts: list[Floats], known_bound: float, most_steps: float = math.inf) -> None:
        """With a limit on its steps, HiGHS's own searches are cut short too."""
        self._open, self._is_brief = [root := _Node(known_bound, self._split.root)], most_steps < math.inf
        following: list[_Node] = []
        with suppress(OutOfTimeError):
            self._begin(starts)
            if not (self.is_finished or self._is_small) and self._split.is_operating.sum() < _SOME_STATES:
                self._kept(root, self._milp_bound(root, _TRIAL_NODES))  # HiGHS alone is often quicker
            while not self.is_finished and (most_steps := most_steps - 1) >= 0:
                following = self._step(node := self._next(following))
                self._open = [*(each for each in self._open if each is not node), *following]

    def _next(self, following: list[_Node]) -> _Node:
        """The lowest bound. But only a node whose equipment is settled can give a design, so dives look for those,
        and the best of them has its turn now and then.
        """
        lowest, settled = min(self._open), min((each for each in self._open if each.is_settled), default=None)
        if settled and (self._quick_steps >= _MOST_QUICK_STEPS or settled is lowest) and settled.bound < self._cutoff:
            self._quick_steps = 0
            return settled
        self._quick_steps += 1
        ceiling = min(self._cutoff, settled.bound if settled else math.inf)
        diving = [each for each in following if not each.is_settled and each.bound <= (lowest.bound + 3 * ceiling) / 4]
        return diving[-1] if diving else lowest

    @property
    def _allowed(self) -> float:
        known = self.best.bound if self.best.values is not None else min(self._open).bound
        return (
            max(self._gap * abs(known + self._offset) * _MARGIN, ABSOLUTE_GAP) if math.isfinite(known) else ABSOLUTE_GAP
        )

    @property
    def _slack(self) -> float:
        """What the periods' own solves may leave open, together."""
        return self._allowed / 10

    @property
    def _cutoff(self) -> float:
        return self.best.bound - self._allowed

    @property
    def _is_small(self) -> bool:
        return len(self._split.periods) == 1 or self._split.is_operating.sum() < _FEW_STATES

    def _begin(self, starts: list[Floats]) -> None:
        for values in starts:
            self._offer(fitted(self._split, values))
        if self.best.values is not None and not self._is_small:
            self._offer(refitted(self._split, self.best.values, self._slack / 2, self._deadline))
            self._improve(self.best, is_sound=True)

    def _improve(self, start: Answer, *, is_sound: bool) -> None:
        for found in improvements(self._split, start, is_sound, self._slack, self._deadline):
            self._offer(found)

    def _offer(self, found: Answer) -> None:
        if found.values is not None:
            self._pricing.remember(found.values)
            if found.bound < self.best.bound:
                self.best = found

    def _step(self, node: _Node) -> list[_Node]:
        """The node again if it has more to give, or its halves, or nothing."""
        if self._is_small:
            return self._whole_milp(node)
        if node.relaxed is None:
            return self._relax(node)
        if node.is_settled:
            return self._price(node)
        halves = self._split_equipment(node)
        node.is_settled = not halves
        return halves or [node]

    def _kept(self, node: _Node, bound: float) -> list[_Node]:
        node.bound = max(node.bound, bound)
        if node.bound >= self._cutoff:
            self._closed = min(self._closed, node.bound)
            return []
        return [node]

    def _whole_milp(self, node: _Node) -> list[_Node]:
        node.bound = max(node.bound, self._milp_bound(node, None))
        self._closed = min(self._closed, node.bound)
        return []

    def _milp_bound(self, node: _Node, most_nodes: int | None) -> float:
        start = self.best.values
        start = start if start is not None and node.box.holds(start[self._split.design]) else None
        options: dict[str, Any] = {"mip_rel_gap": self._gap * _MARGIN, "lean": False}
        if most_nodes := _TRIAL_NODES // 10 if self._is_brief else most_nodes:
            options["mip_max_nodes"] = most_nodes
        whole = replace(self._split.within(node.box), offset=self._offset)
        cutoff = math.inf if start is not None else self._cutoff + self._offset
        answer = whole.solve(self._deadline, start, cutoff=cutoff, **options)
        if answer.values is not None:
            self._offer(fitted(self._split, answer.values))
        node.bound = max(node.bound, answer.bound - self._offset)
        if time.monotonic() >= self._deadline:
            raise OutOfTimeError
        return node.bound

    def _relax(self, node: _Node) -> list[_Node]:
        design = self._split.design.astype(np.int32)
        self._relaxation.changeColsBounds(len(design), design, node.box.lower, node.box.upper)
        node.relaxed = answer_of(self._relaxation, self._deadline)
        if node.relaxed.bound == -math.inf:
            return self._whole_milp(node)
        return self._kept(node, node.relaxed.bound)

    def _fractional(self, sizes: Floats) -> int | None:
        """A large fixed price comes first, and then a unit's existence. What is whole for nothing needs no branch."""
        rules, sizes = self._rules, sizes.copy()
        for index in np.tile(np.flatnonzero(rules.is_whole & self._is_idle & (abs(sizes - sizes.round()) > _WHOLE)), 2):
            before = sizes[index]
            for sizes[index] in (math.ceil(before - _WHOLE), math.floor(before + _WHOLE), before):
                activity = rules.matrix @ sizes
                if ((activity <= rules.most + _WHOLE) & (activity >= rules.least - _WHOLE)).all():
                    break
        off = abs(sizes - sizes.round()) * rules.is_whole
        if (at_stake := off * rules.costs).max(initial=0) > self._allowed:
            return int(at_stake.argmax())
        if (units := self._units[off[self._units] > _WHOLE]).size:
            return int(units[sizes[units].argmax()])
        return int(off.argmax()) if off.max(initial=0) > _WHOLE else None

    def _split_equipment(self, node: _Node) -> list[_Node]:
        """On a number that is not whole, or on a unit while too many are undecided for a period to solve quickly."""
        assert node.relaxed and node.relaxed.values is not None
        sizes = node.relaxed.values[self._split.design]
        if (place := self._fractional(sizes)) is not None:
            return self._halves(node, place, sizes[place])
        if len(undecided := self._undecided(node.box)) > _MOST_UNDECIDED_UNITS:
            place = int(undecided[sizes[undecided].argmax()])
            return self._halves(node, place, 0.1 + 0.8 * sizes[place])
        return []

    def _undecided(self, box: Box) -> np.ndarray:
        ruled_out = self._pricing.ruled_out(box)
        return self._units[(box.lower < box.upper)[self._units] & ~ruled_out[self._units]]

    def _halves(self, node: _Node, place: int, value: float) -> list[_Node]:
        """The half that the value is nearer to is the newer."""
        is_whole = self._split.whole.is_whole[self._split.design[place]]
        boxes = node.box.halves(place, *((math.floor(value), math.floor(value) + 1) if is_whole else (value, value)))
        rounds_up = value % 1 > (
            0.15 if place in self._units else 0.3
        )  # a relaxed unit exists only as far as it is used
        cuts, ordered = node.size_cuts + (not is_whole), boxes if rounds_up else boxes[::-1]
        return [_Node(node.bound, box, prices=node.prices, size_cuts=cuts) for box in ordered]

    def _price(self, node: _Node) -> list[_Node]:
        assert node.relaxed and node.relaxed.values is not None and node.relaxed.duals is not None
        if not node.rounds and (
            self.best.values is None
            or (
                node.aim == _FIRST_AIM
                and node.bound < self.best.bound - _WORTH_A_TRY * abs(self.best.bound + self._offset)
            )
        ):
            self._attempt(node, node.relaxed.values[self._split.design])
            if not self._kept(node, node.bound):
                return []
        node.rounds += 1
        if node.prices is None:
            return self._priced(node, self._pricing.first_prices(node.relaxed.duals), node.relaxed.values)
        if node.priced_at == -math.inf and node.rounds == 1:
            return self._priced(node, node.prices, None)
        missing = max(min(self._cutoff - node.priced_at, 10 * self._allowed), self._allowed / 10)
        for reach in np.array([1, 5, 25]) * max(missing, self._allowed / 2):
            if (blend := self._pricing.blend(node.box, node.prices, reach, self._deadline)) is None:
                return self._whole_milp(node)
            if is_promising := blend.value - node.priced_at > 0.5 * missing + self._slack:
                break
        assert blend
        if node.rounds == 2 and not node.size_cuts:
            self._attempt(node, blend.sizes)
        if is_promising and node.rounds < _MOST_ROUNDS and node.bound < self._cutoff:
            return self._priced(node, blend.prices, None)
        if (place := self._fractional(blend.sizes)) is not None:
            return self._halves(node, place, blend.sizes[place])
        self._attempt(node, blend.sizes)
        return self._kept(node, node.bound) and self._split_on_discord(node, blend)

    def _priced(self, node: _Node, prices: Prices, relaxed: Floats | None) -> list[_Node]:
        aim = min(self._cutoff, node.bound + node.aim * abs(node.bound + self._offset) + self._allowed)
        bound, values = self._pricing.bound(node.box, prices, relaxed, aim, self._slack, self._deadline)
        if aim <= bound < self._cutoff:
            node.rounds, node.aim = node.rounds - 1, 2 * node.aim
            return self._kept(node, bound)
        if bound > node.priced_at or node.prices is None:
            node.prices, node.priced_at = prices, bound
        if values is not None and bound < self._cutoff:
            found = refitted(self._split, values, self._slack / 2, self._deadline)
            if found.values is not None and found.bound < self.best.bound + self._allowed / 2:
                self._offer(found)
                self._improve(found, is_sound=True)
        return self._kept(node, bound)

    def _attempt(self, node: _Node, sizes: Floats) -> None:
        """Schedule every period for those units, at those sizes."""
        split, problem = self._split, self._split.problem
        values, held = np.zeros(len(split.whole.costs)), problem.shares[problem.is_switched]
        values[split.design] = sizes
        exists = values[problem.switched_units]
        values[problem.switched_units] = exists.round()
        if np.allclose(exists, exists.round(), atol=1e-4):
            held = np.concatenate([held, problem.switched_units])
        else:
            held = problem.switched_units
        if any(len(each) == len(held) and np.allclose(each, values[held], atol=0.01) for each in self._tried):
            return
        self._tried.append(values[held])
        equipped = split.within(node.box).held(held, values).relaxed(split.is_operating)
        chosen = equipped.solve(self._deadline, mip_abs_gap=self._slack, mip_max_nodes=50)
        if chosen.values is not None:
            start = equipped.held(equipped.is_whole, chosen.values).solve(self._deadline)
            if start.values is not None and start.bound < self.best.bound:
                self._improve(start, is_sound=False)

    def _split_on_discord(self, node: _Node, blend: Blend) -> list[_Node]:
        box, design = node.box, self._split.design
        if (units := self._undecided(box)).size and blend.discord[units].max() > 1e-3:
            return self._halves(node, int(units[blend.discord[units].argmax()]), 0.5)
        widths = box.upper - box.lower
        is_size = np.isin(design, self._split.problem.shares) & (widths > 1e-4)
        worth = abs(blend.prices.sizes).max(axis=0) + self._allowed / widths.clip(min=1e-4)
        # It is a unit's least load that makes periods want different sizes.
        is_switched = np.isin(design, self._split.problem.shares[self._split.problem.is_switched])
        scores = np.where(is_size, blend.discord * worth, 0.0) * np.where(is_switched, 10, 1)
        if scores.max(initial=0) < 0.01 * self._allowed or node.size_cuts >= _MOST_SIZE_CUTS:
            return self._whole_milp(node)
        place = int(scores.argmax())
        margin = 0.05 * widths[place]
        return self._halves(
            node, place, min(max(blend.sizes[place], box.lower[place] + margin), box.upper[place] - margin)
        )
