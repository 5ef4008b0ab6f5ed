"""A design's own variables: which units exist, how large they are, and what that costs each year."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.network import Scale
from scheduler.plant.candidates import Candidate, main_range, open_sizes
from scheduler.plant.plant import Plant
from scheduler.plant.sizes import Band, Following, Range
from scheduler.studies.investment import outlay

_LEAST_SHARE = 1e-4  # so that a unit that exists has a size


@dataclass(frozen=True)
class Choice:
    """One open size of one component of the superstructure."""

    name: str
    field: str
    band: Band
    scale: Scale
    largest: float


class Choices:
    def __init__(self, model: Any, declared: Plant, plant: Plant, units: list[Candidate], tolerance: float) -> None:
        """`plant` is the superstructure. A power law is followed to within `tolerance` of itself."""
        self._model, self._declared, self._tolerance = model, declared, tolerance
        model.whole, model.real, model.rules = pyo.VarList(domain=pyo.Integers), pyo.VarList(), pyo.ConstraintList()
        self.all: list[Choice] = []
        self.scales: dict[str, Scale] = {}
        self.costs: list[Any] = []
        self.networks = {
            name: self._binary() if each.optional else 1.0 for name, each in declared.design.network.items()
        }
        by_name, switched = {unit.name: unit for unit in units}, plant.switched()
        ranges = {name: own for _, name, each in declared.components() if (own := main_range(declared, name, each))}
        for key, name, component in plant.components():
            if unit := by_name.get(name):
                choices = ranges[unit.origin]
                is_counted = len(choices.parts()) > 1 or name in switched or getattr(component, "fixed_loss_kw", None)
                if unit.lumped > 1:
                    main = self._add_lumped(key, unit)
                else:
                    main = self._add(key, name, component.size_key, unit.band, choices, bool(is_counted))
                for field, value in component:
                    if field.endswith("_kwh") or isinstance(value, Following):
                        following = main if isinstance(value, Following) else Scale(main.exists, main.exists)
                        self.scales.setdefault(f"{key}.{field}", following)
            for field, size in open_sizes(component).items():
                if field != component.size_key:
                    self._add_secondary(key, name, field, size.range, by_name.get(name))
        self._count_units(units, ranges)
        self._share_space(units)
        self._join_networks(units)

    def _add_lumped(self, key: str, unit: Candidate) -> Scale:
        """least * count <= size <= largest * count. Here `exists` is that count."""
        band, field, interest = unit.band, unit.component.size_key, self._declared.design.interest
        count, share = self._variable(self._model.whole, unit.lumped), self._variable(self._model.real, 1.0)
        self._require(band.min / unit.largest * count - share)
        self._require(unit.lumped * share - count)
        each, at_one = outlay(band, 0.0, interest).yearly, outlay(band, 1.0, interest).yearly
        self.costs.append(each * count + (at_one - each) * unit.largest * share)
        self.scales[f"{key}.{field}"] = scale = Scale(share, count, 0.0)
        self.all.append(Choice(unit.name, field, band, scale, unit.largest))
        return scale

    def _add_secondary(self, key: str, name: str, field: str, choices: Range, unit: Candidate | None) -> None:
        if not choices.parts():
            self.scales[f"{key}.{field}"] = Scale(0.0, 0.0)
        for band in choices.parts():
            is_tied = unit is not None and not choices.optional
            scale = self._add(
                key, name, field, band, choices.model_copy(update={"optional": True}) if is_tied else choices, is_tied
            )
            if unit:
                owner = self.scales[f"{key}.{unit.component.size_key}"]
                self._require(scale.exists - owner.exists if is_tied else scale.share - owner.exists, equal=is_tied)

    def _add(self, key: str, name: str, field: str, band: Band, choices: Range, is_counted: bool) -> Scale:
        """least * exists <= share <= exists"""
        least, is_sure = band.min / band.max, not choices.optional and choices.units == len(choices.parts()) == 1
        if is_sure or not (is_counted or least or band.fixed_price or band.fixed_upkeep or band.exponent < 1):
            exists: Any = 1.0
        else:
            exists, least = self._binary(), least or _LEAST_SHARE
        share = exists if least == 1 else self._variable(self._model.real, 1.0)
        self._require(least * exists - share)
        self._require(share - exists)
        if choices.step:
            count = self._variable(self._model.whole, round(band.max / choices.step))
            self._require(band.max * share - choices.step * count, equal=True)
        self.scales[f"{key}.{field}"] = scale = Scale(share, exists, least)
        self.all.append(Choice(name, field, band, scale, band.max))
        self.costs.append(self._yearly_cost(band, scale))
        return scale

    def _yearly_cost(self, band: Band, scale: Scale) -> Any:
        """A power law is followed by its chords. They lie below it, so the solver's bound stays true."""

        def yearly(share: float) -> float:
            return outlay(band, share * band.max, self._declared.design.interest).yearly

        if scale.least == 1:
            return yearly(1) * scale.exists
        if band.exponent == 1 or not band.price:
            return yearly(0) * scale.exists + (yearly(1) - yearly(0)) * scale.share
        width = math.sqrt(8 * self._tolerance / (band.exponent * (1 - band.exponent)))
        edges = np.geomspace(scale.least, 1, math.ceil(-math.log(scale.least) / width) + 1)
        cost, shares, picks = 0.0, [], []
        for low, high in pairwise(edges.tolist()):
            picks.append(pick := self._binary())
            shares.append(share := self._variable(self._model.real, high))
            self._require(low * pick - share)
            self._require(share - high * pick)
            cost += yearly(low) * pick + (yearly(high) - yearly(low)) / (high - low) * (share - low * pick)
        self._require(sum(picks) - scale.exists, equal=True)
        self._require(sum(shares) - scale.share, equal=True)
        return cost

    def _count_units(self, units: list[Candidate], ranges: dict[str, Range]) -> None:
        """No more than `units` exist, and within a band each copy is no larger than the one before."""
        by_origin = defaultdict(list)
        for unit in units:
            by_origin[unit.origin].append((unit, self._main(unit)))
        for origin, own in by_origin.items():
            choices = ranges[origin]
            count = sum(scale.exists for _, scale in own)
            self._require(count - choices.units)
            self._require(0 if choices.optional else 1 - count)
            for (_, earlier), (unit, later) in pairwise(own):
                if unit.copy:
                    self._require(later.exists - earlier.exists)
                    self._require(later.share - earlier.share)

    def _share_space(self, units: list[Candidate]) -> None:
        fixed = {
            name: each for _, name, each in self._declared.components() if not main_range(self._declared, name, each)
        }
        for space in self._declared.design.space.values():
            taken = [space.taken_by.get(unit.origin, 0) * unit.largest * self._main(unit).share for unit in units]
            taken += [
                each * getattr(fixed[name], fixed[name].size_key)
                for name, each in space.taken_by.items()
                if name in fixed
            ]
            self._require(sum(taken) - space.max)

    def _join_networks(self, units: list[Candidate]) -> None:
        """A member of a fixed size comes with the network, and one with a range may."""
        design = self._declared.design
        has_range = {name for _, name, each in self._declared.components() if each.size_key in open_sizes(each)}
        for name, network in design.network.items():
            self.costs.append(outlay(network, 1.0, design.interest).yearly * self.networks[name])
            for unit in (unit for unit in units if unit.origin in network.members):
                scale = self._main(unit)
                present = scale.share if isinstance(scale.exists, float) else scale.exists / unit.lumped
                self._require(present - self.networks[name], equal=unit.origin not in has_range)

    def _main(self, unit: Candidate) -> Scale:
        return self.scales[f"{unit.table}.{unit.name}.{unit.component.size_key}"]

    def _binary(self) -> Any:
        return self._variable(self._model.whole, 1)

    def _variable(self, kind: Any, most: float) -> Any:
        variable = kind.add()
        variable.bounds = (0, most)
        return variable

    def _require(self, excess: Any, *, equal: bool = False) -> None:
        if isinstance(excess, int | float):
            if excess <= 1e-9:
                return
            excess = excess + self._binary()  # it cannot be met, and the solver will say so
        self._model.rules.add((excess, 0.0) if equal else (None, excess, 0.0))
