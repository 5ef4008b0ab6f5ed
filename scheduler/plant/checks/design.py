"""Consistency checks of the `[design]` table, and of the ranges of sizes that a design study chooses from."""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import ValidationError

from scheduler.errors import ConfigIssue, unknown
from scheduler.plant.candidates import component_in_band, main_range, open_sizes, unit_name
from scheduler.plant.components.base import Component
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.heat_pump import HeatPump
from scheduler.plant.components.storage import Storage
from scheduler.plant.factors import missing_factors, missing_factors_message
from scheduler.plant.messages import explain
from scheduler.plant.plant import Plant
from scheduler.plant.topology import start_losses_kwh
from scheduler.plant.values.sizes import ProportionalValue, Range, SizeBand

MAX_CANDIDATES = 500


def design_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield the problems with the design settings and the ranges of sizes. A problem may be yielded more than once."""
    yield from _member_problems(plant)
    yield from _factor_problems(plant)
    candidate_count = 0
    names = {name for _, name, _ in plant.components()}
    for key, name, component in plant.components():
        for field, size in open_sizes(component).items():
            if field != component.size_key and (size.range.units > 1 or size.range.bands):
                yield f"{key}.{field}", "only a component's main size can have units or bands"
        size_range = main_range(plant, name, component)
        if size_range is None:
            continue
        candidate_count += len(size_range.parts()) * size_range.units
        yield from _range_problems(plant, key=key, name=name, component=component, size_range=size_range)
        for taken in names & {unit_name(name, index) for index in range(1, size_range.units)}:
            yield (
                f"{key}.{component.size_key}.units",
                f'one of the units would be called "{taken}"; rename the component that has this name already',
            )
    if candidate_count > MAX_CANDIDATES:
        yield (
            "design",
            f"the ranges give {candidate_count} candidates (units times bands), and the limit is {MAX_CANDIDATES}",
        )


def _member_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield a problem for each member of a network or a space that is not a component with a size."""
    sized = [
        name
        for _, name, component in plant.components()
        if component.size_key and getattr(component, component.size_key) is not None
    ]
    kind = "component with a size called"
    for name, network in plant.design.network.items():
        for member in network.members:
            yield from unknown(f"design.network.{name}.members", member, kind=kind, known=sized)
    for name, space in plant.design.space.items():
        for member in space.taken_by:
            yield from unknown(f"design.space.{name}.taken_by", member, kind=kind, known=sized)


def _factor_problems(plant: Plant) -> Iterator[ConfigIssue]:
    design = plant.design
    accounts_by_key: dict[str, Iterable[str]] = {"objectives": design.objectives}
    if design.rank:
        accounts_by_key["rank"] = design.rank.weights()
    if design.white_certificates:
        accounts_by_key["white_certificates"] = ["primary_energy_kwh"]
    for key, accounts in accounts_by_key.items():
        factors = [factor for account in accounts for factor in missing_factors(plant, account)]
        if factors:
            yield f"design.{key}", missing_factors_message(factors)


def _range_problems(
    plant: Plant, *, key: str, name: str, component: Component, size_range: Range
) -> Iterator[ConfigIssue]:
    """Yield the problems with the range of one component's main size."""
    size_key = component.size_key or ""
    if isinstance(component, Storage) and component.water:
        yield (
            f"{key}.{size_key}",
            "a tank with water cannot be sized; remove its water table, or use `portici sweep` on its volume_l",
        )
        return
    if any(name in start_losses_kwh(plant, store) for store in plant.storage):
        yield (
            f"{key}.{size_key}",
            "must be fixed, because the water.warm_up of the tank that it feeds needs its size; "
            "give the CHP a warm_up instead",
        )
    for number, band in enumerate(size_range.parts(), start=1):
        band_key = f"{key}.{size_key}.bands (item {number}).set" if band.set else key
        sizes_set = [field for field, value in band.set.items() if field == size_key or _is_range(value)]
        if sizes_set:
            yield f"{band_key}.{sizes_set[0]}", "a band cannot set this size"
            continue
        try:
            in_band = component_in_band(component, band)
        except ValidationError as error:
            for field, message in explain(error):
                yield f"{band_key}.{field}".rstrip("."), message
            continue
        yield from _fixed_value_problems(key, in_band, band)


def _fixed_value_problems(key: str, component: Component, band: SizeBand) -> Iterator[ConfigIssue]:
    """Yield a problem for each of the component's fixed values that is not valid for every size in the band."""
    if isinstance(component, HeatPump):
        has_fixed_cooling = component.cooling_kw and not isinstance(component.cooling_kw, ProportionalValue)
        if has_fixed_cooling and band.min < band.max:
            yield f"{key}.cooling_kw", "must follow the range of heat_kw; write { per_size = 0.9 }, for example"
    if isinstance(component, Chp) and (component.idle_fuel_kw or component.idle_heat_kw) and not band.min:
        yield f"{key}.{component.size_key}.min", "must be above 0 for an engine with idle_fuel_kw or idle_heat_kw"
    for field in ("min_kwh", "initial_kwh", "final_kwh", "initial_kw"):
        value = getattr(component, field, None)
        if not value or isinstance(value, ProportionalValue):
            continue
        if field == "initial_kw":
            yield f"{key}.{field}", "does not suit every size of the range; leave it out"
        elif value > band.min:
            yield (
                f"{key}.{field}",
                "does not suit every size of the range; raise the range's min, or write it like { per_size = 0.2 }",
            )


def _is_range(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & {"max", "bands"})
