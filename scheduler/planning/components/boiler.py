from scheduler.planning.network import Network
from scheduler.plant.boiler import Boiler


def add_boiler(network: Network, name: str, boiler: Boiler) -> None:
    """fuel = heat / efficiency, and the bus receives heat * (1 - pipe_loss)."""
    heat_kw = network.variable(network.block("boiler"), "heat_kw", boiler.heat_kw)
    fuel_kw = [kw / boiler.efficiency for kw in heat_kw]
    network.feed(boiler.bus, heat_kw, 1 - boiler.pipe_loss)
    network.burn(boiler.fuel, fuel_kw)
    network.post("cost", heat_kw, boiler.maintenance_per_kwh)
    network.report(name, heat_kw=heat_kw, fuel_kw=fuel_kw)
