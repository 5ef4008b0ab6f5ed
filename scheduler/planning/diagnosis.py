"""Why there is no plan: the least that the buses would have to miss their balance by."""

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.components import build_network
from scheduler.planning.highs import run_highs
from scheduler.planning.network import Flow
from scheduler.planning.window import Window
from scheduler.series.timegrid import Floats, TimeGrid

_NOTICED_KW = 1e-5


def diagnose(window: Window) -> str:
    heading = f"there is no feasible plan from {window.grid.label(0)}:"
    network = build_network(window)
    slacks: dict[tuple[str, str], Flow] = {}
    for bus in list(network.buses):
        block = network.block("slack")
        short, over = network.variable(block, "short_kw", None), network.variable(block, "over_kw", None)
        network.feed(bus, short)
        network.draw(bus, over)
        slacks |= {(bus, "short"): short, (bus, "over"): over}
    for slack in slacks.values():
        network.post("imbalance", slack, 1.0)
    network.balance_buses()
    network.model.imbalance = pyo.Objective(expr=network.total("imbalance"))

    status = run_highs(network.model, window.plant.solver).status
    if status == "timeout":
        return f"{heading} the cause was not found within solver.time_limit"
    if status == "infeasible":
        stores = ", ".join(f"storage.{name}" for name in window.plant.storage)
        return f"{heading} charge_kw is too low to hold min_kwh or to reach final_kwh; see {stores}"
    findings = [
        _finding(bus, direction, np.array([kw.value for kw in slack]), window.grid)
        for (bus, direction), slack in slacks.items()
    ]
    return "\n  ".join([heading, *filter(None, findings)])


def _finding(bus: str, direction: str, kw: Floats, grid: TimeGrid) -> str | None:
    steps = np.flatnonzero(kw > _NOTICED_KW)
    if not len(steps):
        return None
    first = int(steps[0])
    text = f'the bus "{bus}" is {round(kw[first], 3):g} kW {direction} at {grid.label(first)}'
    if len(steps) > 1:
        text += f", and by {round(float(kw @ grid.hours), 3):g} kWh over {len(steps)} steps in all"
    remedy = "add supply or lower the demand" if direction == "short" else "something must run that it cannot absorb"
    return f"{text}; {remedy}"
