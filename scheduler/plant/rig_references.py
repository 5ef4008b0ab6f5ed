"""Checks between the tables that describe the rig, and between the rig and the plant."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from drivers.declared import format_duration
from scheduler.errors import suggest
from scheduler.plant.loop import Curve, Loop
from scheduler.plant.plant import Plant, matching
from scheduler.plant.problems import Problem, unknown
from scheduler.plant.rig import Rig

_CELSIUS = ("°C", "C", "degC")
_CYCLES_PER_WATCHDOG = 3


def point_map_problems(plant: Plant) -> Iterator[Problem]:
    keys = {name: f"sensor.{name}" for name in plant.sensor} | {name: f"actuator.{name}" for name in plant.actuator}
    owners: dict[str, str] = {}
    for table in ("sensor", "actuator", "meter"):
        for name in getattr(plant, table):
            if owners.setdefault(name.lower(), f"{table}.{name}") != f"{table}.{name}":
                yield f"{table}.{name}", f"{owners[name.lower()]} has this name too"
    for name, point in plant.points().items():
        yield from unknown(f"{keys[name]}.connection", point.connection, "connection", plant.connection)
        if point.connection is None and len(plant.connection) > 1:
            yield f"{keys[name]}.connection", "is missing, and there are several"
    if plant.points() and not plant.connection:
        yield "connection", "is missing: the sensors and actuators need a [connection.NAME]"

    for connection, settings in plant.connection.items():
        points = plant.points_on(connection)
        actuators = [name for name in points if name in plant.actuator]
        key = f"connection.{connection}.heartbeat"
        yield from unknown(key, settings.heartbeat, "actuator on this connection", actuators)
        if actuators and not settings.heartbeat and not settings.waive_heartbeat:
            yield (
                key,
                "is missing: name the actuator that feeds the device's watchdog, or set waive_heartbeat = true",
            )
        if settings.heartbeat in actuators:
            beat = points[settings.heartbeat]
            if beat.range[1] - beat.range[0] < 1 or (beat.scale or 1) > 1:
                yield f"{keys[settings.heartbeat]}.range", "a heartbeat must be able to count in ones"
        ordered = sorted(points.items(), key=lambda item: (item[1].table, item[1].address))
        for (first_name, first), (name, point) in pairwise(ordered):
            if point.table == first.table and point.address < first.address + first.register_count:
                yield f"{keys[name]}.address", f"{point.address} is a register of {first_name}"


def rig_problems(plant: Plant) -> Iterator[Problem]:
    rig = plant.rig
    if rig is None:
        return
    yield from _timing_problems(plant, rig)
    yield from _role_problems(plant, rig)
    yield from _output_problems(plant, rig)
    for name, loop in plant.loop.items():
        yield from _loop_problems(plant, f"loop.{name}", loop)
    for name, interlock in plant.interlock.items():
        for condition in interlock.trip:
            yield from _unmatched(f"interlock.{name}.trip", condition.sensors, "sensor", plant.sensor)
        if interlock.reset:
            yield from _unmatched(f"interlock.{name}.reset", interlock.reset.sensors, "sensor", plant.sensor)
        yield from _unmatched(f"interlock.{name}.holds", interlock.holds, "actuator", plant.outputs())


def rig_share_column(demand: str) -> str:
    """The part of a demand that the plan gives to the rig, the rest being the boiler's."""
    return f"{demand}.rig_kw"


def _timing_problems(plant: Plant, rig: Rig) -> Iterator[Problem]:
    cycle = format_duration(rig.cycle)
    for name, settings in plant.connection.items():
        if settings.heartbeat and settings.watchdog < _CYCLES_PER_WATCHDOG * rig.cycle:
            yield (
                f"connection.{name}.watchdog",
                f"must last at least {_CYCLES_PER_WATCHDOG} cycles of {cycle}",
            )


def _role_problems(plant: Plant, rig: Rig) -> Iterator[Problem]:
    yield from unknown("rig.tank.storage", rig.tank.storage, "storage", plant.storage)
    yield from unknown("rig.boiler", rig.boiler, "boiler", plant.boiler)
    yield from _unmatched("rig.tank.thermocouples", rig.tank.thermocouples, "sensor", plant.sensor)
    for sensor in matching(rig.tank.thermocouples, plant.sensor):
        yield from _wrong_unit(plant, "rig.tank.thermocouples", sensor, _CELSIUS)

    buses = {name: chp.bus for name, chp in plant.chp.items()} | {name: d.bus for name, d in plant.demand.items()}
    store = plant.storage.get(rig.tank.storage)
    if store and rig.boiler in plant.boiler and plant.boiler[rig.boiler].bus != store.bus:
        yield "rig.boiler", f'is not on the tank\'s bus, "{store.bus}"'
    if not plant.meter:
        yield "meter", "is missing: the rig needs a [meter.NAME] for each component that it plays"
    players: dict[str, str] = {}
    for name, meter in plant.meter.items():
        key = f"meter.{name}"
        yield from unknown(f"{key}.plays", meter.plays, "CHP or demand", buses)
        if store and buses.get(meter.plays, store.bus) != store.bus:
            yield f"{key}.plays", f'"{meter.plays}" is not on the tank\'s bus, "{store.bus}"'
        if players.setdefault(meter.plays, key) != key:
            yield f"{key}.plays", f'{players[meter.plays]} plays "{meter.plays}" too'
        if meter.plays in plant.chp and meter.running is None:
            yield f"{key}.running", "is missing: name the sensor that shows whether the CHP is on"
        yield from unknown(f"{key}.running", meter.running, "sensor", plant.sensor)
        for field, units in (("flow", ("kg/s",)), ("hot", _CELSIUS), ("cold", _CELSIUS)):
            yield from unknown(f"{key}.{field}", getattr(meter, field), "sensor", plant.sensor)
            yield from _wrong_unit(plant, f"{key}.{field}", getattr(meter, field), units)


def _output_problems(plant: Plant, rig: Rig) -> Iterator[Problem]:
    for actuator, column in rig.follow.items():
        yield from unknown(f"rig.follow.{actuator}", column, "schedule column", _columns(plant))
    claims = [(f"rig.follow.{actuator}", actuator) for actuator in rig.follow]
    claims += [(f"loop.{name}.output", loop.output) for name, loop in plant.loop.items()]
    masters: dict[str, str] = {}
    for key, actuator in claims:
        yield from unknown(key, actuator, "actuator to drive", plant.outputs())
        if masters.setdefault(actuator, key) != key:
            yield key, f'{masters[actuator]} drives "{actuator}" too'


def _loop_problems(plant: Plant, key: str, loop: Loop) -> Iterator[Problem]:
    columns = _columns(plant)
    yield from unknown(f"{key}.measure", loop.measure, "sensor or meter", [*plant.sensor, *plant.meter])
    yield from unknown(f"{key}.baseline", loop.baseline, "sensor", plant.sensor)
    yield from unknown(f"{key}.when", loop.when, "schedule column", columns)
    if isinstance(loop.target, str):
        yield from unknown(f"{key}.target", loop.target, "schedule column", columns)
    if isinstance(loop.target, Curve):
        yield from unknown(f"{key}.target.of", loop.target.of, "sensor", plant.sensor)
    if loop.dose:
        yield from unknown(f"{key}.dose.meter", loop.dose.meter, "meter", plant.meter)
        yield from unknown(f"{key}.dose.target", loop.dose.target, "schedule column", columns)
    if loop.min_return_c is not None and loop.measure in plant.sensor:
        yield f"{key}.min_return_c", "needs measure to be a meter"
    output = plant.actuator.get(loop.output)
    if output and loop.idle is not None and not output.range[0] <= loop.idle <= output.range[1]:
        yield f"{key}.idle", f"is outside the range of {loop.output}"


def _columns(plant: Plant) -> list[str]:
    played = [meter.plays for meter in plant.meter.values() if meter.plays in plant.demand]
    return [*plant.schedule_columns(), *map(rig_share_column, played)]


def _unmatched(key: str, patterns: Iterable[str], kind: str, names: Iterable[str]) -> Iterator[Problem]:
    for pattern in patterns:
        if not matching([pattern], names):
            yield key, f'"{pattern}" matches no {kind}; {suggest(pattern, names)}'


def _wrong_unit(plant: Plant, key: str, sensor: str, units: tuple[str, ...]) -> Iterator[Problem]:
    if sensor in plant.sensor and plant.sensor[sensor].unit not in units:
        yield key, f'{sensor} must have unit = "{units[0]}"; convert it with the sensor\'s scale and offset'
