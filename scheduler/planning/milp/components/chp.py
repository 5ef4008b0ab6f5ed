"""The equations of a CHP unit."""

from scheduler.planning.milp.components.curve import add_part_load_curves
from scheduler.planning.milp.components.trade import add_fuel_use
from scheduler.planning.milp.components.unit import add_output_costs, add_unit
from scheduler.planning.milp.components.warm_up import add_warm_up_flow
from scheduler.planning.milp.network import Network
from scheduler.plant.components.chp import Chp


def add_chp(network: Network, key: str, name: str, chp: Chp) -> None:
    """Add a CHP unit. With `w` as the share of the step that lies within the warm-up:

    fuel     = fuel_curve(load) + start_fuel_kwh / dt * start
    heat     = heat_curve(load) * (1 - w * (1 - warm_up.heat))
    electric = load * (1 - w * (1 - warm_up.electric))
    The heat bus receives heat * (1 - pipe_loss).
    """
    variables = add_unit(network, key, name, unit=chp)
    fuel_kw, heat_kw = add_part_load_curves(network, variables, [chp.fuel_curve(), chp.heat_curve()])
    if chp.idle_fuel_kw:
        # The curves shrink with the built size, but the idle flows must not, so the missing part is added back.
        unbuilt_share = variables.on - variables.on_share
        fuel_kw = fuel_kw + chp.idle_fuel_kw * unbuilt_share
        heat_kw = heat_kw + chp.idle_heat_kw * unbuilt_share
    fuel_kw = fuel_kw + chp.start_fuel_kwh / network.hours * variables.start

    electric_kw = variables.load_kw
    warm_up = chp.warm_up
    if warm_up and warm_up.heat < 1:
        range_kw = [kw for _, kw in chp.heat_curve()]
        warming_kw = add_warm_up_flow(
            network, variables, name, duration=warm_up.time, label="heat", flow_kw=heat_kw, range_kw=range_kw
        )
        heat_kw = heat_kw - (1 - warm_up.heat) * warming_kw
    if warm_up and warm_up.electric < 1:
        range_kw = [chp.effective_min_load * chp.size_kw, chp.size_kw]
        warming_kw = add_warm_up_flow(
            network, variables, name, duration=warm_up.time, label="electric", flow_kw=electric_kw, range_kw=range_kw
        )
        electric_kw = electric_kw - (1 - warm_up.electric) * warming_kw

    network.feed(chp.electric_bus, electric_kw)
    network.feed(chp.bus, heat_kw * (1 - chp.pipe_loss))
    add_fuel_use(network, chp.fuel, fuel_kw, nox_g_per_kwh=chp.nox_g_per_kwh)
    add_output_costs(network, key, chp, output_kw=electric_kw)
    network.report(name, electric_kw=electric_kw, heat_kw=heat_kw, fuel_kw=fuel_kw)
