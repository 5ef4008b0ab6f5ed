"""The equations of a converter."""

from scheduler.planning.milp.components.trade import add_fuel_use
from scheduler.planning.milp.components.unit import add_output_costs, add_unit
from scheduler.planning.milp.network import Network
from scheduler.plant.components.converter import Converter


def add_converter(network: Network, key: str, name: str, converter: Converter) -> None:
    """Add a converter: each other flow = main input * its ratio."""
    input_kw = add_unit(network, key, name, unit=converter).load_kw
    add_fuel_use(network, converter.input, input_kw, nox_g_per_kwh=converter.nox_g_per_kwh)
    add_output_costs(network, key, converter, output_kw=input_kw)
    for bus in converter.outputs:
        flow_kw = network.input(f"{key}.outputs.{bus}") * input_kw
        network.feed(bus, flow_kw)
        network.columns[f"{name}.to_{bus}_kw"] = flow_kw
    for bus in converter.other_inputs:
        flow_kw = network.input(f"{key}.other_inputs.{bus}") * input_kw
        network.draw(bus, flow_kw)
        network.columns[f"{name}.from_{bus}_kw"] = flow_kw
