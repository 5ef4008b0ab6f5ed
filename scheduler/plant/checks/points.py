"""Consistency checks of the point map: the connections, and the sensors and actuators on them."""

from collections.abc import Iterator, Mapping

from drivers.connection import LinkSettings
from drivers.points import Point
from drivers.protocols import PROTOCOLS, protocol_of
from scheduler.errors import ConfigIssue, unknown
from scheduler.plant.plant import Plant


def point_map_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield every problem with the names, connections, heartbeats and addresses of the sensors and actuators."""
    yield from _duplicate_name_problems(plant)
    key_by_point = {name: f"sensor.{name}" for name in plant.sensor}
    key_by_point |= {name: f"actuator.{name}" for name in plant.actuator}
    for name, point in plant.points().items():
        key = f"{key_by_point[name]}.connection"
        yield from unknown(key, point.connection, kind="connection", known=plant.connection)
        if point.connection is None and len(plant.connection) > 1:
            yield key, "is missing, and is needed because there are several connections"
    if plant.points() and not plant.connection:
        yield "connection", "is missing: the sensors and actuators need a [connection.NAME]"

    for connection, settings in plant.connection.items():
        yield from _heartbeat_problems(plant, connection, key_by_point)
        yield from _read_back_problems(plant, connection)
        yield from _address_problems(settings, plant.points_on(connection), key_by_point)
    for protocol in PROTOCOLS.values():
        connections = {
            name: settings for name, settings in plant.connection.items() if settings.protocol == protocol.name
        }
        for issue in protocol.check_connections(connections):
            yield f"connection.{issue.owner}.{issue.key}", issue.message


def _duplicate_name_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield a problem for each sensor, actuator or meter whose name, ignoring case, is used already."""
    key_by_name: dict[str, str] = {}
    for table in ("sensor", "actuator", "meter"):
        for name in getattr(plant, table):
            key = f"{table}.{name}"
            first_key = key_by_name.setdefault(name.lower(), key)
            if first_key != key:
                yield key, f"{first_key} has this name too"


def _heartbeat_problems(plant: Plant, connection: str, key_by_point: Mapping[str, str]) -> Iterator[ConfigIssue]:
    settings = plant.connection[connection]
    points = plant.points_on(connection)
    actuators = [name for name in points if name in plant.actuator]
    key = f"connection.{connection}.heartbeat"
    yield from unknown(key, settings.heartbeat, kind="actuator on this connection", known=actuators)
    if actuators and not settings.heartbeat and not settings.waive_heartbeat:
        yield key, "is missing: name the actuator that feeds the device's watchdog, or set waive_heartbeat = true"
    if settings.heartbeat in actuators:
        heartbeat = points[settings.heartbeat]
        if heartbeat.range[1] - heartbeat.range[0] < 1 or (heartbeat.scale or 1) > 1:
            yield (
                f"{key_by_point[settings.heartbeat]}.range",
                "a heartbeat counts in steps of 1, so its range must span at least 1, and its scale must be at most 1",
            )


def _read_back_problems(plant: Plant, connection: str) -> Iterator[ConfigIssue]:
    settings = plant.connection[connection]
    for name in sorted(plant.points_on(connection).keys() & plant.actuator.keys()):
        actuator = plant.actuator[name]
        if actuator.refresh and name == settings.heartbeat:
            yield f"actuator.{name}.refresh", "a heartbeat is written in every cycle; remove this key"
        if actuator.read_back_delay and actuator.read_back_delay > settings.watchdog:
            yield f"actuator.{name}.read_back_delay", f"must not be longer than connection.{connection}.watchdog"


def _address_problems(
    settings: LinkSettings, points: Mapping[str, Point], key_by_point: Mapping[str, str]
) -> Iterator[ConfigIssue]:
    protocol = protocol_of(settings)
    without_address = [name for name, point in points.items() if getattr(point, protocol.address_key) is None]
    for name in without_address:
        yield f"{key_by_point[name]}.{protocol.address_key}", "is missing, and its connection's protocol needs it"
    for name, point in points.items():
        if point.scale_factor is not None and protocol.address_key != "table":
            yield f"{key_by_point[name]}.scale_factor", "is only for a Modbus connection"
    if not without_address:
        for issue in [*protocol.check_points(points), *protocol.check_device(settings, points)]:
            yield f"{key_by_point[issue.owner]}.{issue.key}", issue.message
