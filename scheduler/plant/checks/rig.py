"""Consistency checks between the tables that describe the rig, and between the rig and the energy system."""

from collections.abc import Iterator

from drivers.declared import format_duration
from scheduler.errors import ConfigIssue, unknown
from scheduler.plant.checks.meters import meter_problems, pattern_problems, reads_heat_kw, thermocouple_problems
from scheduler.plant.metered import NET, components_by_name, emulated_demands
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.interlock import Condition
from scheduler.plant.rig.pid_loop import Loop, SetpointCurve
from scheduler.plant.rig.rig import Rig
from scheduler.plant.rig_units import driven_units

_MIN_CYCLES_PER_WATCHDOG = 3


def rig_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield every inconsistency in the rig's tank, meters, loops and interlocks. A plant without a rig has none."""
    rig = plant.rig
    if rig is None:
        return
    for name in plant.deferrable:
        yield f"deferrable.{name}", "can be planned, but a rig cannot follow it; remove it, or remove [rig]"
    for name, charge in plant.peak_charge.items():
        if charge.interval not in (None, plant.horizon.step):
            yield f"peak_charge.{name}.interval", "a run measures its peaks over the steps, so set horizon.step to this"
    yield from _watchdog_problems(plant, rig)
    yield from unknown("rig.boiler", rig.boiler, kind="boiler", known=plant.boiler)
    yield from _tank_problems(plant, rig)
    yield from meter_problems(plant)
    yield from _watched_meter_problems(plant)
    yield from _balancing_problems(plant, rig)
    yield from _output_problems(plant, rig)
    for name in rig.unit:
        yield from unknown(
            f"rig.unit.{name}", name, kind="switched unit that the rig drives", known=driven_units(plant)
        )
    yield from _staleness_problems(plant)
    yield from _clock_problems(plant, rig)
    for name, loop in plant.loop.items():
        yield from _loop_problems(plant, f"loop.{name}", loop)
    for name, interlock in plant.interlock.items():
        key = f"interlock.{name}"
        for field, condition in interlock.conditions():
            yield from pattern_problems(f"{key}.{field}", condition.sensors, kind="sensor", known=observables(plant))
        yield from pattern_problems(f"{key}.holds", interlock.holds, kind="actuator", known=plant.outputs())
    yield from pattern_problems("accuracy", plant.accuracy, kind="sensor", known=plant.sensor)
    for name in sorted(plant.non_critical() & _required_readings(plant, rig)):
        yield (
            f"sensor.{name}.critical",
            "cannot be false, because a loop, an interlock or the plan relies on this sensor",
        )


def observables(plant: Plant) -> list[str]:
    """Return the names that an interlock can watch: sensors, meters, and the read-backs of actuators."""
    return [*plant.sensor, *plant.meter, *plant.outputs()]


def used_by_control(plant: Plant) -> set[str | None]:
    """Return the readings that have no substitute.

    These are the inputs of loops and meters, and each reading that is the only one in an interlock's condition.
    """
    names: set[str | None] = {sensor for meter in plant.meter.values() for sensor in meter.sensors}
    names |= _loop_inputs(plant)
    for condition in _interlock_conditions(plant):
        watched = matching(condition.sensors, observables(plant))
        if len(watched) == 1:
            names.add(watched[0])
    return names


def rig_share_column(demand: str) -> str:
    """Return the name of the column with the part of a demand that the rig supplies. The boiler supplies the rest."""
    return f"{demand}.rig_kw"


def _interlock_conditions(plant: Plant) -> list[Condition]:
    return [condition for interlock in plant.interlock.values() for _, condition in interlock.conditions()]


def _loop_inputs(plant: Plant) -> set[str | None]:
    """Return the sensors and meters that the loops read. None in the result stands for an input that is not given."""
    names: set[str | None] = set()
    for loop in plant.loop.values():
        dose_meter = loop.dose.meter if loop.dose else None
        curve_sensor = loop.target.of if isinstance(loop.target, SetpointCurve) else None
        names |= {loop.measure, loop.baseline, dose_meter, curve_sensor}
    return names


def _required_readings(plant: Plant, rig: Rig) -> set[str | None]:
    """Return the readings on which a loop, an interlock or the plan relies, and which must therefore be critical."""
    patterns = [pattern for condition in _interlock_conditions(plant) for pattern in condition.sensors]
    if rig.tank:
        patterns += rig.tank.thermocouples
    names = _loop_inputs(plant)
    names.update(matching(patterns, observables(plant)))
    names |= {sensor for name, meter in plant.meter.items() if name in names for sensor in meter.sensors}
    return names | {meter.running for meter in plant.meter.values()}


def _watchdog_problems(plant: Plant, rig: Rig) -> Iterator[ConfigIssue]:
    cycle = format_duration(rig.cycle)
    for name, settings in plant.connection.items():
        if settings.heartbeat and settings.watchdog < _MIN_CYCLES_PER_WATCHDOG * rig.cycle:
            yield f"connection.{name}.watchdog", f"must last at least {_MIN_CYCLES_PER_WATCHDOG} cycles of {cycle}"
        elif settings.heartbeat and rig.effective_ride_through > settings.watchdog:
            watchdog = format_duration(settings.watchdog)
            yield "rig.ride_through", f"must not be longer than connection.{name}.watchdog, which is {watchdog}"


def _clock_problems(plant: Plant, rig: Rig) -> Iterator[ConfigIssue]:
    yield from unknown("rig.clock", rig.clock, kind="sensor", known=plant.sensor)
    if rig.clock not in plant.sensor:
        return
    sensor = plant.sensor[rig.clock]
    if sensor.unit not in ("", "s"):
        yield f"sensor.{rig.clock}.unit", 'must be "s", because rig.clock names this sensor; use scale to convert it'
    if (sensor.step_size or 0.0) > rig.cycle.total_seconds():
        yield f"sensor.{rig.clock}.scale", "is coarser than rig.cycle, so the sensor cannot show each cycle"
    for name, settings in plant.connection.items():
        if rig.clock in plant.points_on(name) and not settings.heartbeat:
            yield f"connection.{name}.heartbeat", "is missing, and with rig.clock it tells the simulator to advance"


def _staleness_problems(plant: Plant) -> Iterator[ConfigIssue]:
    for name, sensor in plant.sensor.items():
        if related := sensor.moves_with:
            key = f"sensor.{name}.moves_with"
            others = [other for other in plant.points() if other != name]
            yield from unknown(f"{key}.point", related.point, kind="other sensor or actuator", known=others)
            yield from unknown(f"{key}.only_if", related.only_if, kind="sensor", known=plant.points())
            if not sensor.stale_after:
                yield key, "has no effect without stale_after; add that key"


def _tank_problems(plant: Plant, rig: Rig) -> Iterator[ConfigIssue]:
    tank = rig.tank
    if tank is None:
        return
    yield from unknown("rig.tank.storage", tank.storage, kind="storage", known=plant.storage)
    yield from thermocouple_problems(plant, "rig.tank.thermocouples", tank.thermocouples)

    store = plant.storage.get(tank.storage)
    if store is None:
        return
    if store.water:
        for field in ("volume_l", "empty_c"):
            declared = getattr(store.water, field)
            if declared != getattr(tank, field):
                yield (
                    f"rig.tank.{field}",
                    f"must be the same as storage.{tank.storage}.water.{field}, which is {declared:g}",
                )
    if rig.boiler in plant.boiler and plant.boiler[rig.boiler].bus != store.bus:
        yield "rig.boiler", f'is not on the tank\'s bus, "{store.bus}"'


def _watched_meter_problems(plant: Plant) -> Iterator[ConfigIssue]:
    patterns = [pattern for condition in _interlock_conditions(plant) for pattern in condition.sensors]
    watched = _loop_inputs(plant).union(matching(patterns, plant.meter))
    for name, meter in plant.meter.items():
        is_controlled = name in watched or meter.plays in emulated_demands(plant)
        if is_controlled and not reads_heat_kw(plant, meter):
            yield (
                f"meter.{name}",
                "gives no heat flow in kW, which a loop, an interlock or an emulated demand needs from it",
            )


def _balancing_problems(plant: Plant, rig: Rig) -> Iterator[ConfigIssue]:
    known = [name for name in components_by_name(plant) if name not in plant.demand and name not in plant.pipe]
    for name in rig.adaptive.balance_order:
        yield from unknown("rig.adaptive.balance_order", name, kind="component that can balance a bus", known=known)


def _output_problems(plant: Plant, rig: Rig) -> Iterator[ConfigIssue]:
    """Yield the problems with what drives each actuator. Only one `rig.follow` entry or one loop may drive it."""
    for actuator, column in rig.follow.items():
        if isinstance(column, str):
            yield from unknown(
                f"rig.follow.{actuator}", column, kind="schedule column", known=followable_columns(plant)
            )
    driven = [(f"rig.follow.{actuator}", actuator) for actuator in rig.follow]
    driven += [(f"loop.{name}.output", loop.output) for name, loop in plant.loop.items()]
    key_by_actuator: dict[str, str] = {}
    for key, actuator in driven:
        yield from unknown(key, actuator, kind="actuator to drive", known=plant.outputs())
        first_key = key_by_actuator.setdefault(actuator, key)
        if first_key != key:
            yield key, f'{first_key} drives "{actuator}" too'


def _loop_problems(plant: Plant, key: str, loop: Loop) -> Iterator[ConfigIssue]:
    columns = followable_columns(plant)
    yield from unknown(f"{key}.measure", loop.measure, kind="sensor or meter", known=[*plant.sensor, *plant.meter])
    yield from unknown(f"{key}.baseline", loop.baseline, kind="sensor", known=plant.sensor)
    yield from unknown(f"{key}.when", loop.when, kind="schedule column", known=columns)
    if isinstance(loop.target, str):
        yield from unknown(f"{key}.target", loop.target, kind="schedule column", known=columns)
    if isinstance(loop.target, SetpointCurve):
        yield from unknown(f"{key}.target.of", loop.target.of, kind="sensor", known=plant.sensor)
    if loop.dose:
        yield from unknown(f"{key}.dose.meter", loop.dose.meter, kind="meter", known=plant.meter)
        yield from unknown(f"{key}.dose.target", loop.dose.target, kind="schedule column", known=columns)
    if loop.min_return_c is not None and not (loop.measure in plant.meter and plant.meter[loop.measure].flow):
        yield f"{key}.min_return_c", "needs the loop's measure to be a meter that has flow, hot and cold"
    actuator = plant.actuator.get(loop.output)
    if actuator and loop.idle is not None and not actuator.range[0] <= loop.idle <= actuator.range[1]:
        yield f"{key}.idle", f"is outside the range of {loop.output}"


def followable_columns(plant: Plant) -> list[str]:
    """Return the schedule columns that loops and actuators can follow."""
    metered_demands = [meter.plays for meter in plant.meter.values() if meter.plays in plant.demand]
    net_columns = [f"{name}.{NET}" for name in plant.storage]
    return [*plant.schedule_columns(), *net_columns, *map(rig_share_column, metered_demands)]
