from scheduler.planning.components.unit import add_unit, pay_for_output
from scheduler.planning.network import Network
from scheduler.plant.heat_pump import AbsorptionChiller, Chiller, HeatPump


def add_heat_pump(network: Network, key: str, name: str, pump: HeatPump) -> None:
    """input = heat / cop + cooling / eer, and load = heat + cooling * heat_kw / cooling_kw."""
    running = add_unit(network, key, name, pump)
    heat_kw, cooling_input_kw = running.load_kw, 0.0
    if pump.cooling_kw:
        block = running.block
        heat_kw = network.variable(block, "heat_kw", pump.heat_kw)
        cooling_kw = network.variable(block, "cooling_kw", pump.cooling_kw)
        network.equal(block, "one_capacity", running.load_kw, heat_kw + cooling_kw * (pump.heat_kw / pump.cooling_kw))
        if pump.one_mode_per_step:
            network.one_way(block, heat_kw, pump.heat_kw, cooling_kw, pump.cooling_kw)
        cooling_input_kw = cooling_kw * (1 / network.input(f"{key}.eer"))
        network.feed(pump.cooling_bus, cooling_kw)
        pay_for_output(network, key, pump, cooling_kw)
        network.report(name, cooling_kw=cooling_kw)
    input_kw = heat_kw * (1 / network.input(f"{key}.cop")) + cooling_input_kw
    network.feed(pump.bus, heat_kw)
    network.draw(pump.electric_bus, input_kw)
    pay_for_output(network, key, pump, heat_kw)
    network.report(name, heat_kw=heat_kw, input_kw=input_kw)


def add_chiller(network: Network, key: str, name: str, chiller: Chiller) -> None:
    _add_cooling(network, key, name, chiller, chiller.electric_bus)


def add_absorption_chiller(network: Network, key: str, name: str, chiller: AbsorptionChiller) -> None:
    _add_cooling(network, key, name, chiller, chiller.source)


def _add_cooling(network: Network, key: str, name: str, chiller: Chiller | AbsorptionChiller, source: str) -> None:
    """input = cooling / cop"""
    cooling_kw = add_unit(network, key, name, chiller).load_kw
    input_kw = cooling_kw * (1 / network.input(f"{key}.cop"))
    network.feed(chiller.bus, cooling_kw)
    network.draw(source, input_kw)
    pay_for_output(network, key, chiller, cooling_kw)
    network.report(name, input_kw=input_kw)
