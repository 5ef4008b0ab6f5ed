"""Consistency checks of the meters: what they measure, and the units of their sensors."""

from collections.abc import Collection, Iterable, Iterator

from scheduler.errors import ConfigIssue, suggest, unknown
from scheduler.plant.components.base import Component
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import (
    accepted_units,
    components_by_name,
    directions,
    fuel_of,
    level_units,
    measurable_quantities,
    measured_key,
)
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.meter import FLOW_KEYS, Meter
from scheduler.plant.topology import carriers

CELSIUS_UNITS = ("°C", "C", "degC")
_WATER_SENSOR_UNITS = {"flow": ("kg/s",), "hot": CELSIUS_UNITS, "cold": CELSIUS_UNITS}
_SENSOR_KEYS = (*_WATER_SENSOR_UNITS, *FLOW_KEYS, "reverse", "running", "fault", "level")


def meter_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield every problem with the `[meter.NAME]` tables."""
    if not plant.meter:
        yield "meter", "is missing: the rig needs a [meter.NAME] for at least one component"
    components = components_by_name(plant)
    meter_by_component: dict[str, str] = {}
    for name, meter in plant.meter.items():
        key = f"meter.{name}"
        yield from unknown(f"{key}.plays", meter.plays, kind="component", known=components)
        first_key = meter_by_component.setdefault(meter.plays, key)
        if first_key != key:
            yield f"{key}.plays", f'{first_key} measures "{meter.plays}" too; a component can have only one meter'
        for field in _SENSOR_KEYS:
            yield from unknown(f"{key}.{field}", getattr(meter, field), kind="sensor", known=plant.sensor)
        for field, units in _WATER_SENSOR_UNITS.items():
            yield from _unit_problems(plant, key=f"{key}.{field}", sensor=getattr(meter, field), units=units)
        if component := components.get(meter.plays):
            yield from _flow_problems(plant, key, meter, component=component)
            yield from _state_problems(plant, key, meter, component=component)


def thermocouple_problems(plant: Plant, key: str, patterns: Iterable[str]) -> Iterator[ConfigIssue]:
    """Yield a problem for each pattern that matches no sensor, and for each sensor that is not a temperature."""
    yield from pattern_problems(key, patterns, kind="sensor", known=plant.sensor)
    for sensor in matching(patterns, plant.sensor):
        yield from _unit_problems(plant, key=key, sensor=sensor, units=CELSIUS_UNITS)


def pattern_problems(key: str, patterns: Iterable[str], *, kind: str, known: Collection[str]) -> Iterator[ConfigIssue]:
    """Yield a problem for each pattern that matches none of the known names."""
    for pattern in patterns:
        if not matching([pattern], known):
            yield key, f'"{pattern}" matches no {kind}; {suggest(pattern, known)}'


def reads_heat_kw(plant: Plant, meter: Meter) -> bool:
    """Return whether one scan gives the meter's heat in kW, so that a loop or an interlock can watch the meter."""
    sensor = plant.sensor.get(meter.heat or "")
    return bool(meter.flow or (meter.heat and (sensor is None or sensor.unit == "kW")))


def _flow_problems(plant: Plant, key: str, meter: Meter, *, component: Component) -> Iterator[ConfigIssue]:
    quantities = measurable_quantities(plant, component)
    has_heat = bool(meter.heat or meter.flow)
    for field in FLOW_KEYS:
        if not (has_heat if field == "heat" else getattr(meter, field)) or measured_key(field, meter, quantities):
            continue
        if not (field == "electric" and has_heat and meter.plays in plant.demand):  # format 1 has always ignored this
            yield f"{key}.{field}", f'"{meter.plays}" has no such flow; its meter can have {", ".join(quantities)}'
    for field in (*FLOW_KEYS, "reverse"):
        name = getattr(meter, field)
        if sensor := plant.sensor.get(name):
            units = accepted_units(sensor, fuel_of(plant, component) if field == "fuel" else None)
            hint = "" if sensor.cumulative else ", or set cumulative = true if it is a counter"
            yield from _unit_problems(plant, key=f"{key}.{field}", sensor=name, units=tuple(units), hint=hint)
    if meter.reverse and not directions(component):
        yield f"{key}.reverse", f'the flow of "{meter.plays}" has only one direction; remove this key'
    elif meter.reverse and not any(getattr(meter, field) for field in FLOW_KEYS):
        yield f"{key}.reverse", f"needs {next(iter(quantities))} too, for the other direction"


def _state_problems(plant: Plant, key: str, meter: Meter, *, component: Component) -> Iterator[ConfigIssue]:
    if meter.plays in plant.chp and not (meter.running or meter.electric or meter.fuel):
        yield f"{key}.running", "is missing: name the sensor that shows whether the CHP is on"
    if meter.running and not isinstance(component, Unit) and meter.plays not in plant.demand:
        yield f"{key}.running", f'"{meter.plays}" is not a unit that starts and stops; remove this key'
    if meter.emulated is not None and meter.plays not in plant.demand:
        yield f"{key}.emulated", "is only for the meter of a demand"
    if not (meter.level or meter.thermocouples):
        return
    field = "level" if meter.level else "thermocouples"
    store = plant.storage.get(meter.plays)
    tank = plant.the_rig().tank
    if store is None:
        yield f"{key}.{field}", f'"{meter.plays}" is not a store; remove this key'
    elif tank and tank.storage == meter.plays and tank.thermocouples != meter.thermocouples:
        yield f"{key}.{field}", f'[rig.tank] measures the level of "{meter.plays}" too; remove one of the two'
    elif meter.level:
        yield from _unit_problems(plant, key=f"{key}.level", sensor=meter.level, units=tuple(level_units(store)))
    elif carriers(plant)[store.bus] == "cooling":
        yield f"{key}.thermocouples", "is only for a store of heat; for a store of cooling, give level"
    elif store.water is None:
        yield f"{key}.thermocouples", f"needs [storage.{meter.plays}.water], with the tank's volume_l and empty_c"
    else:
        yield from thermocouple_problems(plant, f"{key}.thermocouples", meter.thermocouples or ())


def _unit_problems(
    plant: Plant, *, key: str, sensor: str | None, units: tuple[str, ...], hint: str = ""
) -> Iterator[ConfigIssue]:
    """Yield a problem if the sensor exists and its unit is none of the accepted ones."""
    if sensor in plant.sensor and plant.sensor[sensor].unit not in units:
        others = f" or one of {', '.join(units[1:])}" if units[1:] and units != CELSIUS_UNITS else ""
        yield (
            key,
            f'{sensor} must have unit = "{units[0]}"{others}; convert it with the sensor\'s scale and offset{hint}',
        )
