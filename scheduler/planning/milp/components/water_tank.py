"""What a tank's temperature adds to a store: heat passes through it, and its coils limit how fast."""

from typing import Any

import numpy as np

from scheduler.planning.network import Flow, Network
from scheduler.planning.window import Window
from scheduler.plant.feeding import feeders, served_share, start_losses_kwh
from scheduler.plant.water import Water
from scheduler.series.timegrid import Floats


def add_water(network: Network, block: Any, name: str, water: Water, levels: tuple[Flow, Flow], net_kw: Flow) -> Flow:
    """in = the heat of the units that feed it, and out = in - net charge >= 0. Return each step's further loss in kWh.

    loss = standing loss + warm-up heat * start + ((1 - in_factor) * in + (out_factor - 1) * out) * dt
    """
    plant, hours, columns = network.plant, network.hours, network.columns
    in_kw = sum(link.factor * columns[f"{unit}.{link.quantity}"] for unit, link in feeders(plant, name))
    out_kw = network.variable(block, "out_kw")
    network.equal(block, "passing", out_kw, in_kw - net_kw)
    network.report(name, in_kw=in_kw, out_kw=out_kw, mean_c=water.empty_c + levels[1] * (1 / water.kwh_per_k))
    if water.charge_coil or water.discharge_coil:
        units = [plant.switched().get(unit) for unit, _ in feeders(plant, name)]
        network.inflow_is_fixed &= all(unit and unit.least_load == 1 for unit in units)
    if water.charge_coil:
        _limit_charge(network, block, name, water, levels, in_kw)
    if water.discharge_coil:
        _limit_discharge(network, block, name, water, levels, out_kw)

    lost_kwh = plant.storage[name].standing_loss_kwh(hours)
    for flow_kw, share in ((in_kw, 1 - water.in_factor), (out_kw, water.out_factor - 1)):
        if share:
            lost_kwh = lost_kwh + share * hours * flow_kw
    return sum((kwh * columns[f"{unit}.start"] for unit, kwh in start_losses_kwh(plant, name).items()), lost_kwh)


def _limit_charge(
    network: Network, block: Any, name: str, water: Water, levels: tuple[Flow, Flow], in_kw: Flow
) -> None:
    """in <= effectiveness * flow * heat capacity * (highest supply - margin - temperature), at both ends of a step"""
    assert water.charge_coil
    per_kwh = water.charge_coil.passes_kw_per_k / water.kwh_per_k
    roof_kwh = water.level_kwh(water.charge_coil.max_supply_c - water.margin_k)
    roofs = network.parameter(lambda window: np.maximum(roof_kwh, _at_edges(window, name, 1)))
    for label, level, roof in zip(("before", "after"), levels, (roofs[:-1], roofs[1:]), strict=True):
        network.limit_by_level(block, f"charge_{label}", in_kw, per_kwh * (roof - level))


def _limit_discharge(
    network: Network, block: Any, name: str, water: Water, levels: tuple[Flow, Flow], out_kw: Flow
) -> None:
    """out * the coil's share <= effectiveness * flow * heat capacity * (temperature - return floor - reserve)"""
    assert water.discharge_coil
    per_kwh = water.discharge_coil.passes_kw_per_k / water.kwh_per_k
    floor_kwh = water.level_kwh(water.discharge_coil.min_return_c)
    floors = network.parameter(lambda window: np.minimum(floor_kwh, _at_edges(window, name, 0)))
    coil_kw = out_kw * network.parameter(lambda window: served_share(window.plant, name, window.inputs, len(out_kw)))
    reserve_kwh = network.parameter(lambda window: window.reserves_kwh.get(name, np.zeros(len(out_kw) + 1)))
    for label, level, part in zip(("before", "after"), levels, (slice(-1), slice(1, None)), strict=True):
        above_kwh = level - floors[part] - reserve_kwh[part]
        network.limit_by_level(block, f"discharge_{label}", coil_kw, per_kwh * above_kwh)


def _at_edges(window: Window, name: str, side: int) -> Floats:
    """How far the level may go. A tank beyond a coil's limit passes nothing through it, but still has a plan."""
    band = window.level_band(name)[side]
    return np.append(band[-1] if window.plant.horizon.periodic else window.start.levels_kwh[name], band)
