"""The diagnosis of an infeasible window.

It reports which buses cannot be balanced, which components are at a limit at that time, and which single keys of the
plant file would make the window feasible if they were relaxed.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from scheduler.errors import PorticiError
from scheduler.planning.milp.components.limit import limit_allowances
from scheduler.planning.milp.network import total
from scheduler.planning.model import DispatchModel
from scheduler.planning.plan import Columns
from scheduler.planning.registry import build_network
from scheduler.planning.solvers.task import Task
from scheduler.planning.window import LONG_AGO_S, UnitState, Window
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.components.limit import Limit
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.unit import Unit
from scheduler.plant.values.level_profile import ProfiledLevel
from scheduler.series.timegrid import Floats

_TOLERANCE = 1e-5
_TIME_LIMIT = timedelta(seconds=20)
_SLACK_PREFIX = "\0"  # no component's name has it, so the slack columns cannot replace a component's
# For each key of a component, the changes that remove the constraint that it sets.
_RELAXATIONS: dict[str, dict[str, Any]] = {
    "min_load": {"min_load": 0.0, "part_load": ()},
    "min_up": {"min_up": timedelta(0)},
    "min_down": {"min_down": timedelta(0)},
    "ramp_up_per_hour": {"ramp_up_per_hour": None},
    "ramp_down_per_hour": {"ramp_down_per_hour": None},
    "may_run": {"may_run": None},
    "warm_up": {"warm_up": None},
    "one_mode_per_step": {"one_mode_per_step": False},
    "curtail": {"curtail": True},
    "charge_kw": {"charge_kw": None},
    "discharge_kw": {"discharge_kw": None},
    "min_kwh": {"min_kwh": 0.0},
    "max_kwh": {"max_kwh": None},
    "max_up": {"max_up": None},
    "interruptible": {"interruptible": True},
    "energy_kwh": {"energy_kwh": 0.0, "interruptible": True},
    "import_limit_kw": {"import_limit_kw": None},
    "export_limit_kw": {"export_limit_kw": None},
    "limit_kw": {"limit_kw": None},
    "capacity_kw": {"capacity_kw": 1e7},
    "max": {"max": 1e12},
}


def diagnose(window: Window) -> str:
    """Return the error message that explains why a window has no feasible plan."""
    solver = window.plant.solver
    time_limit = min(solver.time_limit or _TIME_LIMIT, _TIME_LIMIT)
    quick_solver = solver.model_copy(update={"time_limit": time_limit, "gap": 1e-4})
    window = replace(window, plant=window.plant.model_copy(update={"solver": quick_solver}))
    keys = list(_keys_that_restore_feasibility(window))
    # Under a limit on an account, the minimum imbalance is power from nowhere that is sold for its credit. That would
    # explain nothing, so it is left out.
    account_limits = tuple(f"limit.{name} (" for name, limit in window.plant.limit.items() if limit.of in ACCOUNTS)
    lines = [] if any(key.startswith(account_limits) for key in keys) else list(describe_imbalances(window))
    if keys:
        lines.append(f"a plan exists without {' or without '.join(keys)}")
    if not window.start.is_declared and _is_feasible(_with_units_free_to_switch(window)):
        lines.append(
            "the units' starting state causes this; "
            "make horizon.length extend further beyond horizon.commit, so that the previous plan can avoid that state"
        )
    if not lines:
        lines.append("no single limit causes this; check the stores' levels, the limits and the units' starting states")
    return "\n  ".join([f"there is no feasible plan from {window.grid.label(0)}:", *lines])


def describe_imbalances(window: Window, fixed: Columns | None = None) -> Iterator[str]:
    """Yield lines that describe the minimum shortage or surplus on each bus that would make the window feasible."""
    network = build_network(window)
    demand_buses = {demand.bus for demand in window.plant.demand.values()}
    # The weights place a shortage on the bus that has the demand, and as late as the stores can postpone it.
    step_weights = network.hours * np.linspace(1.01, 1, len(network.steps))
    network.goals["imbalance"] = 0.0
    buses = list(network.buses)
    for bus in buses:
        block = network.block(f"slack.{bus}")
        shortage = network.variable(block, "short_kw")
        surplus = network.variable(block, "over_kw")
        network.feed(bus, shortage - surplus)
        network.report(_SLACK_PREFIX + bus, short=shortage, over=surplus)
        shortage_weight = 1 if bus in demand_buses else 100
        network.goals["imbalance"] += total(step_weights * (shortage_weight * shortage + surplus))
    model = DispatchModel(network)
    variables = {name: values for name, values in (fixed or {}).items() if name in model.matrix.places}
    values = model.run(Task("imbalance", fixed=variables)).values
    if values is None:
        return
    # Adding 0.0 turns -0.0 into 0.0.
    columns = {name: column.round(6) + 0.0 for name, column in model.matrix.columns(values).items()}
    for bus in buses:
        for direction in ("short", "over"):
            yield from _Imbalance(window=window, columns=columns, bus=bus, direction=direction).describe()


@dataclass(frozen=True)
class _Imbalance:
    """The shortage or the surplus of one bus, in the schedule that has the minimum imbalance."""

    window: Window
    columns: Columns
    bus: str
    direction: str
    """Either "short" or "over"."""

    def describe(self) -> Iterator[str]:
        """Yield a line with its size and a line with its causes, or nothing if the bus is balanced."""
        grid = self.window.grid
        kw: Floats = self.columns[f"{_SLACK_PREFIX}{self.bus}.{self.direction}"]
        steps = np.flatnonzero(kw > _TOLERANCE)
        if not len(steps):
            return
        first = int(steps[0])
        worst = int(kw.argmax())
        text = f'the bus "{self.bus}" is {round(kw[first], 3):g} kW {self.direction} at {grid.label(first)}'
        if len(steps) > 1:
            text += f"; in total it is {round(float(kw @ grid.hours), 3):g} kWh {self.direction} in {len(steps)} steps"
        if kw[worst] > 1.01 * kw[first]:
            text += f"; the largest imbalance is {round(kw[worst], 3):g} kW, at {grid.label(worst)}"
        yield text

        causes = []
        for key, name, component in self.window.plant.components():
            for link in self.window.plant.links_of(component):
                if link.bus != self.bus:
                    continue
                cause = self._active_limit(first, key=key, name=name, component=component, link=link)
                if cause and cause not in causes:
                    causes.append(cause)
        if causes:
            yield f"  in the first such step, {'; '.join(causes)}"
        elif self.direction == "over":
            yield "  no component can take more from this bus; add a [dump] to take the surplus"

    def _active_limit(self, step: int, *, key: str, name: str, component: Component, link: BusFlow) -> str | None:
        """Return what keeps a component's flow from reducing the imbalance in a step, or None if nothing is found."""
        columns = self.columns
        is_shortage = self.direction == "short"
        more_flow_would_help = (link.factor > 0) == is_shortage
        if not more_flow_would_help:
            if is_shortage:
                return None
            flow_kw = columns[f"{name}.{link.quantity}"][step]
            return f"{key} cannot give less than {flow_kw:.6g} kW" if flow_kw > _TOLERANCE else None
        for quantity, limit_key in component.upper_limit_keys().items():
            column = f"{name}.{quantity}"
            limit = getattr(component, limit_key) if column in columns else None
            is_capacity_for_surplus = quantity == "level_kwh" and not is_shortage
            applies = isinstance(component, Unit) or quantity == link.quantity or is_capacity_for_surplus
            if applies and limit is not None and columns[column][step] >= limit - _TOLERANCE:
                return f"{key} is at its {limit_key} = {limit:g}"
        if isinstance(component, Storage) and is_shortage:
            return f"{key} cannot discharge more" + (" through its coil" if component.tank else "")
        if isinstance(component, Unit):
            allowed_h = self.window.inputs.get(f"{key}.free_hours")
            if allowed_h is not None and allowed_h[step] == 0:
                return f"{key} is barred by may_run"
            load_kw = columns[f"{name}.{component.load_quantity}"][step]
            return f"{key} is held at {load_kw:z.6g} of {component.size_kw:g} kW"
        if f"{name}.available_kw" in columns:
            return f"{key} has only {columns[f'{name}.available_kw'][step]:.6g} kW available"
        return None


def _keys_that_restore_feasibility(window: Window) -> Iterator[str]:
    """Yield each key that makes the window feasible when it alone is relaxed, until the time limit has passed."""
    deadline = time.monotonic() + _TIME_LIMIT.total_seconds()
    for label, relaxed in _single_relaxations(window):
        if time.monotonic() > deadline:
            return
        if _is_feasible(relaxed):
            yield label


def _is_feasible(window: Window) -> bool:
    with suppress(PorticiError):
        return DispatchModel(build_network(window)).run(Task(goal=None)).values is not None
    return False


def _with_units_free_to_switch(window: Window) -> Window:
    """Return the window with no minimum time or ramp limit carried over from before its start."""
    units = {name: UnitState(on=unit.on, for_s=LONG_AGO_S) for name, unit in window.start.units.items()}
    return replace(window, start=replace(window.start, units=units))


def _single_relaxations(window: Window) -> Iterator[tuple[str, Window]]:
    """Yield, for each key that constrains the plant, a label for the user and the window with that key relaxed."""
    plant = window.plant
    for key, name, component in plant.components():
        table = key.partition(".")[0]
        for field, changes in _relaxations_of(component, periodic=plant.horizon.periodic).items():
            relaxed = component.model_copy(update=changes)
            update = {table: relaxed if table == "grid" else getattr(plant, table) | {name: relaxed}}
            label = f"{key}.{field}"
            if isinstance(component, Limit):
                label = f"{key} ({_describe_usage(window, name, component)})"
            yield label, replace(window, plant=plant.model_copy(update=update))


def _relaxations_of(component: Component, *, periodic: bool) -> dict[str, dict[str, Any]]:
    """Return, for each key that constrains a component, the changes to the component that relax it."""
    relaxations = {}
    for field, changes in _RELAXATIONS.items():
        value = getattr(component, field, None)
        if value is not None and (value != changes[field] or isinstance(value, ProfiledLevel)):
            relaxations[field] = {changed: new for changed, new in changes.items() if hasattr(component, changed)}
    if isinstance(component, Storage):
        if component.ending_kwh(periodic=periodic) > component.min_kwh:
            label = "final_kwh" if component.final_kwh else "final_kwh (by default, initial_kwh)"
            relaxations[label] = {"final_kwh": 0.0}
        tank = component.tank
        for coil in ("charge_coil", "discharge_coil"):
            if tank and getattr(tank, coil):
                relaxations[f"water.{coil}"] = {"water": tank.model_copy(update={coil: None})}
    return relaxations


def _describe_usage(window: Window, name: str, limit: Limit) -> str:
    text = f"{window.start.tallies[name]:.6g} of its {limit.max:g} are used already"
    if limit.paced:
        text += f", and with paced = true this window may use {limit_allowances(window, name, limit)[0]:.6g}"
    return text
