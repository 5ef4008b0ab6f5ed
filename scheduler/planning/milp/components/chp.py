from scheduler.planning.components.curve import follow_curves
from scheduler.planning.components.trade import burn
from scheduler.planning.components.unit import add_unit, pay_for_output
from scheduler.planning.components.warm_up import while_warming
from scheduler.planning.network import Network
from scheduler.plant.chp import Chp


def add_chp(network: Network, key: str, name: str, chp: Chp) -> None:
    """Fuel and heat follow the load. A start takes its fuel, and the warm-up takes a share of the output."""
    running = add_unit(network, key, name, chp)
    fuel_kw, heat_kw = follow_curves(network, running, chp.fuel_curve(), chp.heat_curve())
    if chp.idle_fuel_kw:  # it does not shrink with the size, as the rest of the curve does
        unbuilt = running.on - running.share
        fuel_kw, heat_kw = fuel_kw + chp.idle_fuel_kw * unbuilt, heat_kw + chp.idle_heat_kw * unbuilt
    fuel_kw = fuel_kw + chp.start_fuel_kwh / network.hours * running.start
    electric_kw = running.load_kw
    if (warm_up := chp.warm_up) and warm_up.heat < 1:
        span_kw = [kw for _, kw in chp.heat_curve()]
        warming_kw = while_warming(network, running, name, warm_up.time, "heat", heat_kw, span_kw)
        heat_kw = heat_kw - (1 - warm_up.heat) * warming_kw
    if warm_up and warm_up.electric < 1:
        span_kw = [chp.least_load * chp.size_kw, chp.size_kw]
        warming_kw = while_warming(network, running, name, warm_up.time, "electric", electric_kw, span_kw)
        electric_kw = electric_kw - (1 - warm_up.electric) * warming_kw

    network.feed(chp.electric_bus, electric_kw)
    network.feed(chp.bus, heat_kw * (1 - chp.pipe_loss))
    burn(network, chp.fuel, fuel_kw, chp.nox_g_per_kwh)
    pay_for_output(network, key, chp, electric_kw)
    network.report(name, electric_kw=electric_kw, heat_kw=heat_kw, fuel_kw=fuel_kw)
