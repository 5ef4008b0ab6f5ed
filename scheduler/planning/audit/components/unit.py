"""The checks that all units share: load limits, on/off state, minimum times and ramp limits."""

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.unit import Unit
from scheduler.series.timegrid import Floats


def check_unit(checks: Checks, key: str, name: str, unit: Unit) -> tuple[Floats, Floats]:
    """Check a unit's load and state, and return `on` and `start` for each step.

    A unit without an on/off state counts as on whenever it may run, and never starts.
    """
    may_run = checks.inputs.get(f"{key}.may_run", np.ones(len(checks.grid)))
    is_available = np.where(may_run > 1 - 1e-9, 1.0, 0.0)
    on = is_available
    start = 0 * is_available
    if name in checks.switched:
        on = checks.columns[f"{name}.on"]
        start = checks.columns[f"{name}.start"]
        checks.equal(f"{name}.on", np.where(on > 0.5, is_available, 0.0))
        _check_switching(checks, name, unit)
        _check_longest_run(checks, name, unit)
        _check_ramps(checks, name, unit)
    checks.between(
        f"{name}.{unit.load_quantity}", low=unit.effective_min_load * unit.size_kw * on, high=unit.size_kw * on
    )
    return on, start


def last_switch_before_window(checks: Checks, name: str, switch_steps: np.ndarray) -> float:
    """Return the instant of the unit's last switch before the window.

    In a periodic window, this is the last of `switch_steps`, one window earlier.
    """
    grid = checks.grid
    if not checks.periodic:
        return grid.start - checks.window.start.units[name].for_s
    return float(grid.edges[switch_steps[-1]] - (grid.end - grid.start)) if len(switch_steps) else -np.inf


def _check_switching(checks: Checks, name: str, unit: Unit) -> None:
    """Check the `start` column, and the minimum up and down times."""
    changes = checks.columns[f"{name}.on"] - checks.previous(f"{name}.on", checks.window.start.units[name].on)
    checks.equal(f"{name}.start", np.maximum(changes, 0))
    switch_steps = np.flatnonzero(changes)
    durations_s = np.diff(
        checks.grid.edges[switch_steps], prepend=last_switch_before_window(checks, name, switch_steps)
    )
    for t, duration_s in zip(switch_steps, durations_s, strict=True):
        is_start = changes[t] > 0
        minimum = unit.min_down if is_start else unit.effective_min_up
        if duration_s < minimum.total_seconds() - 1e-3:
            key = "min_down" if is_start else "min_up"
            checks.faults.append(f"{name} switches at {checks.grid.label(int(t))}, before its {key} has passed")


def _check_longest_run(checks: Checks, name: str, unit: Unit) -> None:
    if unit.max_up is None:
        return
    on = checks.columns[f"{name}.on"]
    switch_steps = np.flatnonzero(on != checks.previous(f"{name}.on", checks.window.start.units[name].on))
    switched_at = np.append(last_switch_before_window(checks, name, switch_steps), checks.grid.edges[switch_steps])
    since_s = checks.grid.edges[1:] - switched_at[switch_steps.searchsorted(np.arange(len(on)), side="right")]
    too_long = np.flatnonzero((on > 0.5) & (since_s > unit.max_up.total_seconds() + 1e-3))
    if len(too_long):
        checks.faults.append(f"{name}.on is 1 at {checks.grid.label(int(too_long[0]))}, after its max_up has passed")


def _check_ramps(checks: Checks, name: str, unit: Unit) -> None:
    """Check each change of the load. A start or a stop may always change it by the minimum load."""
    load = f"{name}.{unit.load_quantity}"
    initial = checks.window.start.units[name]
    initial_kw = initial.load_kw or 0.0
    if initial.on and initial.load_kw is None:
        initial_kw = np.nan  # the load is unknown, so the first step's change counts as 0
    change_kw = np.nan_to_num(checks.columns[load] - checks.previous(load, initial_kw))
    is_switching = checks.columns[f"{name}.on"] != checks.previous(f"{name}.on", initial.on)
    for direction, sign, per_hour in (("rise", 1, unit.ramp_up_per_hour), ("fall", -1, unit.ramp_down_per_hour)):
        if per_hour:
            max_share = np.maximum(per_hour * checks.grid.hours, is_switching * unit.effective_min_load)
            checks.between(
                f"the {direction} of {load}", low=-np.inf, high=max_share * unit.size_kw, values=sign * change_kw
            )
