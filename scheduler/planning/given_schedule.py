"""Audits a schedule from another tool, and completes it to plans.

The schedule may give any of the columns. The nearest feasible plan is found first, and the columns that are not given
are then chosen for the least cost. If that plan differs from the schedule, the schedule breaks a limit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scheduler.errors import BadInputError
from scheduler.planning.horizon import slots_between
from scheduler.planning.infeasibility import describe_imbalances
from scheduler.planning.model import UNSERVED
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.postprocess import postprocess_schedule
from scheduler.planning.registry import audit
from scheduler.planning.soft_limits import DISTANCE, distance_model, nearest_schedule
from scheduler.planning.solve import MAX_FAULTS_SHOWN, audited_plan, raise_if_unbounded_or_timed_out
from scheduler.planning.solvers.task import OBJECTIVE, Task
from scheduler.planning.window import LONG_AGO_S, LevelBounds, PlantState, UnitState, Window
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid, calendar_period

# Other tools round their results, and model losses a little differently.
_RELATIVE_TOLERANCE = 0.01
_ABSOLUTE_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class GivenSchedule:
    """Some of the columns of a schedule, on the steps of the user's file."""

    origin: str
    grid: TimeGrid
    columns: Columns
    places: Sequence[str]
    """Where each step is in the file, such as "line 12"."""

    def part(self, steps: slice) -> "GivenSchedule":
        """Return only those steps."""
        columns = {name: values[steps] for name, values in self.columns.items()}
        return replace(self, grid=self.grid.part(steps), columns=columns, places=self.places[steps])


def complete_schedule(schedule: GivenSchedule, window: Window) -> list[Plan]:
    """Return a plan for each day, or raise BadInputError with the steps that break a limit.

    `window` has the steps of the schedule, and the state that applies if the schedule gives none.
    """
    plant = window.plant
    whole = replace(window, plant=_with_open_end(plant))
    state = _starting_state(whole, schedule)
    edges = schedule.grid.edges
    periodic_ends = {}
    if plant.horizon.periodic:
        first_midnight = calendar_period(schedule.grid.start, "day", schedule.grid.zone)[0]
        periodic_ends = {slot.start: slot.until for slot in slots_between(plant, first_midnight, schedule.grid.end)}
    plans: list[Plan] = []
    first = 0
    while first < len(schedule.grid):
        plan = None
        if (end := periodic_ends.get(edges[first])) and end in edges:
            steps = slice(first, int(edges.searchsorted(end)))
            plan = _matching_plan(window.part(steps, state), schedule.part(steps))
        if plan is None:
            steps = slice(first, _next_day(schedule.grid, first))
            # With the next day in view, the columns that are not given leave that day feasible.
            in_view = slice(first, _next_day(schedule.grid, steps.stop))
            part = whole.part(in_view, state)
            plan = _matching_plan(part, schedule.part(in_view))
            if plan is None:
                raise _refusal(part, schedule.part(in_view))
        plans.append(plan)
        first = steps.stop
        state = plan.state_at(plant, float(edges[first]))
    return plans


def _next_day(grid: TimeGrid, step: int) -> int:
    """Return the first step that begins on a later day than this step, or the number of steps."""
    day_end = calendar_period(grid.edges[step], "day", grid.zone)[1]
    return min(int(grid.edges.searchsorted(day_end)), len(grid))


def _with_open_end(plant: Plant) -> Plant:
    """Return the plant with no rule for the final levels, which the other tool has chosen."""
    storage = {name: store.model_copy(update={"final_kwh": 0.0}) for name, store in plant.storage.items()}
    return plant.model_copy(
        update={"storage": storage, "horizon": plant.horizon.model_copy(update={"periodic": False})}
    )


def _starting_state(window: Window, schedule: GivenSchedule) -> PlantState:
    """Return the window's state, with each level that follows from the schedule's first step."""
    levels_kwh = dict(window.start.levels_kwh)
    hours = schedule.grid.hours[:1]
    for name, store in window.plant.storage.items():
        names = [f"{name}.{quantity}" for quantity in ("level_kwh", "charge_kw", "discharge_kw")]
        if schedule.columns.keys() >= set(names):
            level_kwh, charge_kw, discharge_kw = (schedule.columns[each][0] for each in names)
            gain_kwh = _gains_kwh(store, charge_kw=charge_kw, discharge_kw=discharge_kw, hours=hours)
            before_kwh = (level_kwh - gain_kwh) / (1 - store.loss_per_hour) ** hours
            levels_kwh[name] = float(np.clip(before_kwh[0], store.min_kwh, store.capacity_kwh))
    # A unit that runs in the first step may have run before it, so its first run may be short.
    units = {
        name: UnitState(on=True, for_s=LONG_AGO_S) if _runs_from_before(schedule, name) else unit
        for name, unit in window.start.units.items()
    }
    return replace(window.start, levels_kwh=levels_kwh, units=units)


def _gains_kwh(store: Storage, *, charge_kw: Floats, discharge_kw: Floats, hours: Floats) -> Floats:
    """Return the rise of a store's level in each step, apart from the loss that depends on the level."""
    stored_kw = charge_kw * store.charge_efficiency - discharge_kw / store.discharge_efficiency
    return stored_kw * hours - store.standing_loss_kwh(hours)


def _runs_from_before(schedule: GivenSchedule, unit: str) -> bool:
    on, start = (schedule.columns.get(f"{unit}.{quantity}") for quantity in ("on", "start"))
    return on is not None and start is not None and on[0] > start[0]


def _commitment(schedule: GivenSchedule) -> Columns:
    return {name: values for name, values in schedule.columns.items() if name.endswith(".on")}


def _unit_columns(plant: Plant, schedule: GivenSchedule) -> Columns:
    """Return the units' states and loads, with which the buses must balance."""
    loads = {f"{name}.{unit.load_quantity}" for _, name, unit in plant.every(Unit)}
    return _commitment(schedule) | {name: values for name, values in schedule.columns.items() if name in loads}


def _targets(schedule: GivenSchedule) -> dict[str, LevelBounds]:
    return {name: (values, values) for name, values in schedule.columns.items() if not name.endswith(".start")}


def _matching_plan(window: Window, schedule: GivenSchedule) -> Plan | None:
    """Return the best plan that agrees with the schedule, or None if there is none."""
    model = distance_model(window, _targets(schedule))
    goals = [goal for goal in (DISTANCE, UNSERVED, OBJECTIVE) if goal in model.network.goals]
    result = model.run_lexicographic(goals, main_goal=OBJECTIVE, task=Task(goal=None, fixed=_commitment(schedule)))
    if result.status == "infeasible":
        return None
    raise_if_unbounded_or_timed_out(window, result)
    assert result.values is not None
    if _deviating_steps(schedule, model.matrix.columns(result.values)):
        return None
    return replace(audited_plan(window, model, result), status="feasible", gap=None, actual=window.actual)


def _deviating_steps(schedule: GivenSchedule, nearest: Columns) -> dict[str, Floats]:
    """Return, for each column that differs from the schedule, whether it does so in each step."""
    deviating = {}
    for name, (given, _) in _targets(schedule).items():
        differs = np.abs(nearest[name] - given) > _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.abs(given).max()
        if differs.any():
            deviating[name] = differs
    return deviating


def _refusal(window: Window, schedule: GivenSchedule) -> BadInputError:
    """Return the error that says which limits the schedule breaks, and in which steps."""
    targets = _targets(schedule)
    nearest = nearest_schedule(window, targets, _commitment(schedule)) or nearest_schedule(window, targets)
    causes = [*_broken_limits(window, schedule, nearest), *_exhausted_stores(window, schedule)] if nearest else []
    if not causes:
        causes = list(describe_imbalances(window, _unit_columns(window.plant, schedule) if nearest else None))
    lines = [*causes[:MAX_FAULTS_SHOWN], *(_deviations(schedule, nearest) if nearest else ())]
    return BadInputError("\n  ".join([f"{schedule.origin}: the plant cannot follow this schedule:", *lines]))


def _broken_limits(window: Window, schedule: GivenSchedule, nearest: Columns) -> Iterator[str]:
    """Yield the audit's faults that concern the given columns. The other columns are not the user's."""
    deviating = _deviating_steps(schedule, nearest)
    merged = nearest | {
        name: np.where(steps, schedule.columns[name], nearest[name]) for name, steps in deviating.items()
    }
    merged |= {name: values for name, values in postprocess_schedule(window, merged).items() if name.endswith(".start")}
    units = (f"{name.removesuffix('.on')} switches" for name in deviating if name.endswith(".on"))
    forms = ("{} is ", "the rise of {} is ", "the fall of {} is ")
    subjects = (*(form.format(name) for name in deviating for form in forms), *units)
    return (fault for fault in audit(window, merged, {}) if fault.startswith(subjects))


def _exhausted_stores(window: Window, schedule: GivenSchedule) -> Iterator[str]:
    """Yield a line for each store whose given charge or discharge would take it past the limits of its level."""
    for name, store in window.plant.storage.items():
        charge_kw, discharge_kw = (schedule.columns.get(f"{name}.{each}_kw") for each in ("charge", "discharge"))
        if charge_kw is None or discharge_kw is None:
            continue
        hours = schedule.grid.hours
        gains_kwh = _gains_kwh(store, charge_kw=charge_kw, discharge_kw=discharge_kw, hours=hours)
        tolerance_kwh = _RELATIVE_TOLERANCE * store.capacity_kwh
        level_kwh = window.start.levels_kwh[name]
        for step, gain_kwh in enumerate(gains_kwh):
            level_kwh = level_kwh * (1 - store.loss_per_hour) ** hours[step] + gain_kwh
            if not store.min_kwh - tolerance_kwh <= level_kwh <= store.capacity_kwh + tolerance_kwh:
                yield (
                    f"{name} would hold {level_kwh:.4g} kWh after the step at {schedule.grid.label(step)}, "
                    f"and its limits are {store.min_kwh:g} to {store.capacity_kwh:g} kWh"
                )
                break


def _deviations(schedule: GivenSchedule, nearest: Columns) -> list[str]:
    """Return a line for each of the first steps in which the nearest feasible plan differs from the schedule."""
    deviating = _deviating_steps(schedule, nearest)
    steps = sorted({int(step) for differs in deviating.values() for step in np.flatnonzero(differs)})
    lines = []
    for step in steps[:MAX_FAULTS_SHOWN]:
        name = next(name for name, differs in deviating.items() if differs[step])
        lines.append(
            f"{schedule.places[step]}, {schedule.grid.label(step)}: {name} is {schedule.columns[name][step]:g}, "
            f"and the nearest feasible plan has {round(nearest[name][step], 3):zg}"
        )
    if len(steps) > MAX_FAULTS_SHOWN:
        lines.append(f"{len(steps) - MAX_FAULTS_SHOWN} more steps differ")
    return lines
