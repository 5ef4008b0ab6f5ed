"""Plans under uncertainty: against scenarios beforehand, and against what happened afterwards."""

from dataclasses import replace

import numpy as np

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.recovery import loosened, nearest
from scheduler.planning.scenarios import commit
from scheduler.planning.solve import Optimiser, proven_gap, require_answer
from scheduler.planning.window import Window


def hedged(optimiser: Optimiser, window: Window) -> Plan:
    """The plan for the file's own profiles, on the on/off schedule that is best over the scenarios, if any."""
    if not window.scenarios or not window.plant.switched():
        fixed: Columns = {}
        plan = optimiser.solve(window)
    else:
        outcome, fixed, found = commit(window)
        if outcome.status == "infeasible" and not (window.start.is_declared or window.plant.horizon.periodic):
            outcome, fixed, found = commit(loosened(window, list(window.plant.storage)))
        if outcome.status == "infeasible":
            _explain(optimiser, window)
        require_answer(window, outcome)
        plan = replace(
            optimiser.solve(window, fixed),
            status="optimal" if outcome.status == "optimal" else "feasible",
            gap=proven_gap(found, outcome.bound),
        )
    outlook = {name: optimiser.solve(replace(window, inputs=each), fixed) for name, each in window.scenarios.items()}
    return replace(plan, outlook=outlook, actual=window.actual)


def settled(optimiser: Optimiser, window: Window, plan: Plan, steps: int) -> Plan:
    """Those first steps as they happened. The units keep to their on/off schedule wherever the plant can bear it."""
    assert window.actual is not None
    is_past = np.arange(len(window.grid)) < steps
    inputs = {key: np.where(is_past, window.actual[key], values) for key, values in window.inputs.items()}
    window = replace(window, inputs=inputs, start=replace(plan.start, is_declared=False))
    fixed = {f"{name}.on": np.where(is_past, plan.columns[f"{name}.on"], np.nan) for name in window.plant.switched()}
    if outturn := optimiser.try_to_solve(window, fixed):
        return replace(outturn, gap=plan.gap, status=plan.status, method=plan.method)
    wanted = {name: (np.nan_to_num(on, nan=0.0), np.nan_to_num(on, nan=1.0)) for name, on in fixed.items()}
    lenient = window if window.plant.horizon.periodic else loosened(window, list(window.plant.storage))
    found = nearest(lenient, wanted)
    outturn = optimiser.solve(window, {name: found[name].round() for name in fixed} if found else {})
    changed = np.flatnonzero(is_past & np.any([outturn.columns[name] != on for name, on in fixed.items()], axis=0))
    notes = [
        f"What happened left no way to keep to the on/off schedule in {len(changed)} steps, "
        f"from {window.grid.label(int(first))}."
        for first in changed[:1]
    ]
    return replace(outturn, gap=plan.gap, status=plan.status, warnings=(*notes, *outturn.warnings))


def _explain(optimiser: Optimiser, window: Window) -> None:
    optimiser.solve(window)
    for name, inputs in window.scenarios.items():
        try:
            optimiser.solve(replace(window, inputs=inputs))
        except NoFeasiblePlanError as error:
            raise NoFeasiblePlanError(f"scenario.{name}: {error}") from None
    raise NoFeasiblePlanError(
        f"from {window.grid.label(0)} each scenario has a plan, but no one on/off schedule suits them all; "
        "a [dump], a larger boiler or a demand's unserved_price would give them room"
    )
