"""Finds the switched units that the rig drives, and the actuators and the sensor of each."""

from dataclasses import dataclass

from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class DrivenUnit:
    """A switched unit whose schedule columns drive at least one actuator."""

    key: str
    """Its key in the plant file, such as "chp.engine"."""
    declared: Unit
    switches: tuple[str, ...]
    """The actuators that start and stop it."""
    auxiliaries: tuple[str, ...]
    """The other actuators that follow its columns, such as a set-point or a pump."""
    running: str | None
    """The sensor that reads 1 while it runs, if it has one."""


def driven_units(plant: Plant) -> dict[str, DrivenUnit]:
    """Return the switched units that the rig drives, by name.

    A unit's switches are the actuators that follow its column `on`. If it has none, they are those that follow its
    other columns, and otherwise the outputs of its loops.
    """
    follow = plant.the_rig().follow
    switched = plant.switched()
    running_sensors = {meter.plays: meter.running for meter in plant.meter.values()}
    found = {}
    for key, name, unit in plant.every(Unit):
        outputs = outputs_of(plant, name)
        followers = [output for output in outputs if output in follow]
        switches = [output for output in followers if follow[output] == f"{name}.on"] or followers or outputs
        if switches and name in switched:
            found[name] = DrivenUnit(
                key=key,
                declared=unit,
                switches=tuple(switches),
                auxiliaries=tuple(output for output in outputs if output not in switches),
                running=running_sensors.get(name),
            )
    return found


def owner_of(column: object) -> str | None:
    """Return the name of the component that a schedule column belongs to, or None if the value is not a column."""
    return column.rpartition(".")[0] if isinstance(column, str) else None


def followed_components(plant: Plant) -> set[str]:
    """Return the names of the components that have a column in `[rig.follow]`."""
    return {owner for source in plant.the_rig().follow.values() if (owner := owner_of(source))}


def has_own_supply(plant: Plant, bus: str) -> bool:
    """Return whether something makes up a shortage on a bus by itself, as the grid, a buffer or a thermostat does.

    On any other bus, a demand gets no more than the set-points give, so its meter cannot show a shortage.
    """
    driven = followed_components(plant)
    suppliers = [
        key.partition(".")[0]
        for key, name, link in plant.links()
        if link.bus == bus and link.factor > 0 and name not in driven
    ]
    return any(table not in ("demand", "pv", "collector", "wind") for table in suppliers)


def outputs_of(plant: Plant, component: str) -> list[str]:
    """Return the actuators that follow a component's columns, directly or through a loop."""
    followers = [output for output, source in plant.the_rig().follow.items() if owner_of(source) == component]
    loops = [loop for loop in plant.loop.values() if component in (owner_of(loop.when), owner_of(loop.target))]
    return [*followers, *(loop.output for loop in loops)]
