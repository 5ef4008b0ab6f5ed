from scheduler.planning.components.trade import burn
from scheduler.planning.components.unit import add_unit, pay_for_output
from scheduler.planning.network import Network
from scheduler.plant.converter import Converter


def add_converter(network: Network, key: str, name: str, converter: Converter) -> None:
    """Each other flow = input * its ratio."""
    input_kw = add_unit(network, key, name, converter).load_kw
    burn(network, converter.input, input_kw, converter.nox_g_per_kwh)
    pay_for_output(network, key, converter, input_kw)
    for bus in converter.outputs:
        network.feed(bus, flow_kw := network.input(f"{key}.outputs.{bus}") * input_kw)
        network.columns[f"{name}.to_{bus}_kw"] = flow_kw
    for bus in converter.other_inputs:
        network.draw(bus, flow_kw := network.input(f"{key}.other_inputs.{bus}") * input_kw)
        network.columns[f"{name}.from_{bus}_kw"] = flow_kw
