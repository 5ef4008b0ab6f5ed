"""Planning under uncertainty: against scenarios beforehand, and against the actual inputs afterwards."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.scenario_model import solve_shared_commitment
from scheduler.planning.soft_limits import nearest_schedule, relax_store_limits
from scheduler.planning.solve import Optimiser, proven_gap, raise_if_unbounded_or_timed_out
from scheduler.planning.window import Window


def plan_with_scenarios(optimiser: Optimiser, window: Window) -> Plan:
    """Return the plan for the plant file's own profiles, on the on/off schedule that is best over the scenarios.

    The plan also holds the dispatch of each scenario. Without scenarios, it is the ordinary optimal plan.
    """
    if not window.scenarios or not window.plant.switched():
        commitment: Columns = {}
        plan = optimiser.solve(window)
    else:
        result, commitment, objective = solve_shared_commitment(window)
        has_soft_limits = not (window.start.is_declared or window.plant.horizon.periodic)
        if result.status == "infeasible" and has_soft_limits:
            relaxed = relax_store_limits(window, list(window.plant.storage))
            result, commitment, objective = solve_shared_commitment(relaxed)
        if result.status == "infeasible":
            _raise_with_cause(optimiser, window)
        raise_if_unbounded_or_timed_out(window, result)
        plan = replace(
            optimiser.solve(window, commitment),
            status="optimal" if result.status == "optimal" else "feasible",
            gap=proven_gap(objective, result.bound),
        )
    scenario_plans = {
        name: optimiser.solve(replace(window, inputs=inputs), commitment) for name, inputs in window.scenarios.items()
    }
    return replace(plan, scenario_plans=scenario_plans, actual=window.actual)


def redispatch_on_actual(optimiser: Optimiser, window: Window, *, plan: Plan, steps: int) -> Plan:
    """Return the plan dispatched again, with the actual inputs in place of the forecasts in its first `steps`.

    In those steps the units keep their planned on/off schedule. If that is infeasible, they follow the nearest feasible
    one, and the result has a warning.
    """
    is_past = np.arange(len(window.grid)) < steps
    window = _as_it_happened(window, plan, steps)
    commitment = _first_steps(plan, [f"{name}.on" for name in window.plant.switched()], steps)
    if redispatched := optimiser.solve_or_none(window, commitment):
        return replace(redispatched, gap=plan.gap, status=plan.status, method=plan.method)

    targets = {name: (np.nan_to_num(on, nan=0.0), np.nan_to_num(on, nan=1.0)) for name, on in commitment.items()}
    relaxed = window if window.plant.horizon.periodic else relax_store_limits(window, list(window.plant.storage))
    nearest = nearest_schedule(relaxed, targets)
    redispatched = optimiser.solve(window, {name: nearest[name].round() for name in commitment} if nearest else {})
    differs = np.any([redispatched.columns[name] != on for name, on in commitment.items()], axis=0)
    changed_steps = np.flatnonzero(is_past & differs)
    warnings = redispatched.warnings
    if len(changed_steps):
        warning = (
            "The planned on/off schedule was infeasible with the actual inputs, so it was changed in "
            f"{len(changed_steps)} steps, from {window.grid.label(int(changed_steps[0]))}."
        )
        warnings = (warning, *warnings)
    return replace(redispatched, gap=plan.gap, status=plan.status, warnings=warnings)


def settle_on_measured(optimiser: Optimiser, window: Window, *, plan: Plan, steps: int) -> Plan:
    """Return what a plan on forecasts leads to, if its first `steps` are carried out with the actual inputs.

    The engines keep their planned output, and all switched units but the boilers keep their on/off schedule. If the
    rest of the plant cannot take up the error, the engines change their output as little as possible.
    """
    plant = window.plant
    happened = _as_it_happened(window, plan, steps)
    commitment = _first_steps(plan, [f"{name}.on" for name in plant.switched() if name not in plant.boiler], steps)
    outputs = _first_steps(plan, [f"{name}.{chp.load_quantity}" for name, chp in plant.chp.items()], steps)
    settled = optimiser.attempt(happened, commitment | outputs)
    if settled is None or any(
        name.endswith(".unserved_kw") and kw.max() > 1e-6 for name, kw in settled.columns.items()
    ):
        ceiling_kw = max((chp.size_kw for chp in plant.chp.values()), default=0.0)
        targets = {name: (np.nan_to_num(kw), np.nan_to_num(kw, nan=ceiling_kw)) for name, kw in outputs.items()}
        relaxed = happened if plant.horizon.periodic else relax_store_limits(happened, list(plant.storage))
        # An engine helps a store to stay within its limits, so those are relaxed only if nothing else is feasible.
        nearest = nearest_schedule(happened, targets, commitment) or nearest_schedule(relaxed, targets, commitment)
        if nearest:
            outputs = {name: np.where(np.isnan(kw), np.nan, nearest[name]) for name, kw in outputs.items()}
            settled = optimiser.solve_or_none(happened, commitment | outputs)
    if settled is None:
        return redispatch_on_actual(optimiser, window, plan=plan, steps=steps)
    return replace(settled, gap=plan.gap, status=plan.status, method=plan.method)


def _as_it_happened(window: Window, plan: Plan, steps: int) -> Window:
    """Return the window of a plan, with the actual inputs in its first steps."""
    assert window.actual is not None
    inputs = {key: np.append(window.actual[key][:steps], values[steps:]) for key, values in window.inputs.items()}
    return replace(window, inputs=inputs, start=replace(plan.start, is_declared=False))


def _first_steps(plan: Plan, names: list[str], steps: int) -> Columns:
    """Return some columns of a plan, with NaN after their first steps."""
    return {name: np.where(np.arange(len(plan.grid)) < steps, plan.columns[name], np.nan) for name in names}


def _raise_with_cause(optimiser: Optimiser, window: Window) -> NoReturn:
    """Raise the error that says why the scenarios have no common on/off schedule."""
    optimiser.solve(window)  # raises if the plant file's own profiles are infeasible
    for name, inputs in window.scenarios.items():
        try:
            optimiser.solve(replace(window, inputs=inputs))
        except NoFeasiblePlanError as error:
            raise NoFeasiblePlanError(f"scenario.{name}: {error}") from None
    raise NoFeasiblePlanError(
        f"from {window.grid.label(0)} each scenario has a plan, but no single on/off schedule is feasible in all of "
        "them; add a [dump], a larger boiler, or an unserved_price on a demand"
    )
