"""Checks between the connections and their points."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from drivers.modbus.settings import ModbusRtuSettings
from drivers.points import Point
from scheduler.plant.plant import Plant
from scheduler.plant.problems import Problem, unknown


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
        yield from _place_problems(points, keys, is_opcua=settings.protocol == "opcua")
    yield from _line_problems(plant)


def _place_problems(points: Mapping[str, Point], keys: Mapping[str, str], *, is_opcua: bool) -> Iterator[Problem]:
    needed = "node" if is_opcua else "table"
    if unplaced := [name for name, point in points.items() if getattr(point, needed) is None]:
        yield from (
            (f"{keys[name]}.{needed}", "is missing, and its connection's protocol needs it") for name in unplaced
        )
    elif is_opcua:
        owners: dict[tuple[str | None, str | None], str] = {}
        for name, point in points.items():
            if (first_name := owners.setdefault((point.namespace, point.node), name)) != name:
                yield f"{keys[name]}.node", f"{point.node} is the node of {first_name}"
    else:
        ordered = sorted(points.items(), key=lambda item: (item[1].place, item[1].bit or 0))
        for (first_name, first), (name, point) in pairwise(ordered):
            are_other_bits = None not in (first.bit, point.bit) and first.bit != point.bit
            if (
                point.table == first.table
                and point.place[1] < first.place[1] + first.register_count
                and not are_other_bits
            ):
                yield f"{keys[name]}.address", f"{point.address} is a register of {first_name}"


def _line_problems(plant: Plant) -> Iterator[Problem]:
    firsts: dict[str, tuple[str, ModbusRtuSettings]] = {}
    for name, settings in plant.connection.items():
        if isinstance(settings, ModbusRtuSettings):
            first_name, first = firsts.setdefault(settings.serial_port, (name, settings))
            for key in ("baud", "parity", "stop_bits"):
                if getattr(settings, key) != getattr(first, key):
                    yield f"connection.{name}.{key}", f"differs from that of {first_name}, on the same line"
