"""The equations of demands and dumps."""

from scheduler.planning.milp.network import Network
from scheduler.plant.components.demand import Demand, Dump


def add_demand(network: Network, key: str, name: str, demand: Demand) -> None:
    """Add a demand: the bus gives power - unserved, and cost = unserved * unserved_price."""
    power_kw = network.input(f"{key}.power_kw")
    network.draw(demand.bus, power_kw)
    network.report(name, power_kw=power_kw)
    if demand.unserved_price:
        unserved_kw = network.variable(network.block(key), "unserved_kw", upper=power_kw)
        network.feed(demand.bus, unserved_kw)
        network.post("cost", unserved_kw, demand.unserved_price)
        network.report(name, unserved_kw=unserved_kw)


def add_dump(network: Network, key: str, name: str, dump: Dump) -> None:
    """Add a dump: 0 <= power <= limit_kw."""
    power_kw = network.sized_variable(network.block(key), "power_kw", size_key=f"{key}.limit_kw", size=dump.limit_kw)
    network.draw(dump.bus, power_kw)
    network.report(name, power_kw=power_kw)
