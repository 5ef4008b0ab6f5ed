from scheduler.planning.components.unit import pay_for_output
from scheduler.planning.network import FIXED, Network, spread
from scheduler.plant.renewable import Collector, Pv, Wind
from scheduler.series.yields import KELVIN


def add_renewable(network: Network, key: str, name: str, source: Pv | Collector | Wind) -> None:
    """output <= available. Its electricity is primary exergy in full, and its heat by the Carnot factor."""
    block, available_kw = network.block(key), network.input(f"{key}.available_kw")
    if (scale := network.scale(f"{key}.{source.size_key}")) is FIXED:
        output_kw = network.variable(block, source.OUTPUT, available_kw, 0.0 if source.curtail else available_kw)
    else:
        output_kw = network.variable(block, source.OUTPUT, available_kw)
        available_kw = available_kw * spread(scale.share, len(output_kw))
        (network.at_most if source.curtail else network.equal)(block, "available", output_kw, available_kw)
    network.feed(source.bus, output_kw)
    pay_for_output(network, key, source, output_kw)
    if not isinstance(source, Collector):
        network.post("exergy_kwh", output_kw, 1.0)
    elif "exergy_kwh" in network.accounts:
        outlet_k = source.outlet_c + KELVIN
        carnot = network.parameter(
            lambda window: (1 - (window.inputs["weather.air_c"] + KELVIN) / outlet_k).clip(min=0)
        )
        network.post("exergy_kwh", output_kw, carnot)
    network.report(name, **{source.OUTPUT: output_kw}, available_kw=available_kw)
