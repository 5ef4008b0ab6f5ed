"""The equations of photovoltaic arrays, solar thermal collectors and wind turbines."""

from scheduler.planning.milp.components.unit import add_output_costs
from scheduler.planning.milp.network import FIXED, Network, spread
from scheduler.plant.components.renewable import Collector, Pv, Wind
from scheduler.series.yields import KELVIN


def add_renewable(network: Network, key: str, name: str, source: Pv | Collector | Wind) -> None:
    """Add a renewable source: output <= available, or output = available if it cannot be curtailed.

    Its electricity counts in full as primary exergy, and its heat counts by the Carnot factor 1 - air / outlet.
    """
    block = network.block(key)
    available_kw = network.input(f"{key}.available_kw")
    scale = network.scale(f"{key}.{source.size_key}")
    if scale is FIXED:
        min_kw = 0.0 if source.curtail else available_kw
        output_kw = network.variable(block, source.OUTPUT, upper=available_kw, lower=min_kw)
    else:
        output_kw = network.variable(block, source.OUTPUT, upper=available_kw)
        available_kw = available_kw * spread(scale.share, len(output_kw))
        if source.curtail:
            network.at_most(block, "available", less=output_kw, more=available_kw)
        else:
            network.equal(block, "available", left=output_kw, right=available_kw)
    network.feed(source.bus, output_kw)
    add_output_costs(network, key, source, output_kw=output_kw)
    if not isinstance(source, Collector):
        network.post("exergy_kwh", output_kw, per_kwh=1.0)
    elif "exergy_kwh" in network.accounts:
        outlet_k = source.outlet_c + KELVIN
        carnot_factor = network.parameter(
            lambda window: (1 - (window.inputs["weather.air_c"] + KELVIN) / outlet_k).clip(min=0)
        )
        network.post("exergy_kwh", output_kw, per_kwh=carnot_factor)
    network.report(name, **{source.OUTPUT: output_kw}, available_kw=available_kw)
