from scheduler.planning.components.commitment import add_commitment
from scheduler.planning.network import Network
from scheduler.plant.chp import Chp
from scheduler.plant.component import ELECTRICITY


def add_chp(network: Network, name: str, chp: Chp) -> None:
    """min_load * size * on <= electric <= size * on; fuel = electric / efficiency; heat = fuel * efficiency."""
    block = network.block("chp")
    on, start = add_commitment(network, block, chp.min_up, chp.min_down, network.window.start.units[name])
    electric_kw = network.variable(block, "electric_kw", chp.electric_kw)
    network.constrain(block, "most_load", lambda t: electric_kw[t] <= chp.electric_kw * on[t])
    network.constrain(block, "least_load", lambda t: electric_kw[t] >= chp.min_load * chp.electric_kw * on[t])
    fuel_kw = [kw / chp.electric_efficiency for kw in electric_kw]
    heat_kw = [kw * chp.thermal_efficiency for kw in fuel_kw]

    network.feed(ELECTRICITY, electric_kw)
    network.feed(chp.bus, heat_kw, 1 - chp.pipe_loss)
    network.burn(chp.fuel, fuel_kw)
    network.post("cost", electric_kw, chp.maintenance_per_kwh)
    network.post_each("cost", start, chp.start_cost)
    network.report(name, on=on, start=start, electric_kw=electric_kw, heat_kw=heat_kw, fuel_kw=fuel_kw)
