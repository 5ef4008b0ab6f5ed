"""The flows of a plant that the comparison's report and the console draw over time."""

from dataclasses import dataclass

from scheduler.planning.plan import Columns
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import components_by_name, directions, emulated_demands
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers
from scheduler.series.timegrid import Floats

_NOUNS = {"heat": "Heat", "cooling": "Cooling", "electricity": "Electricity", "other": "Energy"}


@dataclass(frozen=True)
class FlowTrack:
    """One power to draw."""

    title: str
    columns: tuple[str, ...]
    """The column, and a second one that is subtracted from it if the flow has two directions."""
    note: str = ""

    def values(self, columns: Columns) -> Floats:
        """Return the power in each step of a schedule."""
        first, *others = self.columns
        return columns[first] - sum(columns[name] for name in others)


def flow_tracks(plant: Plant) -> list[FlowTrack]:
    """Return the outputs of the units and sources, then the demands, and then everything that balances a bus."""
    carrier_of = carriers(plant)
    made = []
    delivered = []
    balancing = []
    for name, component in components_by_name(plant).items():
        links = component.links()
        noun = _NOUNS[carrier_of[links[0].bus]]
        column = f"{name}.{links[0].quantity}"
        both = tuple(f"{name}.{quantity}" for quantity in directions(component) or ())
        if name == "grid":
            balancing.append(FlowTrack("Electricity", both[::-1], note="Positive is sold, and negative is bought."))
        elif name in plant.storage:
            if not (plant.storage[name].water or (plant.rig and plant.rig.tank and plant.rig.tank.storage == name)):
                balancing.append(FlowTrack(f"Power of {name}", both, note="Positive is discharge."))
        elif name in plant.boiler:
            balancing.append(FlowTrack(f"Boiler: {name}", (column,)))
        elif name in plant.demand:
            delivered.append(FlowTrack(f"{noun} delivered: {name}", (column,)))
        elif isinstance(component, Unit | Renewable):
            outputs = [link for link in reversed(links) if link.factor > 0]
            for link in outputs[:1] if name in plant.chp and emulated_demands(plant) else outputs:
                title = f"{_NOUNS[carrier_of[link.bus]]} made: {name}"
                note = "Before pipe losses." if link.factor < 1 else ""
                made.append(FlowTrack(title, (f"{name}.{link.quantity}",), note=note))
        else:
            balancing.append(FlowTrack(f"{noun}: {name}", both or (column,)))
    return [*made, *delivered, *sorted(balancing, key=lambda track: track.title == "Electricity")]


def level_title(plant: Plant, store: str) -> str:
    """Return the title of a chart of a store's level."""
    return f"Stored {_NOUNS[carriers(plant)[plant.storage[store].bus]].lower()}: {store}"
