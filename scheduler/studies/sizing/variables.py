"""The design variables and their constraints: which units exist, how large they are, and what they cost each year."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.network import BuiltShare
from scheduler.plant.candidates import Candidate, main_range, open_sizes
from scheduler.plant.components.base import Component
from scheduler.plant.plant import Plant
from scheduler.plant.values.sizes import ProportionalValue, Range, SizeBand
from scheduler.studies.sizing.investment import equipment_costs

_MIN_SHARE = 1e-4  # so that a unit that exists has a size above zero


@dataclass(frozen=True)
class SizeVariable:
    """One size that the design chooses, for one component of the superstructure."""

    name: str
    """The component's name."""
    field: str
    """The size's key in the plant file, such as "heat_kw"."""
    band: SizeBand
    scale: BuiltShare
    maximum: float
    """The size at a share of 1."""


class DesignVariables:
    """Adds the design variables and the constraints between them to a Pyomo block.

    Each size is modelled as a share of its maximum, with a binary variable for its existence where that matters.
    """

    def __init__(
        self, block: Any, *, declared: Plant, superstructure: Plant, units: list[Candidate], linearisation_error: float
    ) -> None:
        """Add the variables. A power-law cost is approximated to within the fraction `linearisation_error`."""
        self._block = block
        self._declared = declared
        self._linearisation_error = linearisation_error
        block.whole = pyo.VarList(domain=pyo.Integers)
        block.real = pyo.VarList()
        block.rules = pyo.ConstraintList()
        self.sizes: list[SizeVariable] = []
        self.scales: dict[str, BuiltShare] = {}
        """The variables that scale each parameter of the plant, by the parameter's dotted key."""
        self.costs: list[Any] = []
        """The terms of the annual cost of the equipment."""
        self.networks = {
            name: self._binary() if network.optional else 1.0 for name, network in declared.design.network.items()
        }
        """For each `design.network`, whether it is built."""
        self._ranges = {
            name: size_range
            for _, name, component in declared.components()
            if (size_range := main_range(declared, name, component))
        }
        unit_by_name = {unit.name: unit for unit in units}
        switched = superstructure.switched()
        for key, name, component in superstructure.components():
            unit = unit_by_name.get(name)
            if unit:
                self._add_main_size(key, component, unit, is_switched=name in switched)
            for field, size in open_sizes(component).items():
                if field != component.size_key:
                    self._add_secondary_size(key=key, name=name, field=field, size_range=size.range, unit=unit)
        self._add_unit_counts(units)
        self._add_space_limits(units)
        self._add_networks(units)

    def _add_main_size(self, key: str, component: Component, unit: Candidate, *, is_switched: bool) -> None:
        """Add a candidate's main size, and the scales of the parameters that depend on it."""
        size_range = self._ranges[unit.origin]
        if unit.lumped > 1:
            main = self._add_lumped_size(key, unit)
        else:
            has_fixed_loss = bool(getattr(component, "fixed_loss_kw", None))
            main = self._add_size(
                key=key,
                name=unit.name,
                field=component.size_key,
                band=unit.band,
                size_range=size_range,
                needs_binary=len(size_range.parts()) > 1 or is_switched or has_fixed_loss,
            )
        for field, value in component:
            if isinstance(value, ProportionalValue):
                self.scales.setdefault(f"{key}.{field}", main)
            elif field.endswith("_kwh"):  # a fixed amount of energy applies in full if the unit exists
                self.scales.setdefault(f"{key}.{field}", BuiltShare(share=main.exists, exists=main.exists))

    def _add_lumped_size(self, key: str, unit: Candidate) -> BuiltShare:
        """Add the total size of several equal units that are modelled as one. Here `exists` is their count.

        band.min * count <= total size <= band.max * count
        """
        band = unit.band
        field = unit.component.size_key
        count = self._integer(upper=unit.lumped)
        share = self._continuous(upper=1.0)
        self._constrain(band.min / unit.largest * count - share)
        self._constrain(unit.lumped * share - count)
        fixed_cost = self._yearly_cost(band, size=0.0)
        cost_per_size = self._yearly_cost(band, size=1.0) - fixed_cost
        self.costs.append(fixed_cost * count + cost_per_size * unit.largest * share)
        scale = BuiltShare(share=share, exists=count, min_share=0.0)
        self.scales[f"{key}.{field}"] = scale
        self.sizes.append(SizeVariable(name=unit.name, field=field, band=band, scale=scale, maximum=unit.largest))
        return scale

    def _add_secondary_size(
        self, *, key: str, name: str, field: str, size_range: Range, unit: Candidate | None
    ) -> None:
        """Add a size other than the main one, such as a store's charging power. It needs its unit to exist."""
        if not size_range.parts():
            self.scales[f"{key}.{field}"] = BuiltShare(share=0.0, exists=0.0)
        exists_with_unit = unit is not None and not size_range.optional
        for band in size_range.parts():
            scale = self._add_size(
                key=key,
                name=name,
                field=field,
                band=band,
                size_range=size_range.model_copy(update={"optional": True}) if exists_with_unit else size_range,
                needs_binary=exists_with_unit,
            )
            if unit:
                main = self.scales[f"{key}.{unit.component.size_key}"]
                if exists_with_unit:
                    self._constrain(scale.exists - main.exists, equal=True)
                else:
                    self._constrain(scale.share - main.exists)

    def _add_size(
        self, *, key: str, name: str, field: str, band: SizeBand, size_range: Range, needs_binary: bool
    ) -> BuiltShare:
        """Add one size within one band, with min_share * exists <= share <= exists."""
        min_share = band.min / band.max
        always_exists = not size_range.optional and size_range.units == len(size_range.parts()) == 1
        existence_matters = needs_binary or min_share or band.fixed_price or band.fixed_upkeep or band.exponent < 1
        if always_exists or not existence_matters:
            exists: Any = 1.0
        else:
            exists = self._binary()
            min_share = min_share or _MIN_SHARE
        share = exists if min_share == 1 else self._continuous(upper=1.0)
        self._constrain(min_share * exists - share)
        self._constrain(share - exists)
        if size_range.step:
            step_count = self._integer(upper=round(band.max / size_range.step))
            self._constrain(band.max * share - size_range.step * step_count, equal=True)
        scale = BuiltShare(share=share, exists=exists, min_share=min_share)
        self.scales[f"{key}.{field}"] = scale
        self.sizes.append(SizeVariable(name=name, field=field, band=band, scale=scale, maximum=band.max))
        self.costs.append(self._add_cost(band, scale))
        return scale

    def _add_cost(self, band: SizeBand, scale: BuiltShare) -> Any:
        """Return a size's annual cost as a linear expression, and add the variables that a power law needs.

        A power law is approximated by its chords, with a binary variable for each. The chords lie below it, so the
        solver's lower bound stays valid.
        """

        def cost_at(share: float) -> float:
            return self._yearly_cost(band, share * band.max)

        if scale.min_share == 1:
            return cost_at(1) * scale.exists
        if band.exponent == 1 or not band.price:
            return cost_at(0) * scale.exists + (cost_at(1) - cost_at(0)) * scale.share
        # A chord of x^e over a width w in log(x) has a relative error of about e * (1 - e) * w^2 / 8.
        log_width = math.sqrt(8 * self._linearisation_error / (band.exponent * (1 - band.exponent)))
        breakpoints = np.geomspace(scale.min_share, 1, math.ceil(-math.log(scale.min_share) / log_width) + 1)
        cost = 0.0
        selectors = []
        shares = []
        for low, high in pairwise(breakpoints.tolist()):
            selector = self._binary()
            share = self._continuous(upper=high)
            self._constrain(low * selector - share)
            self._constrain(share - high * selector)
            slope = (cost_at(high) - cost_at(low)) / (high - low)
            cost += cost_at(low) * selector + slope * (share - low * selector)
            selectors.append(selector)
            shares.append(share)
        self._constrain(sum(selectors) - scale.exists, equal=True)
        self._constrain(sum(shares) - scale.share, equal=True)
        return cost

    def _add_unit_counts(self, units: list[Candidate]) -> None:
        """Limit the number of units of each technology, and break the symmetry between equal candidates.

        Within a band, each copy is no larger than the one before it.
        """
        by_technology = defaultdict(list)
        for unit in units:
            by_technology[unit.origin].append((unit, self._main_scale(unit)))
        for technology, candidates in by_technology.items():
            size_range = self._ranges[technology]
            count = sum(scale.exists for _, scale in candidates)
            self._constrain(count - size_range.units)
            if not size_range.optional:
                self._constrain(1 - count)
            for (_, earlier), (unit, later) in pairwise(candidates):
                if unit.copy:
                    self._constrain(later.exists - earlier.exists)
                    self._constrain(later.share - earlier.share)

    def _add_space_limits(self, units: list[Candidate]) -> None:
        """Add each `design.space`. Components of a fixed size take their part of it too."""
        fixed = {name: component for _, name, component in self._declared.components() if name not in self._ranges}
        for space in self._declared.design.space.values():
            taken = [space.taken_by.get(unit.origin, 0) * unit.largest * self._main_scale(unit).share for unit in units]
            taken += [
                per_size * getattr(fixed[name], fixed[name].size_key)
                for name, per_size in space.taken_by.items()
                if name in fixed
            ]
            self._constrain(sum(taken) - space.max)

    def _add_networks(self, units: list[Candidate]) -> None:
        """Add the cost of each `design.network`, and make its members depend on it.

        A member of a fixed size exists exactly if the network does. A member with a range may exist only if it does.
        """
        has_range = {
            name for _, name, component in self._declared.components() if component.size_key in open_sizes(component)
        }
        design = self._declared.design
        for name, network in design.network.items():
            self.costs.append(equipment_costs(network, size=1.0, interest=design.interest).yearly * self.networks[name])
            for unit in units:
                if unit.origin in network.members:
                    scale = self._main_scale(unit)
                    presence = scale.share if isinstance(scale.exists, float) else scale.exists / unit.lumped
                    self._constrain(presence - self.networks[name], equal=unit.origin not in has_range)

    def _yearly_cost(self, band: SizeBand, size: float) -> float:
        return equipment_costs(band, size, self._declared.design.interest).yearly

    def _main_scale(self, unit: Candidate) -> BuiltShare:
        return self.scales[f"{unit.table}.{unit.name}.{unit.component.size_key}"]

    def _binary(self) -> Any:
        return self._integer(upper=1)

    def _integer(self, upper: int) -> Any:
        variable = self._block.whole.add()
        variable.bounds = (0, upper)
        return variable

    def _continuous(self, upper: float) -> Any:
        variable = self._block.real.add()
        variable.bounds = (0, upper)
        return variable

    def _constrain(self, expression: Any, *, equal: bool = False) -> None:
        """Add the constraint expression <= 0, or expression = 0 if `equal`."""
        if isinstance(expression, int | float):
            if expression <= 1e-9:
                return
            # A row needs a variable. This row cannot be met, so the solver will report that the design is infeasible.
            expression = expression + self._binary()
        self._block.rules.add((expression, 0.0) if equal else (None, expression, 0.0))
