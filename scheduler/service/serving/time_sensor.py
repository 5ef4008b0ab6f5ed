"""Gives a served twin the sensor from which a client reads the simulated time."""

from dataclasses import replace

from scheduler.errors import BadInputError
from scheduler.plant.loader import PlantFile, parse_plant
from scheduler.plant.plant import Plant
from scheduler.plant.writer import rewrite_plant_text
from scheduler.service.run.simulators import clock_sensors
from sim.clocked import TIME_SIGNAL

_MAX_COUNT = 4_000_000_000  # a uint32 holds it


def with_time_sensor(plant_file: PlantFile) -> PlantFile:
    """Return the plant file with the sensor `time_s`, unless it has a sensor of the time already.

    Over Modbus it is a uint32 after the last input register, and over OPC UA it is the node "s=time_s".
    """
    plant = plant_file.plant
    if clock_sensors(plant):
        return plant_file
    connection = _clocked_connection(plant)
    points = plant.points_on(connection).values()
    scale = 0.001 if plant.the_rig().cycle.total_seconds() % 1 else 1
    keys: dict[str, object] = {"type": "uint32", "scale": scale, "unit": "s", "range": [0, _MAX_COUNT * scale]}
    if any(point.table for point in points):
        inputs = [point for point in points if point.table == "input"]
        ends = [max((each.address or 0) + each.register_count, (each.scale_factor or -1) + 1) for each in inputs]
        keys |= {"table": "input", "address": max(ends, default=0)}
    if any(point.node for point in points):
        keys["node"] = f"s={TIME_SIGNAL}"
    if len(plant.connection) > 1:
        keys["connection"] = connection
    text = rewrite_plant_text(plant_file.text, {("sensor", TIME_SIGNAL): keys})
    return replace(
        plant_file, text=text, plant=parse_plant(text, f"{plant_file.path}, with sensor.{TIME_SIGNAL} added")
    )


def stepping_heartbeat(plant: Plant) -> str:
    """Return the heartbeat whose changes advance the twin in lockstep."""
    connection = _clocked_connection(plant)
    if heartbeat := plant.connection[connection].heartbeat:
        return heartbeat
    raise BadInputError(f"--lockstep: connection.{connection} has no heartbeat, whose changes would advance the twin")


def _clocked_connection(plant: Plant) -> str:
    clocks = [plant.the_rig().clock] if plant.the_rig().clock else clock_sensors(plant)
    with_clock = [name for name in plant.connection if not plant.points_on(name).keys().isdisjoint(clocks)]
    with_heartbeat = [name for name, settings in plant.connection.items() if settings.heartbeat]
    return [*with_clock, *with_heartbeat, *plant.connection][0]
