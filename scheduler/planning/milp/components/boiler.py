from scheduler.planning.components.curve import follow_curves
from scheduler.planning.components.trade import burn
from scheduler.planning.components.unit import add_unit, pay_for_output
from scheduler.planning.network import Network
from scheduler.plant.boiler import Boiler


def add_boiler(network: Network, key: str, name: str, boiler: Boiler) -> None:
    """fuel = heat / efficiency, and the bus receives heat * (1 - pipe_loss)."""
    running = add_unit(network, key, name, boiler)
    (fuel_kw,) = follow_curves(network, running, boiler.fuel_curve())
    fuel_kw = fuel_kw + boiler.start_fuel_kwh / network.hours * running.start
    network.feed(boiler.bus, running.load_kw * (1 - boiler.pipe_loss))
    burn(network, boiler.fuel, fuel_kw, boiler.nox_g_per_kwh)
    pay_for_output(network, key, boiler, running.load_kw)
    network.report(name, fuel_kw=fuel_kw)
