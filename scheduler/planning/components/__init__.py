"""The equations, one module for each kind of component."""

from scheduler.planning.components.boiler import add_boiler
from scheduler.planning.components.chp import add_chp
from scheduler.planning.components.demand import add_demand
from scheduler.planning.components.grid import add_grid
from scheduler.planning.components.storage import add_storage
from scheduler.planning.network import Network
from scheduler.planning.window import Window


def build_network(window: Window) -> Network:
    """Every component's equations. The caller balances the buses and sets the objective."""
    network, plant = Network(window), window.plant
    for name, demand in plant.demand.items():
        add_demand(network, name, demand)
    for name, chp in plant.chp.items():
        add_chp(network, name, chp)
    for name, boiler in plant.boiler.items():
        add_boiler(network, name, boiler)
    for name, storage in plant.storage.items():
        add_storage(network, name, storage)
    if plant.grid:
        add_grid(network, plant.grid)  # last: its bounds come from all the others'
    return network
