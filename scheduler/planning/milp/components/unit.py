"""The equations that all units share: load limits, on/off state, ramp limits, maintenance and premiums."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.milp.components.commitment import add_commitment
from scheduler.planning.milp.network import FIXED, BuiltShare, Flow, Network, spread
from scheduler.planning.window import Window
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class UnitVariables:
    """The variables that every unit has. A unit without an on/off state has on = 1 and start = 0 in every step."""

    block: Any
    """The Pyomo block that holds the unit's variables and constraints."""
    load_kw: Flow
    on: Flow
    start: Flow
    on_share: Flow
    """`on` times the share of the declared size that is built."""
    scale: BuiltShare


def add_unit(network: Network, key: str, name: str, unit: Unit) -> UnitVariables:
    """Add a unit's load, with its on/off state and ramp limits if it has any, and report their columns.

    min_load * size * on <= load <= size * on
    on = 0 in a step where may_run is 0
    """
    block = network.block(key)
    size_kw = unit.size_kw
    size_key = f"{key}.{unit.SIZE}"
    scale = network.scale(size_key)
    is_switched = name in network.switched
    max_kw = size_kw if unit.may_run is None else network.parameter(lambda window: _max_load_kw(window, key, unit))
    if is_switched and unit.may_run is None:
        load_kw = network.variable(block, unit.load_quantity, upper=max_kw)
    else:
        load_kw = network.sized_variable(block, unit.load_quantity, size_key=size_key, size=max_kw)
    network.report(name, **{unit.load_quantity: load_kw})
    if not is_switched:
        steps = len(network.steps)
        return UnitVariables(
            block=block,
            load_kw=load_kw,
            on=np.ones(steps),
            start=np.zeros(steps),
            on_share=spread(scale.share, steps),
            scale=scale,
        )

    commitment = add_commitment(network, block, key=key, name=name, unit=unit)
    on_share = _add_on_share(network, block, on=commitment.on, scale=scale)
    variables = UnitVariables(
        block=block, load_kw=load_kw, on=commitment.on, start=commitment.start, on_share=on_share, scale=scale
    )
    network.at_most(block, "most_load", less=load_kw, more=size_kw * on_share)
    if unit.effective_min_load:
        network.at_most(block, "least_load", less=unit.effective_min_load * size_kw * on_share, more=load_kw)
    if unit.may_run is not None:
        is_available = network.parameter(lambda window: window.inputs[f"{key}.free_hours"] > 0)
        network.at_most(block, "may_run", less=commitment.on, more=is_available)
    if unit.has_ramps:
        _add_ramps(network, name, unit, variables=variables, stop=commitment.stop)
    return variables


def add_output_costs(network: Network, key: str, source: Unit | Renewable, output_kw: Flow) -> None:
    """Post the maintenance and the premium: cost = output * (maintenance_per_kwh - premium_per_kwh)."""
    network.post("cost", output_kw, source.maintenance_per_kwh)
    if source.premium_per_kwh is not None:
        network.post("cost", output_kw, -network.input(f"{key}.premium_per_kwh"))


def _add_on_share(network: Network, block: Any, on: Flow, scale: BuiltShare) -> Flow:
    """Return the product of the built share and `on`, linearised by its convex hull.

    The built share is split into a part that is on and a part that is off, and each part is bounded by its state.
    """
    if scale is FIXED:
        return on
    off = spread(scale.exists, len(on)) - on
    if scale.min_share == 1:
        network.at_most(block, "exists", less=0.0, more=off)
        return on
    on_share = network.variable(block, "running_share", upper=1.0)
    off_share = spread(scale.share, len(on)) - on_share
    for label, share, state in (("on", on_share, on), ("off", off_share, off)):
        network.at_most(block, f"least_{label}", less=scale.min_share * state, more=share)
        network.at_most(block, f"most_{label}", less=share, more=state)
    return on_share


def _add_ramps(network: Network, name: str, unit: Unit, variables: UnitVariables, stop: Flow) -> None:
    """Add the ramp limits, which are shares of the size.

    ramp_up:    load[t] - load[t-1] <= ramp * dt while the unit runs, and max(ramp * dt, min_load) at a start
    ramp_down:  load[t-1] - load[t] <= ramp * dt while the unit runs, and max(ramp * dt, min_load) at a stop
    """
    block = variables.block
    load_kw = variables.load_kw
    start_share, stop_share = _add_switch_shares(network, variables, stop)

    def initial_load_kw(window: Window, if_unknown: float) -> float:
        initial = window.start.units[name]
        if not initial.on:
            return 0.0
        return if_unknown if initial.load_kw is None else initial.load_kw

    def max_change_kw(per_hour: float, switch_share: Flow) -> Flow:
        ramp = np.minimum(per_hour * network.hours, 1.0)
        while_running = ramp * (variables.on_share - start_share)
        return unit.size_kw * (while_running + np.maximum(ramp, unit.effective_min_load) * switch_share)

    # An unknown initial load is taken to be the one that leaves the first step free.
    if unit.ramp_up_per_hour:
        rise_kw = load_kw - network.previous(load_kw, lambda window: initial_load_kw(window, if_unknown=unit.size_kw))
        network.at_most(block, "ramp_up", less=rise_kw, more=max_change_kw(unit.ramp_up_per_hour, start_share))
    if unit.ramp_down_per_hour:
        fall_kw = network.previous(load_kw, lambda window: initial_load_kw(window, if_unknown=0.0)) - load_kw
        network.at_most(block, "ramp_down", less=fall_kw, more=max_change_kw(unit.ramp_down_per_hour, stop_share))


def _add_switch_shares(network: Network, variables: UnitVariables, stop: Flow) -> tuple[Flow, Flow]:
    """Return `start` and `stop`, each times the built share."""
    if variables.on_share is variables.on:
        return variables.start, stop
    block = variables.block
    start_share = network.variable(block, "start_share", upper=1.0)
    stop_share = network.variable(block, "stop_share", upper=1.0)
    change = variables.on_share - network.previous(variables.on_share, lambda _: 0)
    network.equal(block, "share_switching", left=start_share - stop_share, right=change)
    network.at_most(block, "start_part", less=start_share, more=variables.start)
    network.at_most(block, "stop_part", less=stop_share, more=stop)
    return start_share, stop_share


def _max_load_kw(window: Window, key: str, unit: Unit) -> Floats:
    """Return each step's maximum load: 0 where `may_run` is 0, and before that a load that can ramp down in time."""
    free_hours = window.inputs[f"{key}.free_hours"]
    hours = window.grid.hours
    ramp = unit.ramp_down_per_hour
    share = (
        np.minimum(np.maximum(ramp * hours, unit.effective_min_load) + ramp * (free_hours - hours), 1.0)
        if ramp
        else 1.0
    )
    return np.where(free_hours > 0, unit.size_kw * share, 0.0)
