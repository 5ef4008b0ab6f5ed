from scheduler.planning.network import Network
from scheduler.plant.demand import Demand, Dump


def add_demand(network: Network, key: str, name: str, demand: Demand) -> None:
    """The bus gives power - unserved."""
    power_kw = network.input(f"{key}.power_kw")
    network.draw(demand.bus, power_kw)
    network.report(name, power_kw=power_kw)
    if demand.unserved_price:
        unserved_kw = network.variable(network.block(key), "unserved_kw", power_kw)
        network.feed(demand.bus, unserved_kw)
        network.post("cost", unserved_kw, demand.unserved_price)
        network.report(name, unserved_kw=unserved_kw)


def add_dump(network: Network, key: str, name: str, dump: Dump) -> None:
    power_kw = network.sized(network.block(key), "power_kw", f"{key}.limit_kw", dump.limit_kw)
    network.draw(dump.bus, power_kw)
    network.report(name, power_kw=power_kw)
