"""The further equations of a store that is a hot-water tank: heat passes through it, and its coils limit the rate."""

from typing import Any

import numpy as np

from scheduler.planning.milp.network import Flow, Network
from scheduler.planning.window import Window
from scheduler.plant.components.water_tank import Water
from scheduler.plant.topology import feeders, served_share, start_losses_kwh
from scheduler.series.timegrid import Floats


def add_water_tank(
    network: Network, block: Any, *, name: str, water: Water, before_kwh: Flow, after_kwh: Flow, net_charge_kw: Flow
) -> Flow:
    """Add a tank's throughput and coil limits, and return its further loss in each step, in kWh.

    in   = the heat of the units that feed the tank
    out  = in - net charge >= 0
    loss = standing loss + warm-up heat * start + ((1 - in_factor) * in + (out_factor - 1) * out) * dt

    `before_kwh` and `after_kwh` are the levels at the start and at the end of each step.
    """
    plant = network.plant
    columns = network.columns
    in_kw = sum(link.factor * columns[f"{unit}.{link.quantity}"] for unit, link in feeders(plant, name))
    out_kw = network.variable(block, "out_kw")
    network.equal(block, "passing", left=out_kw, right=in_kw - net_charge_kw)
    network.report(name, in_kw=in_kw, out_kw=out_kw, mean_c=water.empty_c + after_kwh * (1 / water.kwh_per_k))
    if water.charge_coil or water.discharge_coil:
        units = [plant.switched().get(unit) for unit, _ in feeders(plant, name)]
        network.inflow_is_fixed &= all(unit and unit.effective_min_load == 1 for unit in units)
    if water.charge_coil:
        _limit_charge(network, block, name, water=water, before_kwh=before_kwh, after_kwh=after_kwh, in_kw=in_kw)
    if water.discharge_coil:
        _limit_discharge(network, block, name, water=water, before_kwh=before_kwh, after_kwh=after_kwh, out_kw=out_kw)

    lost_kwh = plant.storage[name].standing_loss_kwh(network.hours)
    for flow_kw, lost_share in ((in_kw, 1 - water.in_factor), (out_kw, water.out_factor - 1)):
        if lost_share:
            lost_kwh = lost_kwh + lost_share * network.hours * flow_kw
    return sum((kwh * columns[f"{unit}.start"] for unit, kwh in start_losses_kwh(plant, name).items()), lost_kwh)


def _limit_charge(
    network: Network, block: Any, name: str, *, water: Water, before_kwh: Flow, after_kwh: Flow, in_kw: Flow
) -> None:
    """Add the charge coil's limit at both ends of each step.

    in <= effectiveness * mass flow * heat capacity * (max_supply_c - margin_k - temperature)
    """
    assert water.charge_coil
    kw_per_kwh = water.charge_coil.transfer_kw_per_k / water.kwh_per_k
    supply_kwh = water.level_kwh(water.charge_coil.max_supply_c - water.margin_k)
    top_kwh = network.parameter(lambda window: np.maximum(supply_kwh, _level_bound_at_edges(window, name, upper=True)))
    network.limit_by_level(block, "charge_before", flow_kw=in_kw, max_kw=kw_per_kwh * (top_kwh[:-1] - before_kwh))
    network.limit_by_level(block, "charge_after", flow_kw=in_kw, max_kw=kw_per_kwh * (top_kwh[1:] - after_kwh))


def _limit_discharge(
    network: Network, block: Any, name: str, *, water: Water, before_kwh: Flow, after_kwh: Flow, out_kw: Flow
) -> None:
    """Add the discharge coil's limit at both ends of each step.

    out * the coil's share <= effectiveness * mass flow * heat capacity * (temperature - min_return_c - reserve)
    """
    assert water.discharge_coil
    steps = len(out_kw)
    kw_per_kwh = water.discharge_coil.transfer_kw_per_k / water.kwh_per_k
    return_kwh = water.level_kwh(water.discharge_coil.min_return_c)
    bottom_kwh = network.parameter(
        lambda window: np.minimum(return_kwh, _level_bound_at_edges(window, name, upper=False))
    )
    coil_kw = out_kw * network.parameter(lambda window: served_share(window.plant, name, window.inputs, steps=steps))
    reserve_kwh = network.parameter(lambda window: window.reserves_kwh.get(name, np.zeros(steps + 1)))
    usable_before_kwh = before_kwh - bottom_kwh[:-1] - reserve_kwh[:-1]
    usable_after_kwh = after_kwh - bottom_kwh[1:] - reserve_kwh[1:]
    network.limit_by_level(block, "discharge_before", flow_kw=coil_kw, max_kw=kw_per_kwh * usable_before_kwh)
    network.limit_by_level(block, "discharge_after", flow_kw=coil_kw, max_kw=kw_per_kwh * usable_after_kwh)


def _level_bound_at_edges(window: Window, name: str, *, upper: bool) -> Floats:
    """Return the upper or the lower bound of the level at each edge of the steps.

    A coil's limit is widened to this bound, so that a tank that starts beyond the limit still has a feasible plan.
    No heat passes through that coil meanwhile.
    """
    min_kwh, max_kwh = window.level_band(name)
    bound_kwh = max_kwh if upper else min_kwh
    initial_kwh = bound_kwh[-1] if window.plant.horizon.periodic else window.start.levels_kwh[name]
    return np.append(initial_kwh, bound_kwh)
