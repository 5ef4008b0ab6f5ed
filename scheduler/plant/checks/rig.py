"""Checks between the tables that describe the rig, and between the rig and the plant."""

from collections.abc import Iterable, Iterator

from drivers.declared import format_duration
from scheduler.errors import suggest
from scheduler.plant.interlock import Condition
from scheduler.plant.loop import Curve, Loop
from scheduler.plant.plant import Plant, matching
from scheduler.plant.problems import Problem, unknown
from scheduler.plant.rig import Rig

_CELSIUS = ("°C", "C", "degC")
_CYCLES_PER_WATCHDOG = 3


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
        for key, condition in interlock.conditions():
            yield from _unmatched(f"interlock.{name}.{key}", condition.sensors, "sensor", observables(plant))
        yield from _unmatched(f"interlock.{name}.holds", interlock.holds, "actuator", plant.outputs())
    yield from _unmatched("accuracy", plant.accuracy, "sensor", plant.sensor)
    for name in sorted(plant.non_critical() & _relied_on(plant, rig)):
        yield f"sensor.{name}.critical", "cannot be false, for a loop, an interlock or the plan relies on this sensor"


def observables(plant: Plant) -> list[str]:
    """What an interlock can watch."""
    return [*plant.sensor, *plant.meter, *plant.outputs()]


def used_by_control(plant: Plant) -> set[str | None]:
    """What a loop or a meter reads, or an interlock watches with no other sensor beside it."""
    names: set[str | None] = {sensor for meter in plant.meter.values() for sensor in meter.sensors}
    watched = [matching(condition.sensors, observables(plant)) for condition in _conditions(plant)]
    return names | _loop_inputs(plant) | {each[0] for each in watched if len(each) == 1}


def _conditions(plant: Plant) -> list[Condition]:
    return [condition for each in plant.interlock.values() for _, condition in each.conditions()]


def _loop_inputs(plant: Plant) -> set[str | None]:
    return {
        name
        for loop in plant.loop.values()
        for name in (loop.measure, loop.baseline, getattr(loop.dose, "meter", None), getattr(loop.target, "of", None))
    }


def _relied_on(plant: Plant, rig: Rig) -> set[str | None]:
    patterns = [pattern for condition in _conditions(plant) for pattern in condition.sensors]
    names: set[str | None] = {*matching([*patterns, *(rig.tank.thermocouples if rig.tank else ())], observables(plant))}
    names |= _loop_inputs(plant)
    names |= {sensor for name, meter in plant.meter.items() if name in names for sensor in meter.sensors}
    return names | {meter.running for meter in plant.meter.values()}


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
    yield from unknown("rig.boiler", rig.boiler, "boiler", plant.boiler)
    if tank := rig.tank:
        yield from unknown("rig.tank.storage", tank.storage, "storage", plant.storage)
        yield from _unmatched("rig.tank.thermocouples", tank.thermocouples, "sensor", plant.sensor)
        for sensor in matching(tank.thermocouples, plant.sensor):
            yield from _wrong_unit(plant, "rig.tank.thermocouples", sensor, _CELSIUS)

    buses = {name: chp.bus for name, chp in plant.chp.items()} | {name: d.bus for name, d in plant.demand.items()}
    store = plant.storage.get(rig.tank.storage) if rig.tank else None
    for key in ("volume_l", "empty_c") if store and store.water else ():
        if (stated := getattr(store and store.water, key)) != getattr(rig.tank, key):
            yield f"rig.tank.{key}", f"must be the same as that of the store's water, {stated:g}"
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
        for field, units in (
            ("flow", ("kg/s",)),
            ("hot", _CELSIUS),
            ("cold", _CELSIUS),
            ("heat", ("kW",)),
            ("electric", ("kW",)),
        ):
            yield from unknown(f"{key}.{field}", getattr(meter, field), "sensor", plant.sensor)
            yield from _wrong_unit(plant, f"{key}.{field}", getattr(meter, field), units)


def _output_problems(plant: Plant, rig: Rig) -> Iterator[Problem]:
    for actuator, column in rig.follow.items():
        if isinstance(column, str):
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
    if loop.min_return_c is not None and not (loop.measure in plant.meter and plant.meter[loop.measure].flow):
        yield f"{key}.min_return_c", "needs measure to be a meter with flow, hot and cold"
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
