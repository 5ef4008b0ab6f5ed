"""What every unit shares: its load, its state, its ramps and its upkeep."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.components.commitment import add_commitment
from scheduler.planning.network import FIXED, Flow, Network, Scale, spread
from scheduler.planning.window import Window
from scheduler.plant.renewable import Renewable
from scheduler.plant.unit import Unit
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class Running:
    block: Any
    load_kw: Flow
    on: Flow
    start: Flow
    share: Flow
    """`on` times the share of the declared size that is built."""
    scale: Scale


def add_unit(network: Network, key: str, name: str, unit: Unit) -> Running:
    """min_load * size * on <= load <= size * on, and on = 0 in a barred step."""
    block, size_kw, steps = network.block(key), unit.size_kw, len(network.steps)
    scale, is_switched = network.scale(size_key := f"{key}.{unit.SIZE}"), name in network.switched
    most_kw = size_kw if unit.may_run is None else network.parameter(lambda window: _most_kw(window, key, unit))
    if is_switched and unit.may_run is None:
        load_kw = network.variable(block, unit.load_quantity, most_kw)
    else:
        load_kw = network.sized(block, unit.load_quantity, size_key, most_kw)
    network.report(name, **{unit.load_quantity: load_kw})
    if not is_switched:
        return Running(block, load_kw, np.ones(steps), np.zeros(steps), spread(scale.share, steps), scale)

    switching = add_commitment(network, block, key, name, unit)
    running = Running(
        block, load_kw, switching.on, switching.start, _while_on(network, block, switching.on, scale), scale
    )
    network.at_most(block, "most_load", load_kw, size_kw * running.share)
    if unit.least_load:
        network.at_most(block, "least_load", unit.least_load * size_kw * running.share, load_kw)
    if unit.may_run is not None:
        is_free = network.parameter(lambda window: window.inputs[f"{key}.free_hours"] > 0)
        network.at_most(block, "may_run", switching.on, is_free)
    if unit.has_ramps:
        _add_ramps(network, name, unit, running, switching.stop)
    return running


def _while_on(network: Network, block: Any, on: Flow, scale: Scale) -> Flow:
    """share * on, by its convex hull: the share splits into a part that is on and a part that is off."""
    if scale is FIXED:
        return on
    off = spread(scale.exists, len(on)) - on
    if scale.least == 1:
        network.at_most(block, "exists", 0.0, off)
        return on
    running = network.variable(block, "running_share", 1.0)
    for side, part, state in (("on", running, on), ("off", spread(scale.share, len(on)) - running, off)):
        network.at_most(block, f"least_{side}", scale.least * state, part)
        network.at_most(block, f"most_{side}", part, state)
    return running


def pay_for_output(network: Network, key: str, source: Unit | Renewable, output_kw: Flow) -> None:
    """cost = output * (maintenance - premium)"""
    network.post("cost", output_kw, source.maintenance_per_kwh)
    if source.premium_per_kwh is not None:
        network.post("cost", output_kw, -network.input(f"{key}.premium_per_kwh"))


def _add_ramps(network: Network, name: str, unit: Unit, running: Running, stop: Flow) -> None:
    """
    ramp_up:    load[t] - load[t-1] <= ramp * dt while it runs, and max(ramp * dt, min_load) at a start
    ramp_down:  load[t-1] - load[t] <= ramp * dt while it runs, and max(ramp * dt, min_load) at a stop
    """
    block, load_kw, start = running.block, running.load_kw, running.start
    if running.share is not running.on:  # each switch likewise, times the share
        switches = start, stop
        start, stop = (network.variable(block, label, 1.0) for label in ("start_share", "stop_share"))
        network.equal(
            block, "share_switching", start - stop, running.share - network.earlier(running.share, lambda _: 0)
        )
        for label, part, switch in zip(("start_part", "stop_part"), (start, stop), switches, strict=True):
            network.at_most(block, label, part, switch)

    def load_before(window: Window, if_unknown: float) -> float:
        before = window.start.units[name]
        return 0.0 if not before.on else if_unknown if before.load_kw is None else before.load_kw

    def allowed_kw(per_hour: float, switch: Flow) -> Flow:
        share = np.minimum(per_hour * network.hours, 1.0)
        return unit.size_kw * (share * (running.share - start) + np.maximum(share, unit.least_load) * switch)

    if unit.ramp_up_per_hour:
        rise_kw = load_kw - network.earlier(load_kw, lambda window: load_before(window, unit.size_kw))
        network.at_most(block, "ramp_up", rise_kw, allowed_kw(unit.ramp_up_per_hour, start))
    if unit.ramp_down_per_hour:
        fall_kw = network.earlier(load_kw, lambda window: load_before(window, 0.0)) - load_kw
        network.at_most(block, "ramp_down", fall_kw, allowed_kw(unit.ramp_down_per_hour, stop))


def _most_kw(window: Window, key: str, unit: Unit) -> Floats:
    """Nothing in a barred step, and before one no more than it can ramp down from."""
    free_hours, hours, ramp = window.inputs[f"{key}.free_hours"], window.grid.hours, unit.ramp_down_per_hour
    share = np.minimum(np.maximum(ramp * hours, unit.least_load) + ramp * (free_hours - hours), 1.0) if ramp else 1.0
    return np.where(free_hours > 0, unit.size_kw * share, 0.0)
