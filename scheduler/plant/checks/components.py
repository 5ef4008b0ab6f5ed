"""Checks between the tables that describe the energy system."""

import math
from collections.abc import Iterator

from scheduler.plant.accounts import ACCOUNTS
from scheduler.plant.buses import carriers, downstream
from scheduler.plant.candidates import design_problems
from scheduler.plant.factors import missing_factors
from scheduler.plant.feeding import feeding_problems
from scheduler.plant.heat_pump import Compressor
from scheduler.plant.plant import Plant
from scheduler.plant.problems import Problem, unknown
from scheduler.plant.profile import ProfileUse
from scheduler.plant.quantity import RATIO
from scheduler.plant.renewable import Renewable
from scheduler.plant.unit import Unit
from scheduler.plant.wiring import wiring_problems

_MOST_MINIMUM_TIME_TERMS = 5e6


def plant_problems(plant: Plant) -> Iterator[Problem]:
    yield from wiring_problems(plant)
    if not plant.links() and not plant.model_fields_set & {"logger", "twin"}:  # it may serve only to calibrate
        yield "demand", "the plant has no components, so there is nothing to plan"
    for name, fuel in plant.fuel.items():
        if fuel.unit.lower() != "kwh" and "lhv_kwh" not in fuel.model_fields_set:
            yield f"fuel.{name}.lhv_kwh", f"is missing: give the kWh in one {fuel.unit}"
    yield from unknown("conventional.fuel", plant.conventional.fuel, "fuel", plant.fuel)
    steps = plant.horizon.length.nominal / plant.horizon.step
    for key, _, unit in plant.every(Unit):
        if steps * min(steps, max(unit.shortest_run, unit.min_down) / plant.horizon.step) > _MOST_MINIMUM_TIME_TERMS:
            yield key, "its minimum times span too many steps for so long a window; use longer steps or a shorter one"
    yield from _carrier_problems(plant)
    yield from feeding_problems(plant)
    yield from _weather_problems(plant)
    yield from _account_problems(plant)
    yield from _variant_problems(plant)
    yield from dict.fromkeys(design_problems(plant))
    for name, sale in plant.sale.items():
        if sale.credit_as_grid and not plant.grid:
            yield f"sale.{name}.credit_as_grid", "needs a [grid], for its factors"


def _variant_problems(plant: Plant) -> Iterator[Problem]:
    derived = [f"demand.{name}.power_kw" for name in plant.demand]
    derived += [f"{key}.available_kw" for key, _, _ in plant.every(Renewable)]
    for owner, variant in plant.variants().items():
        for key in variant.set:
            yield from unknown(f"{owner}.set", key, "profile", plant.profiles())
        for key in variant.scale:
            yield from unknown(f"{owner}.scale", key, "profile", dict.fromkeys([*plant.profiles(), *derived]))
    if plant.risk.weight and not plant.scenario:
        yield "risk", "has no effect without [scenario.NAME] tables"
    sheds = any(demand.unserved_price for demand in plant.demand.values())
    if plant.scenario and sheds and list(plant.objective.weights()) != ["cost"]:
        yield "scenario", "with unserved_price, scenarios need the cost as their only objective"


def _carrier_problems(plant: Plant) -> Iterator[Problem]:
    carried = carriers(plant)
    for name in plant.bus:
        yield from unknown(f"bus.{name}", name, "component on a bus called", carried)
    for key, _, link in plant.links():
        if link.carrier not in (None, carried[link.bus]):
            yield f"{key}.{link.key}", f'the bus "{link.bus}" carries {carried[link.bus]}, not {link.carrier}'
    for name, converter in plant.converter.items():
        for bus, ratio in converter.outputs.items():
            # Only heat and cooling can be pumped from the surroundings.
            most = (3.0 if converter.input in plant.fuel else math.inf) if carried[bus] in ("heat", "cooling") else 1.2
            if not converter.other_inputs and max(ProfileUse(ratio, RATIO).stated_values(), default=0) > most:
                yield f"converter.{name}.outputs.{bus}", f"more than {most:g} kW from each kW of input is not possible"
    for name, pipe in plant.pipe.items():
        if (first := carried[pipe.from_bus]) != (second := carried[pipe.to_bus]):
            yield f"pipe.{name}", f"it joins a bus of {first} to one of {second}; that takes a converter"
    for bus, carrier in carried.items():
        if (from_c := plant.bus_temperature_c(bus)) is None:
            continue
        for other, (pipe_name, _) in downstream(plant, bus, lambda via: plant.bus_temperature_c(via) is None).items():
            to_c = plant.bus_temperature_c(other)
            if to_c is not None and (to_c < from_c if carrier == "cooling" else to_c > from_c):
                yield (
                    f"pipe.{pipe_name}",
                    f'{carrier} at {from_c:g} °C on "{bus}" cannot serve "{other}" at {to_c:g} °C',
                )


def _weather_problems(plant: Plant) -> Iterator[Problem]:
    needs = {key: source.weather_needs() for key, _, source in plant.every(Renewable)}
    needs |= {f"demand.{name}": each.building.weather_needs() for name, each in plant.demand.items() if each.building}
    for key, _, unit in plant.every(Compressor):
        for mode in unit.carnot_modes():
            needs[key] = {"air_c"} if unit.source_c is None else set()
            if getattr(unit, mode.supply) is None and plant.bus_temperature_c(mode.bus) is None:
                yield f"{key}.{mode.supply}", f"is missing, and so is bus.{mode.bus}.temperature_c"
    for key, wanted in needs.items():
        if lacking := [f"weather.{name}" for name in map(plant.weather.lacks, sorted(wanted)) if name]:
            yield key, f"needs weather.file, or {' and '.join(lacking)}"


def _account_problems(plant: Plant) -> Iterator[Problem]:
    flows = [f"{name}.{link.quantity}" for _, name, link in plant.links()]
    flows += [f"{name}.{use[1]}" for _, name, unit in plant.every(Unit) if (use := unit.fuel_use())]
    counts = [f"{name}.{count}" for _, name, _ in plant.every(Unit) for count in ("starts", "run_hours")]
    for name, charge in plant.peak_charge.items():
        yield from unknown(f"peak_charge.{name}.of", charge.of, "flow", flows)
    needed = {f"objective.{account}": account for account in plant.objective.weights()}
    for name, limit in plant.limit.items():
        yield from unknown(f"limit.{name}.of", limit.of, "account, count or flow", [*ACCOUNTS, *counts, *flows])
        if limit.of in ACCOUNTS:
            needed[f"limit.{name}.of"] = limit.of
        if limit.of == "cost" and any(charge.per != limit.per for charge in plant.peak_charge.values()):
            yield f"limit.{name}.per", "a cap on the cost needs the same period as every peak charge"
    missing = {key: missing_factors(plant, account) for key, account in needed.items()}
    if plant.carbon_tax:
        missing["carbon_tax"] = missing_factors(plant, "co2_kg", only_fuel=plant.carbon_tax.only_fuel)
    for key, factors in missing.items():
        if factors:
            yield key, f"needs {', '.join(factors)}; a factor of 0 counts nothing"
