"""The equations, one module for each kind of component."""

from collections.abc import Callable, Iterable
from typing import Any

from scheduler.planning.components.boiler import add_boiler
from scheduler.planning.components.chp import add_chp
from scheduler.planning.components.converter import add_converter
from scheduler.planning.components.demand import add_demand, add_dump
from scheduler.planning.components.heat_pump import add_absorption_chiller, add_chiller, add_heat_pump
from scheduler.planning.components.periods import add_limit, add_peak_charge
from scheduler.planning.components.pipe import add_pipe
from scheduler.planning.components.renewable import add_renewable
from scheduler.planning.components.storage import add_storage
from scheduler.planning.components.trade import add_grid, add_purchase, add_sale
from scheduler.planning.network import Network
from scheduler.planning.window import Window

# The grid needs every other flow of electricity before it, and peaks and limits need all flows.
BUILDERS: dict[str, Callable[[Network, str, str, Any], None]] = {
    "demand": add_demand,
    "chp": add_chp,
    "boiler": add_boiler,
    "heat_pump": add_heat_pump,
    "chiller": add_chiller,
    "absorption_chiller": add_absorption_chiller,
    "converter": add_converter,
    "pv": add_renewable,
    "collector": add_renewable,
    "wind": add_renewable,
    "storage": add_storage,
    "pipe": add_pipe,
    "purchase": add_purchase,
    "sale": add_sale,
    "dump": add_dump,
    "grid": add_grid,
    "peak_charge": add_peak_charge,
    "limit": add_limit,
}


def build_network(window: Window) -> Network:
    """Every component's equations. The caller balances the buses and sets the goals."""
    return add_components(Network(window), BUILDERS)


def add_components(network: Network, tables: Iterable[str]) -> Network:
    components = list(network.plant.components())
    for table in tables:
        for key, name, component in components:
            if key.partition(".")[0] == table:
                BUILDERS[table](network, key, name, component)
    return network
