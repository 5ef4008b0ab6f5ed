"""From a window to an audited plan."""

import math

import numpy as np
import pyomo.environ as pyo

from drivers.declared import format_duration
from scheduler.errors import NoFeasiblePlanError, PlanTimeoutError
from scheduler.planning.audit import audit
from scheduler.planning.components import build_network
from scheduler.planning.diagnosis import diagnose
from scheduler.planning.highs import run_highs
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.window import LONG_AGO_S, PlantState, UnitState, Window

_ABSOLUTE_GAP = 1e-6  # HiGHS's own default, which decides when the cost is near zero
_IDLE_KW = 1e-7


def solve(window: Window) -> Plan:
    network = build_network(window)
    network.balance_buses()
    network.model.cost = pyo.Objective(expr=network.total("cost"))
    outcome = run_highs(network.model, window.plant.solver)
    if outcome.status == "infeasible":
        raise NoFeasiblePlanError(diagnose(window))
    if outcome.status == "timeout":
        limit = window.plant.solver.time_limit
        raise PlanTimeoutError(
            f"no plan from {window.grid.label(0)} was found within solver.time_limit = "
            f'"{format_duration(limit) if limit else ""}", though one may exist; raise the limit, or use longer steps'
        )

    columns = network.solution()
    _tidy_switches(window, columns)
    cost = float(pyo.value(network.model.cost))
    if faults := audit(window, columns, cost):
        raise NoFeasiblePlanError(
            "\n  ".join(["the solver's answer failed the audit, so it is no plan:", *faults[:10]])
        )
    start = _periodic_start(window, columns) if window.plant.horizon.periodic else window.start
    return Plan(window.grid, columns, window.inputs, start, outcome.status, _gap(cost, outcome.bound))


def _tidy_switches(window: Window, columns: Columns) -> None:
    for name, chp in window.plant.chp.items():
        on = np.round(columns[f"{name}.on"]) + 0.0
        if not (chp.min_load or chp.min_up or chp.min_down or chp.start_cost):
            on *= columns[f"{name}.electric_kw"] > _IDLE_KW  # the solver is free to call an idle engine on
        before = on[-1] if window.plant.horizon.periodic else float(window.start.units[name].on)
        columns[f"{name}.on"], columns[f"{name}.start"] = on, np.maximum(np.diff(on, prepend=before), 0.0)


def _gap(cost: float, bound: float | None) -> float | None:
    if bound is None or not math.isfinite(bound):
        return None
    if cost - bound <= _ABSOLUTE_GAP:
        return 0.0
    return (cost - bound) / abs(cost) if cost else None


def _periodic_start(window: Window, columns: Columns) -> PlantState:
    units = {}
    for name in window.plant.chp:
        on = columns[f"{name}.on"]
        others = np.flatnonzero(on != on[-1])
        held_s = window.grid.end - window.grid.edges[others[-1] + 1] if len(others) else LONG_AGO_S
        units[name] = UnitState(bool(on[-1]), float(held_s))
    return PlantState({name: float(columns[f"{name}.level_kwh"][-1]) for name in window.plant.storage}, units)
