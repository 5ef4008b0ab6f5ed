"""The rolling horizon: windows are solved in turn, and their committed steps are joined into one audited schedule."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.heat_led_baseline import heat_led_schedule
from scheduler.planning.horizon import Slot
from scheduler.planning.plan import Plan, SolveMethod
from scheduler.planning.registry import audit
from scheduler.planning.soft_limits import nearest_schedule, relax_store_limits
from scheduler.planning.solve import MAX_FAULTS_SHOWN, Optimiser
from scheduler.planning.stochastic import plan_with_scenarios, redispatch_on_actual
from scheduler.planning.window import PlantState, Window


class RollingHorizon:
    """A rolling horizon, in which each window starts from the state that the one before it left.

    `whole` spans all windows, and only the part up to `end` is carried out. `solve` plans one window, and is also given
    the number of its steps that are carried out.
    """

    def __init__(self, whole: Window, end: float, solve: Callable[[Window, int], Plan]) -> None:
        self._whole = whole
        self._end = end
        self._solve = solve
        self.state = whole.start
        """The state that the next window starts from."""
        self.first_state = whole.start
        """The state that the first plan started from. A periodic plan chooses its own."""
        self.gains_kwh = dict.fromkeys(whole.plant.storage, 0.0)
        """The net rise of each store's level over the committed steps."""
        step_count = len(whole.grid)
        self._columns = {name: np.zeros(step_count) for name in whole.plant.schedule_columns()}
        happened = replace(whole, inputs=whole.actual or whole.inputs)
        self._level_bands = {name: happened.declared_limits(name) for name in whole.plant.storage}
        self._gaps: list[float | None] = []
        self._warnings: list[str] = []
        self._all_optimal = True
        self._methods: set[SolveMethod] = set()
        self._steps_done = 0

    def advance(self, slot: Slot) -> None:
        """Solve the next window, and commit its steps up to the time when the window after it begins."""
        whole = self._whole
        until = min(slot.until, self._end)
        planned = whole.grid.steps_between(slot.start, slot.end)
        committed = whole.grid.steps_between(slot.start, until)
        count = committed.stop - committed.start
        plan = self._solve(whole.part(planned, self.state), count)

        for name, values in plan.columns.items():
            self._columns[name][committed] = values[:count]
        for name, band in plan.level_bands.items():
            for all_bounds, plan_bounds in zip(self._level_bands[name], band, strict=True):
                all_bounds[committed] = plan_bounds[:count]
        if not self._steps_done:
            self.first_state = plan.start
        self.state = plan.state_at(whole.plant, until)
        self._steps_done = committed.stop
        for name in self.gains_kwh:
            self.gains_kwh[name] += self.state.levels_kwh[name] - plan.start.levels_kwh[name]
        self._gaps.append(plan.gap)
        self._methods.add(plan.method)
        self._warnings += plan.warnings
        self._all_optimal &= plan.status == "optimal"

    @property
    def windows(self) -> int:
        """The number of windows that have been solved."""
        return len(self._gaps)

    def joined(self) -> Plan:
        """Return all committed steps as one audited plan. Its gap is the largest of the windows' gaps."""
        whole = self._whole
        done = slice(0, self._steps_done)
        columns = {name: values[done] for name, values in self._columns.items()}
        window = Window(
            plant=whole.plant,
            grid=whole.grid.part(done),
            inputs={key: values[done] for key, values in (whole.actual or whole.inputs).items()},
            start=self.first_state,
            level_bands={name: (lower[done], upper[done]) for name, (lower, upper) in self._level_bands.items()},
        )
        # Each periodic window chooses its own starting state, so together they are not one continuous schedule.
        if not whole.plant.horizon.periodic:
            faults = audit(window, columns, stated={}, continues_after_window=True)
            if faults:
                heading = "the windows do not join into one valid schedule; the audit found these faults:"
                raise NoFeasiblePlanError("\n  ".join([heading, *faults[:MAX_FAULTS_SHOWN]]))
        return Plan(
            grid=window.grid,
            columns=columns,
            inputs=window.inputs,
            start=window.start,
            status="optimal" if self._all_optimal else "feasible",
            gap=None if None in self._gaps else max(gap or 0.0 for gap in self._gaps),
            warnings=tuple(self._warnings),
            method=next(iter(self._methods)) if len(self._methods) == 1 else "mixed",
        )


def plan_and_redispatch(optimiser: Optimiser, window: Window, steps: int) -> Plan:
    """Plan a window on its forecasts. If it has actual inputs, dispatch its first `steps` again on those."""
    plan = plan_with_scenarios(optimiser, window)
    if not window.actual:
        return plan
    return redispatch_on_actual(optimiser, window, plan=plan, steps=steps)


def follow_heat_led_rule(optimiser: Optimiser, window: Window, _: int) -> Plan:
    """Return the plan in which the heat-led rule runs the engines and their stores, and all else is optimised.

    If the rule's schedule is infeasible, the nearest feasible schedule is used.
    """
    window = replace(window, inputs=window.actual or window.inputs)  # the rule reacts to what happens, not to forecasts
    rule_columns = heat_led_schedule(window)
    window = relax_store_limits(window, [name for name in window.plant.storage if f"{name}.level_kwh" in rule_columns])
    if plan := optimiser.attempt(window, rule_columns):
        return plan
    targets = {name: (values, values) for name, values in rule_columns.items() if not name.endswith(".on")}
    for relaxed in (window, relax_store_limits(window, list(window.plant.storage))):
        nearest = nearest_schedule(relaxed, targets)
        if not nearest:
            continue
        if plan := optimiser.attempt(relaxed, {name: nearest[name] for name in rule_columns}):
            return plan
    raise NoFeasiblePlanError(f"under the heat-led rule, there is no feasible schedule from {window.grid.label(0)}")


def heat_led_window(whole: Window, start: PlantState) -> Window:
    """Return the window on which to run the heat-led rule.

    A rule cannot end a periodic window where it began. So for a periodic plant, the rule starts from `start`, which is
    where the first plan started, and continues without that condition.
    """
    horizon = whole.plant.horizon
    if not horizon.periodic:
        return whole
    plant = whole.plant.model_copy(update={"horizon": horizon.model_copy(update={"periodic": False})})
    return replace(whole, plant=plant, start=start)
