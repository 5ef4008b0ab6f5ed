"""What each bus carries, and which others it can serve through pipes."""

from collections.abc import Callable

from scheduler.plant.component import ELECTRICITY, Carrier
from scheduler.plant.plant import Plant

_BY_NAME: dict[str, Carrier] = {ELECTRICITY: "electricity", "heat": "heat", "cooling": "cooling"}


def carriers(plant: Plant) -> dict[str, Carrier]:
    """As declared, or as its components show, or as that of a bus that a pipe joins it to."""
    links = [link for _, _, link in plant.links()]
    known = _BY_NAME | {link.bus: link.carrier for link in reversed(links) if link.carrier}
    known |= {name: bus.carrier for name, bus in plant.bus.items() if bus.carrier}
    ends = [(pipe.from_bus, pipe.to_bus) for pipe in plant.pipe.values()]
    ends += [(second, first) for first, second in ends]
    while spread := {second: known[first] for first, second in ends if first in known and second not in known}:
        known |= spread
    return {
        link.bus: known.get(link.bus, "other" if plant.bus_temperature_c(link.bus) is None else "heat")
        for link in links
    }


def downstream(plant: Plant, bus: str, passes: Callable[[str], bool] = lambda _: True) -> dict[str, tuple[str, float]]:
    """Each bus that it can serve, by way of those that `passes` allows: the last pipe, and the share that arrives."""
    ways = [(name, pipe.from_bus, pipe.to_bus, pipe.loss) for name, pipe in plant.pipe.items()]
    ways += [(name, pipe.to_bus, pipe.from_bus, pipe.loss) for name, pipe in plant.pipe.items() if pipe.two_way]
    reached, frontier = {bus: ("", 1.0)}, [bus]
    for here in frontier:
        for name, first, second, loss in ways:
            if first == here and second not in reached:
                reached[second] = (name, reached[here][1] * (1 - loss))
                frontier += [second] if passes(second) else []
    return reached
