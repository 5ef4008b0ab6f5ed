"""The optimiser, which turns a window into an audited plan."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.declared import format_duration
from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError
from scheduler.planning.infeasibility import diagnose
from scheduler.planning.model import UNSERVED, DispatchModel
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.postprocess import postprocess_schedule
from scheduler.planning.registry import audit
from scheduler.planning.soft_limits import (
    recovery_warnings,
    relax_store_limits,
    stores_outside_limits,
    widen_limits_minimally,
)
from scheduler.planning.solvers.pyomo_solvers import write_model
from scheduler.planning.solvers.task import ABSOLUTE_GAP, OBJECTIVE, SolveResult, Task
from scheduler.planning.window import LONG_AGO_S, PlantState, UnitState, Window
from scheduler.series.timegrid import Floats

MAX_FAULTS_SHOWN = 10
_MAX_CACHED_MODELS = 4  # enough for an ordinary window, and those that contain a clock change or the end of a month


def solve(window: Window) -> Plan:
    """Return the optimal plan for one window. To solve many windows, an `Optimiser` is faster."""
    return Optimiser().solve(window)


def export_model(window: Window, path: Path) -> None:
    """Write the MILP of a window to an LP or MPS file."""
    write_model(DispatchModel.of(window).network, OBJECTIVE, path)


class Optimiser:
    """A solver of windows that caches its models, so that a window of a known structure only updates parameters.

    In each method, `fixed` gives columns of the schedule that must have those values. A NaN leaves that step free.
    """

    def __init__(self) -> None:
        self._models: list[DispatchModel] = []  # the most recently used comes first
        self._last_plan: Plan | None = None

    def solve(self, window: Window, fixed: Columns | None = None) -> Plan:
        """Return the optimal plan, or raise NoFeasiblePlanError with a diagnosis."""
        plan = self.solve_or_none(window, fixed)
        if plan is None:
            raise NoFeasiblePlanError(diagnose(relax_store_limits(window, _stores_with_soft_limits(window))))
        return plan

    def solve_or_none(self, window: Window, fixed: Columns | None = None) -> Plan | None:
        """Return the optimal plan, or None if the window is infeasible.

        Soft limits of stores are widened if the window is otherwise infeasible, or if some demand would be unserved.
        """
        soft_stores = _stores_with_soft_limits(window)
        starts_outside_limits = not window.plant.horizon.periodic and stores_outside_limits(window)
        plan = None if starts_outside_limits else self.attempt(window, fixed)
        if soft_stores and (plan is None or _has_unserved_demand(plan)):
            widened = widen_limits_minimally(window, soft_stores, fixed)
            recovered = self.attempt(widened, fixed) if widened else None
            if recovered:
                plan = replace(recovered, warnings=recovery_warnings(window, recovered.columns, soft_stores))
        if plan:
            self._last_plan = plan
        return plan

    def attempt(self, window: Window, fixed: Columns | None = None) -> Plan | None:
        """Return the optimal plan within the window's limits exactly as they are, or None if there is none."""
        model = self._model_for(window)
        weights = window.plant.objective.weights()
        goals = []
        # In any account other than cost, an unserved kWh would look like a saving, so it is minimised first.
        if UNSERVED in model.network.goals and list(weights) != ["cost"]:
            goals.append(UNSERVED)
        goals.append(OBJECTIVE)
        # An objective without cost does not penalise wasted money, so cost breaks its ties.
        if "cost" not in weights:
            goals.append("cost")
        task = Task(goal=None, fixed=fixed or {}, warm_start=self._warm_start(window, model))
        result = model.run_lexicographic(goals, main_goal=OBJECTIVE, task=task)
        if result.status == "infeasible":
            return None
        raise_if_unbounded_or_timed_out(window, result)
        return audited_plan(window, model, result)

    def _warm_start(self, window: Window, model: DispatchModel) -> Floats | None:
        """Return starting values from the last plan, or None if the window does not begin within that plan.

        Steps beyond the overlap repeat the end of the last plan, because HiGHS would spend longer completing a partial
        start than it saves. A start from a different day misleads it.
        """
        last = self._last_plan
        if last is None or not last.grid.start <= window.grid.start < last.grid.end:
            return None
        step_starts = window.grid.edges[:-1]
        same_time = last.grid.edges.searchsorted(step_starts, side="right") - 1
        same_position = np.arange(len(window.grid))
        source_steps = np.where(step_starts < last.grid.end, same_time, same_position).clip(0, len(last.grid) - 1)
        values = np.full(len(model.programme.lower), np.nan)
        for name in model.matrix.places.keys() & last.columns.keys():
            values[model.matrix.places[name]] = last.columns[name][source_steps]
        return values

    def _model_for(self, window: Window) -> DispatchModel:
        model = next((cached for cached in self._models if cached.network.fits(window)), None)
        if model:
            self._models.remove(model)
            model.update(window)
        else:
            model = DispatchModel.of(window)
        self._models = [model, *self._models][:_MAX_CACHED_MODELS]
        return model


def raise_if_unbounded_or_timed_out(window: Window, result: SolveResult) -> None:
    """Raise the error for the user if the model was unbounded, or if the time limit passed without a solution."""
    if result.status == "unbounded":
        raise BadInputError(
            f"there is no optimal plan from {window.grid.label(0)}, because unlimited trade would earn an unlimited "
            "profit; give the grid, and each purchase, sale and dump, a limit in kW"
        )
    if result.status == "timeout":
        limit = window.plant.solver.time_limit
        raise PlanTimeoutError(
            f"no plan from {window.grid.label(0)} was found within solver.time_limit = "
            f'"{format_duration(limit) if limit else ""}", though one may exist; raise it, or use longer steps'
        )


def proven_gap(found: float, bound: float | None) -> float | None:
    """Return the relative gap between an objective value and its lower bound, or None if it is not defined."""
    if bound is None or not math.isfinite(bound):
        return None
    if found - bound <= ABSOLUTE_GAP:
        return 0.0
    return (found - bound) / abs(found) if found else None


def _stores_with_soft_limits(window: Window) -> list[str]:
    """Return the stores whose limits may be widened.

    From the plant file's own starting state, these are only the stores that start outside their limits.
    """
    if window.plant.horizon.periodic:
        return []
    return stores_outside_limits(window) if window.start.is_declared else list(window.plant.storage)


def _has_unserved_demand(plan: Plan) -> bool:
    return any(name.endswith(".unserved_kw") and kw.max() > 1e-6 for name, kw in plan.columns.items())


def audited_plan(window: Window, model: DispatchModel, result: SolveResult) -> Plan:
    """Return a solution as a plan, after post-processing. Raise NoFeasiblePlanError if it fails the audit."""
    assert result.values is not None
    values = result.values.copy()
    columns = postprocess_schedule(window, model.matrix.columns(values))
    for name, variables in model.matrix.places.items():
        values[variables] = columns[name]
    goal_values = {goal: float(rows.at(values)[0]) for goal, rows in model.programme.goals.items()}
    faults = audit(window, columns, {account: goal_values[account] for account in model.network.accounts})
    if faults:
        heading = "the solver's solution failed the audit, so it cannot be used as a plan:"
        raise NoFeasiblePlanError("\n  ".join([heading, *faults[:MAX_FAULTS_SHOWN]]))
    return Plan(
        grid=window.grid,
        columns=columns,
        inputs=window.inputs,
        start=_periodic_start(window, columns) if window.plant.horizon.periodic else window.start,
        status="optimal" if result.status == "optimal" else "feasible",
        gap=proven_gap(goal_values[OBJECTIVE], result.bound),
        level_bands=window.level_bands,
        method=result.method,
        forecasts=window.forecasts,
        forecast_warnings=window.forecast_warnings,
    )


def _periodic_start(window: Window, columns: Columns) -> PlantState:
    """Return the state that a periodic schedule starts from, which is the state that it ends in."""
    units = {}
    for name, unit in window.plant.switched().items():
        on = columns[f"{name}.on"]
        steps_in_other_state = np.flatnonzero(on != on[-1])
        in_state_s = LONG_AGO_S
        if len(steps_in_other_state):
            in_state_s = float(window.grid.end - window.grid.edges[steps_in_other_state[-1] + 1])
        load_kw = float(columns[f"{name}.{unit.load_quantity}"][-1]) if on[-1] else None
        units[name] = UnitState(on=bool(on[-1]), for_s=in_state_s, load_kw=load_kw)
    levels_kwh = {name: float(columns[f"{name}.level_kwh"][-1]) for name in window.plant.storage}
    return PlantState(levels_kwh=levels_kwh, units=units, tallies=window.start.tallies)
