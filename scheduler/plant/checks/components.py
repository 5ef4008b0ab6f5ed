"""Consistency checks between the tables that describe the energy system."""

import math
from collections.abc import Iterator, Mapping

from scheduler.errors import ConfigIssue, unknown
from scheduler.plant.checks.buses import wiring_problems
from scheduler.plant.checks.design import design_problems
from scheduler.plant.checks.forecasts import forecast_problems
from scheduler.plant.checks.timing import timing_problems
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.components.base import Carrier
from scheduler.plant.components.heat_pump import Compressor
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.factors import missing_factors, missing_factors_message
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers, downstream, feeders, sources_on_store_bus
from scheduler.plant.values.profile import ProfileUse
from scheduler.plant.values.quantity import RATIO

_MAX_MINIMUM_TIME_TERMS = 5e6
"""The limit on the number of terms in one unit's minimum up and down time constraints."""


def plant_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield every inconsistency between the tables of the energy system. The rig is checked separately."""
    yield from wiring_problems(plant)
    # A plant file with only a logger or a twin is valid, because it can be used for calibration.
    if not plant.links() and not plant.model_fields_set & {"logger", "twin"}:
        yield "demand", "the plant has no components, so there is nothing to plan"
    for name, fuel in plant.fuel.items():
        if fuel.unit.lower() != "kwh" and "lhv_kwh" not in fuel.model_fields_set:
            yield f"fuel.{name}.lhv_kwh", f"is missing: give the kWh in one {fuel.unit}"
    yield from unknown("conventional.fuel", plant.conventional.fuel, kind="fuel", known=plant.fuel)
    yield from _minimum_time_problems(plant)
    yield from timing_problems(plant)
    yield from _carrier_problems(plant)
    yield from _tank_problems(plant)
    yield from _weather_problems(plant)
    yield from _account_problems(plant)
    yield from _variant_problems(plant)
    yield from forecast_problems(plant)
    yield from dict.fromkeys(design_problems(plant))  # Several bands can have the same problem.
    for name, sale in plant.sale.items():
        if sale.credit_as_grid and not plant.grid:
            yield f"sale.{name}.credit_as_grid", "needs a [grid] table, because the credit uses the grid's factors"


def _minimum_time_problems(plant: Plant) -> Iterator[ConfigIssue]:
    window_steps = plant.horizon.length.nominal / plant.horizon.step
    for key, _, unit in plant.every(Unit):
        minimum_time_steps = (
            max(unit.effective_min_up, unit.min_down, unit.max_up or unit.min_down) / plant.horizon.step
        )
        if window_steps * min(window_steps, minimum_time_steps) > _MAX_MINIMUM_TIME_TERMS:
            yield (
                key,
                "its minimum up or down time spans too many steps for a window of this length; "
                "use a longer horizon.step or a shorter horizon.length",
            )


def _variant_problems(plant: Plant) -> Iterator[ConfigIssue]:
    # These can be scaled even where they are computed, from a building or from the weather, and are not profiles.
    derived = [f"demand.{name}.power_kw" for name in plant.demand]
    derived += [f"{key}.available_kw" for key, _, _ in plant.every(Renewable)]
    for owner, variant in plant.variants().items():
        for key in variant.set:
            yield from unknown(f"{owner}.set", key, kind="profile", known=plant.profiles())
        for key in variant.scale:
            scalable = dict.fromkeys([*plant.profiles(), *derived])
            yield from unknown(f"{owner}.scale", key, kind="profile", known=scalable)
    if plant.risk.weight and not plant.scenario_weights():
        yield "risk", "has no effect without [scenario.NAME] tables"
    can_shed_load = any(demand.unserved_price for demand in plant.demand.values())
    if plant.scenario_weights() and can_shed_load and list(plant.objective.weights()) != ["cost"]:
        yield "scenario", "with unserved_price, scenarios need the cost as their only objective"


def _carrier_problems(plant: Plant) -> Iterator[ConfigIssue]:
    carrier_by_bus = carriers(plant)
    for name in plant.bus:
        yield from unknown(f"bus.{name}", name, kind="component on a bus called", known=carrier_by_bus)
    for key, _, link in plant.links():
        if link.carrier not in (None, carrier_by_bus[link.bus]):
            yield f"{key}.{link.key}", f'the bus "{link.bus}" carries {carrier_by_bus[link.bus]}, not {link.carrier}'
    yield from _converter_problems(plant, carrier_by_bus)
    for name, pipe in plant.pipe.items():
        inlet = carrier_by_bus[pipe.from_bus]
        outlet = carrier_by_bus[pipe.to_bus]
        if inlet != outlet:
            yield f"pipe.{name}", f"it joins a bus of {inlet} to one of {outlet}; use a converter to change the carrier"
    yield from _temperature_problems(plant, carrier_by_bus)


def _converter_problems(plant: Plant, carrier_by_bus: Mapping[str, Carrier]) -> Iterator[ConfigIssue]:
    for name, converter in plant.converter.items():
        if converter.other_inputs:
            continue
        for bus, ratio in converter.outputs.items():
            # Only heat and cooling can be pumped from the surroundings, and so far exceed the input.
            if carrier_by_bus[bus] not in ("heat", "cooling"):
                max_ratio = 1.2
            elif converter.input in plant.fuel:
                max_ratio = 3.0
            else:
                max_ratio = math.inf
            if max(ProfileUse(ratio, RATIO).stated_values(), default=0) > max_ratio:
                yield (
                    f"converter.{name}.outputs.{bus}",
                    f"more than {max_ratio:g} kW from each kW of input is not possible",
                )


def _temperature_problems(plant: Plant, carrier_by_bus: Mapping[str, Carrier]) -> Iterator[ConfigIssue]:
    """Yield a problem for each pipe that would carry heat to a hotter bus, or cooling to a colder one."""

    def has_no_temperature(bus: str) -> bool:
        return plant.bus_temperature_c(bus) is None

    for bus, carrier in carrier_by_bus.items():
        from_c = plant.bus_temperature_c(bus)
        if from_c is None:
            continue
        for other, (pipe_name, _) in downstream(plant, bus, has_no_temperature).items():
            to_c = plant.bus_temperature_c(other)
            if to_c is None:
                continue
            is_impossible = to_c < from_c if carrier == "cooling" else to_c > from_c
            if is_impossible:
                yield (
                    f"pipe.{pipe_name}",
                    f'{carrier} at {from_c:g} °C on "{bus}" cannot serve "{other}" at {to_c:g} °C',
                )


def _tank_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield the problems with the units that feed each water tank, and with the demands that it serves."""
    tank_by_unit: dict[str, str] = {}
    for name, store in plant.storage.items():
        water = store.water
        if water is None:
            continue
        key = f"storage.{name}.water"
        on_bus = f'on the bus "{store.bus}" called'
        sources = sources_on_store_bus(plant, name)
        for unit in water.fed_by or ():
            yield from unknown(f"{key}.fed_by", unit, kind=f"unit {on_bus}", known=sources)
        if not sources:
            yield f"{key}.fed_by", f'no unit feeds the bus "{store.bus}", so no heat could enter the tank'
        for unit, _ in feeders(plant, name):
            first_tank = tank_by_unit.setdefault(unit, name)
            if first_tank != name:
                yield (
                    f"{key}.fed_by",
                    f"the heat of {unit} passes through {first_tank} already; list different units for each tank",
                )
        if water.discharge_coil:
            demands = [other for other, demand in plant.demand.items() if demand.bus == store.bus]
            for demand in water.discharge_coil.serves or ():
                yield from unknown(f"{key}.discharge_coil.serves", demand, kind=f"demand {on_bus}", known=demands)


def _weather_problems(plant: Plant) -> Iterator[ConfigIssue]:
    for key, _, unit in plant.every(Compressor):
        for mode in unit.carnot_modes():
            if getattr(unit, mode.supply) is None and plant.bus_temperature_c(mode.bus) is None:
                yield f"{key}.{mode.supply}", f"is missing; give it, or give bus.{mode.bus}.temperature_c"
    for key, needs in plant.weather_needs().items():
        missing = [f"weather.{name}" for name in map(plant.weather.missing_key, sorted(needs)) if name]
        if missing:
            yield key, f"needs weather.file, or {' and '.join(missing)}"


def _account_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield the problems with what the objective, the limits, the peak charges and the carbon tax refer to."""
    flows = [f"{name}.{link.quantity}" for _, name, link in plant.links()]
    counts = []
    for _, name, unit in plant.every(Unit):
        counts += [f"{name}.starts", f"{name}.run_hours"]
        if fuel_use := unit.fuel_use():
            _, fuel_column = fuel_use
            flows.append(f"{name}.{fuel_column}")
    for name, charge in plant.peak_charge.items():
        yield from unknown(f"peak_charge.{name}.of", charge.of, kind="flow", known=flows)

    account_by_key = {f"objective.{account}": account for account in plant.objective.weights()}
    for name, limit in plant.limit.items():
        key = f"limit.{name}"
        yield from unknown(f"{key}.of", limit.of, kind="account, count or flow", known=[*ACCOUNTS, *counts, *flows])
        if limit.of in ACCOUNTS:
            account_by_key[f"{key}.of"] = limit.of
        if limit.of == "cost" and any(charge.per != limit.per for charge in plant.peak_charge.values()):
            yield f"{key}.per", "a limit on the cost needs the same period as every peak charge"

    missing_by_key = {key: missing_factors(plant, account) for key, account in account_by_key.items()}
    if plant.carbon_tax:
        missing_by_key["carbon_tax"] = missing_factors(plant, "co2_kg", only_fuel=plant.carbon_tax.only_fuel)
    for key, factors in missing_by_key.items():
        if factors:
            yield key, missing_factors_message(factors)
