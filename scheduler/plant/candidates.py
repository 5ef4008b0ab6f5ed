"""The candidate units that a design study may build, derived from the ranges of sizes in the plant file."""

from dataclasses import dataclass
from typing import Any

from scheduler.plant.components.base import Component
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.heat_pump import HeatPump
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.factors import missing_factors
from scheduler.plant.plant import Plant
from scheduler.plant.values.fields import MAX_MAGNITUDE
from scheduler.plant.values.level_profile import ProfiledLevel
from scheduler.plant.values.sizes import OpenSize, ProportionalValue, Range, SizeBand


@dataclass(frozen=True)
class Candidate:
    """One unit that a design may build, with its size in one band of its component's range."""

    table: str
    """The table of the plant file that declares the component, such as "chp"."""
    origin: str
    """The component's name in the plant file."""
    name: str
    """The candidate's own name, which is unique in the study."""
    component: Component
    band: SizeBand
    copy: int
    """The index, from 0, among the identical candidates in this band."""
    lumped: int = 1
    """The maximum number of units that the candidate represents. Units with no on/off state can be modelled as one."""

    @property
    def largest(self) -> float:
        """The largest total size of the units that the candidate represents."""
        return self.band.max * self.lumped


def open_sizes(component: Component) -> dict[str, OpenSize]:
    """Return the component's sizes that are given as ranges, by key."""
    return {field: value for field, value in component if isinstance(value, OpenSize)}


def open_keys(plant: Plant) -> list[str]:
    """Return the full keys of everything that a design must still decide: ranges of sizes, and optional networks."""
    keys = [f"{key}.{field}" for key, _, component in plant.components() for field in open_sizes(component)]
    return [*keys, *(f"design.network.{name}" for name in plant.design.network)]


def unit_name(origin: str, index: int) -> str:
    """Return the name of a component's unit with this index: "engine", "engine_2", "engine_3" and so on."""
    return f"{origin}_{index + 1}" if index else origin


def main_range(plant: Plant, name: str, component: Component) -> Range | None:
    """Return the range of the component's main size, or None if the design has no choice about the component.

    A member of an optional network has a range even if its size is fixed: it is built at that size, or not at all.
    """
    size = getattr(component, component.size_key) if component.size_key else None
    if isinstance(size, OpenSize):
        return size.range
    is_member = any(name in network.members for network in plant.design.network.values())
    return Range(min=size, max=size) if is_member and size is not None else None


def candidates(plant: Plant) -> list[Candidate]:
    """Return every unit that a design may build.

    Each band has its own copies of the unit. Two units therefore cannot swap bands, which would give the same design
    a second time.
    """
    limited_names = {
        entry.of.rpartition(".")[0] for table in (plant.limit, plant.peak_charge) for entry in table.values()
    }
    found: list[Candidate] = []
    for key, name, component in plant.components():
        size_range = main_range(plant, name, component)
        if size_range is None:
            continue
        for band in size_range.parts():
            single_unit = component_in_band(component, band)
            is_lumped = _can_be_lumped(single_unit, band) and not size_range.step and name not in limited_names
            lumped = size_range.units if is_lumped else 1
            lumped_unit = component_in_band(component, band.model_copy(update={"max": band.max * lumped}))
            for copy in range(size_range.units // lumped):
                candidate = Candidate(
                    table=key.partition(".")[0],
                    origin=name,
                    name=f"{name} [{len(found) + 1}]",
                    component=lumped_unit,
                    band=band,
                    copy=copy,
                    lumped=lumped,
                )
                found.append(candidate)
    return found


def _can_be_lumped(component: Component, band: SizeBand) -> bool:
    """Return whether several such units behave like one unit of their total size, with a cost that is linear in it."""
    if band.exponent != 1:
        return False
    if isinstance(component, HeatPump) and component.cooling_kw:
        if not isinstance(component.cooling_kw, ProportionalValue) or component.one_mode_per_step:
            return False
        return not (component.needs_commitment or component.has_ramps)
    if isinstance(component, Unit):
        return not (isinstance(component, Chp) or component.needs_commitment or component.has_ramps)
    return isinstance(component, Renewable)


def design_objectives(plant: Plant) -> tuple[str, ...]:
    """Return the design's objectives. By default they are the cost, and the first other account with all factors."""
    accounts = ("co2_kg", "primary_energy_kwh", "exergy_kwh")
    complete = [account for account in accounts if not missing_factors(plant, account)]
    return plant.design.objectives or ("cost", *complete[:1])


def component_in_band(component: Component, band: SizeBand) -> Component:
    """Return the component with the band's limits on its size and the band's own keys, validated again."""
    table = {field: _as_declared(getattr(component, field)) for field in component.model_fields_set}
    size_range = Range(min=band.min, max=min(band.max, MAX_MAGNITUDE))
    return component.model_validate(table | band.set | {component.size_key: size_range})


def _as_declared(value: Any) -> Any:
    """Return the range or the `per_size` table from which a number was computed. Other values are unchanged."""
    if isinstance(value, ProfiledLevel):
        return value.declared
    if isinstance(value, OpenSize):
        return value.range
    if isinstance(value, ProportionalValue):
        return value.declared
    return value
