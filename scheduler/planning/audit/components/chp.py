"""The audit of a CHP unit."""

from datetime import timedelta

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.planning.audit.components.curve import flow_at_load
from scheduler.planning.audit.components.unit import check_unit, last_switch_before_window
from scheduler.plant.components.chp import Chp
from scheduler.series.timegrid import Floats


def check_chp(checks: Checks, key: str, name: str, chp: Chp) -> None:
    """Check that fuel and heat follow the part-load curve, with the idle flows, the start fuel and the warm-up."""
    on, start = check_unit(checks, key, name, unit=chp)
    load_kw = checks.columns[f"{name}.{chp.load_quantity}"]
    fuel_points = [(point.load, 1 / point.electric_efficiency) for point in chp.part_load]
    heat_points = [(point.load, point.thermal_efficiency / point.electric_efficiency) for point in chp.part_load]
    fuel_ratio = 1 / chp.electric_efficiency
    heat_ratio = chp.thermal_efficiency / chp.electric_efficiency
    fuel_kw = on * (flow_at_load(load_kw, chp.electric_kw, fuel_points, full_load_ratio=fuel_ratio) + chp.idle_fuel_kw)
    heat_kw = on * (flow_at_load(load_kw, chp.electric_kw, heat_points, full_load_ratio=heat_ratio) + chp.idle_heat_kw)
    if chp.warm_up:
        warming = _warm_up_share(checks, name, start, duration=chp.warm_up.time)
        heat_kw = heat_kw * (1 - warming + warming * chp.warm_up.heat)
        checks.equal(f"{name}.electric_kw", load_kw * (1 - warming + warming * chp.warm_up.electric))
    checks.equal(f"{name}.fuel_kw", fuel_kw + start * chp.start_fuel_kwh / checks.grid.hours)
    checks.equal(f"{name}.heat_kw", heat_kw)


def _warm_up_share(checks: Checks, name: str, start: Floats, duration: timedelta) -> Floats:
    """Return the share of each step that lies within `duration` of the latest start."""
    edges = checks.grid.edges
    start_steps = np.flatnonzero(start > 0.5)
    start_times = np.append(last_switch_before_window(checks, name, start_steps), edges[start_steps])
    latest_start = start_times[start_steps.searchsorted(np.arange(len(start)), side="right")]
    warm_at = latest_start + duration.total_seconds()
    share: Floats = ((warm_at - edges[:-1]) / np.diff(edges)).clip(0, 1)
    return share
