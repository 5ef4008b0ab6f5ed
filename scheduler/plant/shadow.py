"""The plant as shadow mode sees it: with no actuator at all, so that nothing can be written to a device."""

from typing import TypeVar

from drivers.points import Actuator, Point, Sensor
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.meter import Meter
from scheduler.plant.rig.rig import RigTankSettings

_Table = TypeVar("_Table", Meter, RigTankSettings)


def has_nothing_to_drive(plant: Plant) -> bool:
    """Return whether no actuator follows the plan."""
    return not (plant.the_rig().follow or plant.loop)


def watched_only(plant: Plant) -> Plant:
    """Return a copy whose actuators have become sensors. Its interlocks still report a trip, but they hold nothing."""
    readable = {name: actuator for name, actuator in plant.outputs().items() if actuator.read_back}
    unread = plant.actuator.keys() - readable.keys()
    interlocks = {}
    watched: set[str] = set()
    for name, interlock in plant.interlock.items():
        patterns = [pattern for _, condition in interlock.conditions() for pattern in condition.sensors]
        if not matching(patterns, unread):
            interlocks[name] = interlock.model_copy(update={"holds": (), "ends_run": False})
            watched.update(matching(patterns, readable))
    sensors = {name: _without_references(sensor, unread) for name, sensor in plant.sensor.items()}
    sensors |= {name: as_sensor(actuator, is_critical=name in watched) for name, actuator in readable.items()}
    rig = plant.the_rig()
    tank = _with_named_thermocouples(plant, rig.tank) if rig.tank else None
    changes = {
        "sensor": sensors,
        "meter": {name: _with_named_thermocouples(plant, meter) for name, meter in plant.meter.items()},
        "actuator": {},
        "loop": {},
        "interlock": interlocks,
        "rig": rig.model_copy(update={"follow": {}, "unit": {}, "tank": tank}),
        "connection": {name: each.model_copy(update={"heartbeat": None}) for name, each in plant.connection.items()},
    }
    return plant.model_copy(update=changes)


def as_sensor(actuator: Actuator, *, is_critical: bool = False) -> Sensor:
    """Return a sensor with the address of an actuator."""
    keys = {key: getattr(actuator, key) for key in actuator.model_fields_set if key in Point.model_fields}
    return Sensor.model_validate(keys | {"critical": is_critical})


def _with_named_thermocouples(plant: Plant, table: _Table) -> _Table:
    """Replace the patterns by names, because a pattern could also match an actuator that has become a sensor."""
    return table.model_copy(update={"thermocouples": tuple(matching(table.thermocouples or (), plant.sensor)) or None})


def _without_references(sensor: Sensor, unread: set[str]) -> Sensor:
    related = sensor.moves_with
    if related and not unread.isdisjoint({related.point, related.only_if}):
        return sensor.model_copy(update={"moves_with": None})
    return sensor
