"""The equations of a boiler."""

from scheduler.planning.milp.components.curve import add_part_load_curves
from scheduler.planning.milp.components.trade import add_fuel_use
from scheduler.planning.milp.components.unit import add_output_costs, add_unit
from scheduler.planning.milp.network import Network
from scheduler.plant.components.boiler import Boiler


def add_boiler(network: Network, key: str, name: str, boiler: Boiler) -> None:
    """Add a boiler.

    fuel = heat / efficiency, or the part-load curve, + start_fuel_kwh / dt * start
    The bus receives heat * (1 - pipe_loss).
    """
    variables = add_unit(network, key, name, unit=boiler)
    (fuel_kw,) = add_part_load_curves(network, variables, [boiler.fuel_curve()])
    fuel_kw = fuel_kw + boiler.start_fuel_kwh / network.hours * variables.start
    network.feed(boiler.bus, variables.load_kw * (1 - boiler.pipe_loss))
    add_fuel_use(network, boiler.fuel, fuel_kw, nox_g_per_kwh=boiler.nox_g_per_kwh)
    add_output_costs(network, key, boiler, output_kw=variables.load_kw)
    network.report(name, fuel_kw=fuel_kw)
