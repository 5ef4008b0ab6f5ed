"""Connects the sensors and the actuators of a plant file to the signals of its twin.

A sensor reads what its meter measures, and an actuator commands the column that it follows. A point's key `twin` can
name any other signal.
"""

import math
from collections.abc import Iterator, Mapping

from drivers.points import Sensor
from scheduler.errors import ConfigIssue, unknown
from scheduler.metering.counters import rollover_amount
from scheduler.plant.checks.meters import CELSIUS_UNITS
from scheduler.plant.components.unit import Unit
from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K
from scheduler.plant.metered import (
    NET,
    MeteredFlow,
    accepted_units,
    components_by_name,
    directions,
    fuel_of,
    metered_flows,
    metered_levels,
)
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.twin import TwinComponent, evenly_spaced
from scheduler.plant.rig_units import driven_units
from scheduler.service.twin.stores import water_of, water_temperatures_c
from scheduler.validation.uncertainty import DEFAULT_METER_ACCURACY, accuracy_of
from sim.drives import Drive
from sim.plant.components.water_tank import WaterTank
from sim.plant.instruments import Instrument, TrueValue
from sim.plant.physics import PlantPhysics
from sim.plant.twin import PointMap

_LEVEL_ACCURACY = 0.005  # of the capacity
_WATER_C = {"heat": (70.0, 50.0), "cooling": (12.0, 6.0)}  # the warmer and the cooler side
_FIRST_COUNT = 1000.0


def twin_signals(plant: Plant) -> list[str]:
    """Return the signals that a point's key `twin` can name."""
    signals = []
    for name, component in components_by_name(plant).items():
        signals += [f"{name}.{link.quantity}" for link in component.links() if link.quantity != "unserved_kw"]
        if isinstance(component, Unit):
            signals += [f"{name}.{quantity}" for quantity in ("on", "fault", *component.quantities())]
    signals += [f"{name}.{quantity}" for name in plant.storage for quantity in (NET, "level_kwh", "level_pct")]
    return list(dict.fromkeys([*signals, *([f"grid.{NET}"] if plant.grid else [])]))


def point_issues(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield what keeps the points and the `[twin]` table from being connected to the twin."""
    known = twin_signals(plant)
    for table, points in (("sensor", plant.sensor), ("actuator", plant.outputs())):
        for name, point in points.items():
            yield from unknown(f"{table}.{name}.twin", point.twin, kind="signal of the twin called", known=known)
    for name in plant.twin.constant:
        yield from unknown(f"twin.constant.{name}", name, kind="sensor", known=plant.sensor)
    equipment = [*(name for _, name, _ in plant.every(Unit)), *plant.storage]
    for name, settings in plant.twin.component.items():
        yield from unknown(f"twin.component.{name}", name, kind="unit or store", known=equipment)
        if water := name in plant.storage and water_of(plant, name):
            supply_c, return_c = water_temperatures_c(water, settings)
            if not return_c < water.empty_c < supply_c:
                yield f"twin.component.{name}", f"return_c must be below, and supply_c above, {water.empty_c:g} °C"
    signals = command_signals(plant)
    for name, unit in driven_units(plant).items():
        if not any(output in signals for output in (*unit.switches, *unit.auxiliaries)):
            advice = f'set twin = "{name}.on" or another signal of that unit'
            yield f"actuator.{unit.switches[0]}.twin", f"the twin cannot tell how a loop drives {name}; {advice}"


def command_signals(plant: Plant) -> dict[str, str]:
    """Return the signal that each actuator commands, for those that move something in the twin."""
    follow = plant.the_rig().follow
    sources = {name: point.twin or str(follow.get(name)) for name, point in plant.outputs().items()}
    signals = {name: source.replace(".rig_kw", ".power_kw") for name, source in sources.items()}
    known = twin_signals(plant)
    return {name: signal for name, signal in signals.items() if signal in known}


def unconnected_sensors(plant: Plant) -> list[str]:
    """Return the sensors whose meaning the plant file does not give. The twin holds them constant."""
    connected = {*_connected_instruments(plant), *_scan_counters(plant), *plant.twin.constant}
    return [name for name in plant.sensor if name not in connected]


def point_map(plant: Plant, *, is_local: bool) -> PointMap:
    """Return the twin's points. With `is_local`, no actuator moves anything."""
    instruments = _connected_instruments(plant)
    for name in (*unconnected_sensors(plant), *plant.twin.constant):
        instruments[name] = _constant_instrument(plant, name)
    signals = {} if is_local else command_signals(plant)
    return PointMap(
        instruments=instruments,
        drives=drives_of(plant, signals),
        watchdogs_s=watchdogs_of(plant),
        scan_counters={name: plant.sensor[name].range for name in _scan_counters(plant) if name not in instruments},
        thermocouples=[name for level in metered_levels(plant).values() if level.tank for name in level.sensors],
        running_signals=[meter.running for meter in plant.meter.values() if meter.running],
        dropout_share=plant.twin.dropout_share,
    )


def drives_of(plant: Plant, signals: Mapping[str, str]) -> dict[str, Drive]:
    """Return the drive of each actuator. One that is not in `signals` moves nothing."""
    return {
        name: Drive(signal=signals.get(name), safe=plant.actuator[name].safe, heartbeat=settings.heartbeat)
        for connection, settings in plant.connection.items()
        for name in plant.points_on(connection)
        if name in plant.outputs()
    }


def watchdogs_of(plant: Plant) -> dict[str, float]:
    """Return how many seconds the devices wait for each heartbeat."""
    return {each.heartbeat: each.watchdog.total_seconds() for each in plant.connection.values() if each.heartbeat}


def _scan_counters(plant: Plant) -> list[str]:
    return [name for name, sensor in plant.sensor.items() if sensor.stale_after and sensor.is_counter]


def _signal(name: str, factor: float = 1.0, *, is_counter: bool = False) -> TrueValue:
    if is_counter:
        return lambda physics: physics.totals.get(name, 0.0) / factor
    return lambda physics: physics.signals.get(name, 0.0) / factor


def _instrument(
    plant: Plant, name: str, true_value: TrueValue, *, absolute: float = 0.0, share: float = 0.0
) -> Instrument:
    """Return an instrument with the accuracy of `[accuracy]`, or else with this one."""
    sensor = plant.sensor[name]
    accuracy = accuracy_of(plant, name) if absolute or share else None
    is_temperature = sensor.unit in CELSIUS_UNITS
    resolutions = {"kg/s": plant.twin.flow_resolution_kg_s}
    low, high = sensor.range
    return Instrument(
        true_value=true_value,
        range=sensor.range,
        absolute=accuracy.absolute if accuracy else absolute,
        share=accuracy.share if accuracy else share,
        lag_s=plant.twin.sensor_lag.total_seconds() * is_temperature,
        resolution=(plant.twin.temperature_resolution_k if is_temperature else resolutions.get(sensor.unit))
        or sensor.step_size
        or 0.0,
        rollover=rollover_amount(sensor) if sensor.cumulative else None,
        first_count=max(low, 0.0) + min(_FIRST_COUNT, (high - max(low, 0.0)) / 10),
    )


def _connected_instruments(plant: Plant) -> dict[str, Instrument]:
    instruments = _level_instruments(plant)
    for flow in metered_flows(plant):
        if flow.sensor:
            instruments |= _flow_instruments(plant, flow)
        else:
            instruments = _water_instruments(plant, flow, instruments) | instruments
    for meter in plant.meter.values():
        for name, quantity in ((meter.running, "on"), (meter.fault, "fault")):
            if name:
                instruments[name] = _instrument(plant, name, _signal(f"{meter.plays}.{quantity}"))
    components = components_by_name(plant)
    for name, sensor in plant.sensor.items():
        if sensor.twin:
            component = components[sensor.twin.rpartition(".")[0]]
            factor = accepted_units(sensor, fuel_of(plant, component)).get(sensor.unit, 1.0)
            true_value = _signal(sensor.twin, factor, is_counter=sensor.cumulative)
            instruments[name] = _instrument(plant, name, true_value, share=0.01 * sensor.twin.endswith("_kw"))
    return instruments


def _flow_instruments(plant: Plant, flow: MeteredFlow) -> dict[str, Instrument]:
    assert flow.sensor
    both = [f"{flow.component}.{each}" for each in directions(components_by_name(plant)[flow.component]) or ()]
    values = {flow.sensor.name: _signal(flow.column, flow.sensor.factor, is_counter=flow.sensor.is_counter)}
    if both:
        reverse = flow.reverse or flow.sensor
        forward = _signal(both[0], flow.sensor.factor, is_counter=flow.sensor.is_counter)
        backward = _signal(both[1], reverse.factor, is_counter=reverse.is_counter)
        values = {flow.sensor.name: forward, reverse.name: backward}
        if flow.reverse is None:
            values[flow.sensor.name] = lambda physics: forward(physics) - backward(physics)
    return {
        name: _instrument(plant, name, value, share=DEFAULT_METER_ACCURACY[flow.key]) for name, value in values.items()
    }


def _water_instruments(plant: Plant, flow: MeteredFlow, known: dict[str, Instrument]) -> dict[str, Instrument]:
    """Return a meter's three sensors. The temperatures are constant unless they are a tank's, and the flow varies."""
    flow_sensor, *thermometers = flow.sensor_names
    instruments = {
        name: known.get(name)
        or _instrument(plant, name, _constant(celsius), absolute=plant.twin.thermocouple_accuracy_k)
        for name, celsius in zip(thermometers, _WATER_C.get(flow.key, _WATER_C["heat"]), strict=True)
    }
    hot, cold = (instruments[name].true_value for name in thermometers)

    def mass_flow_kg_s(physics: PlantPhysics) -> float:
        return physics.signals.get(flow.column, 0.0) / WATER_KJ_PER_KG_K / max(hot(physics) - cold(physics), 1.0)

    return instruments | {
        flow_sensor: _instrument(plant, flow_sensor, mass_flow_kg_s, share=plant.twin.flow_meter_accuracy)
    }


def _level_instruments(plant: Plant) -> dict[str, Instrument]:
    instruments = {}
    for store, level in metered_levels(plant).items():
        for name, height in zip(level.sensors, evenly_spaced(len(level.sensors)), strict=True):
            if level.tank:
                true_value = _thermocouple(list(plant.storage).index(store), height)
                accuracy = plant.twin.thermocouple_accuracy_k
            else:
                is_share = plant.sensor[name].unit == "%"
                factor = level.kwh_per_unit * (
                    plant.twin.component.get(store, TwinComponent()).capacity_factor if is_share else 1
                )
                true_value = _not_negative(_signal(f"{store}.level_kwh", factor))
                accuracy = _LEVEL_ACCURACY * plant.storage[store].capacity_kwh / level.kwh_per_unit
            instruments[name] = _instrument(plant, name, true_value, absolute=accuracy)
    return instruments


def _not_negative(true_value: TrueValue) -> TrueValue:
    return lambda physics: max(true_value(physics), 0.0)


def _thermocouple(store_index: int, height: float) -> TrueValue:
    def temperature_c(physics: PlantPhysics) -> float:
        tank = physics.parts.stores[store_index]
        assert isinstance(tank, WaterTank)
        return tank.temperature_c(height)

    return temperature_c


def _constant(value: float) -> TrueValue:
    return lambda _: value


def _constant_instrument(plant: Plant, name: str) -> Instrument:
    """Return a sensor that trips no interlock. It has some noise if it would otherwise become stale."""
    sensor = plant.sensor[name]
    value = plant.twin.constant.get(name, _harmless_value(plant, name, sensor))
    low, high = sensor.range
    noise = max((high - low) / 200, 10 * (sensor.step_size or 0.0)) if sensor.stale_after else 0.0
    return Instrument(
        true_value=_constant(value), range=sensor.range, absolute=noise, resolution=sensor.step_size or 0.0
    )


def _harmless_value(plant: Plant, name: str, sensor: Sensor) -> float:
    """Return zero if that is plausible and trips nothing, and otherwise the middle of the values that are."""
    trips = [trip for each in plant.interlock.values() for trip in each.trip if matching(trip.sensors, [name])]
    low = max([sensor.range[0], *(trip.below for trip in trips if trip.below is not None)])
    high = min([sensor.range[1], *(trip.above for trip in trips if trip.above is not None)])
    if low <= 0 <= high and sensor.unit not in CELSIUS_UNITS:
        return 0.0
    return math.ceil(low) if sensor.range == (0, 1) else (low + high) / 2
