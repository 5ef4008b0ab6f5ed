from scheduler.planning.network import Network
from scheduler.plant.demand import Demand


def add_demand(network: Network, name: str, demand: Demand) -> None:
    power_kw = network.input(f"demand.{name}.power_kw")
    network.draw(demand.bus, power_kw)
    network.report(name, power_kw=power_kw)
