"""The equations of heat pumps and chillers."""

from scheduler.planning.milp.components.unit import add_output_costs, add_unit
from scheduler.planning.milp.network import Network
from scheduler.plant.components.heat_pump import AbsorptionChiller, Chiller, HeatPump


def add_heat_pump(network: Network, key: str, name: str, pump: HeatPump) -> None:
    """Add a heat pump.

    input = heat / cop + cooling / eer
    load  = heat + cooling * heat_kw / cooling_kw
    """
    variables = add_unit(network, key, name, unit=pump)
    heat_kw = variables.load_kw
    cooling_input_kw = 0.0
    if pump.cooling_kw:
        block = variables.block
        heat_kw = network.variable(block, "heat_kw", upper=pump.heat_kw)
        cooling_kw = network.variable(block, "cooling_kw", upper=pump.cooling_kw)
        both_modes_kw = heat_kw + cooling_kw * (pump.heat_kw / pump.cooling_kw)
        network.equal(block, "one_capacity", left=variables.load_kw, right=both_modes_kw)
        if pump.one_mode_per_step:
            network.one_way(block, heat_kw, cooling_kw, max_forward=pump.heat_kw, max_backward=pump.cooling_kw)
        cooling_input_kw = cooling_kw * (1 / network.input(f"{key}.eer"))
        network.feed(pump.cooling_bus, cooling_kw)
        add_output_costs(network, key, pump, output_kw=cooling_kw)
        network.report(name, cooling_kw=cooling_kw)
    input_kw = heat_kw * (1 / network.input(f"{key}.cop")) + cooling_input_kw
    network.feed(pump.bus, heat_kw)
    network.draw(pump.electric_bus, input_kw)
    add_output_costs(network, key, pump, output_kw=heat_kw)
    network.report(name, heat_kw=heat_kw, input_kw=input_kw)


def add_chiller(network: Network, key: str, name: str, chiller: Chiller) -> None:
    """Add a chiller whose input is electricity."""
    _add_cooling(network, key, name, chiller=chiller, input_bus=chiller.electric_bus)


def add_absorption_chiller(network: Network, key: str, name: str, chiller: AbsorptionChiller) -> None:
    """Add a chiller whose input is heat."""
    _add_cooling(network, key, name, chiller=chiller, input_bus=chiller.source)


def _add_cooling(network: Network, key: str, name: str, chiller: Chiller | AbsorptionChiller, input_bus: str) -> None:
    """Add either kind of chiller: input = cooling / cop."""
    cooling_kw = add_unit(network, key, name, unit=chiller).load_kw
    input_kw = cooling_kw * (1 / network.input(f"{key}.cop"))
    network.feed(chiller.bus, cooling_kw)
    network.draw(input_bus, input_kw)
    add_output_costs(network, key, chiller, output_kw=cooling_kw)
    network.report(name, input_kw=input_kw)
