"""Why there is no plan: which buses miss their balance, what holds them, and what would have to give."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from scheduler.errors import PorticiError
from scheduler.planning.components import build_network
from scheduler.planning.components.periods import left_of
from scheduler.planning.model import Model
from scheduler.planning.network import total
from scheduler.planning.plan import Columns
from scheduler.planning.task import Task
from scheduler.planning.window import LONG_AGO_S, UnitState, Window
from scheduler.plant.accounts import ACCOUNTS, Limit
from scheduler.plant.component import Component, Link
from scheduler.plant.storage import Storage
from scheduler.plant.unit import Unit
from scheduler.series.timegrid import Floats

_NOTICED = 1e-5
_PATIENCE = timedelta(seconds=20)
_LIFTED: dict[str, dict[str, Any]] = {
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
    "import_limit_kw": {"import_limit_kw": None},
    "export_limit_kw": {"export_limit_kw": None},
    "limit_kw": {"limit_kw": None},
    "capacity_kw": {"capacity_kw": 1e7},
    "max": {"max": 1e12},
}


def diagnose(window: Window) -> str:
    solver = window.plant.solver
    brief = solver.model_copy(update={"time_limit": min(solver.time_limit or _PATIENCE, _PATIENCE), "gap": 1e-4})
    window = replace(window, plant=window.plant.model_copy(update={"solver": brief}))
    keys = list(_cures(window))
    # Under a cap on an account, the least imbalance is power from nowhere, sold for its credit. That explains nothing.
    capped = tuple(f"limit.{name} (" for name, limit in window.plant.limit.items() if limit.of in ACCOUNTS)
    lines = [] if any(key.startswith(capped) for key in keys) else list(imbalances(window))
    if keys:
        lines.append(f"a plan exists without {' or without '.join(keys)}")
    if not window.start.is_declared and _has_plan(_rested(window)):
        lines.append(
            "the state that was handed on causes this; "
            "with horizon.length further beyond horizon.commit, the plan before would have seen it coming"
        )
    lines = lines or ["no one limit causes it; look at the stores' levels, the limits, and the units' starting states"]
    return "\n  ".join([f"there is no feasible plan from {window.grid.label(0)}:", *lines])


def imbalances(window: Window) -> Iterator[str]:
    """The least that the buses would have to miss their balance by."""
    network = build_network(window)
    demanded = {demand.bus for demand in window.plant.demand.values()}
    # A shortage is shown where the demand is, and as late as the stores can put it off.
    weights, network.goals["imbalance"] = network.hours * np.linspace(1.01, 1, len(network.steps)), 0.0
    for bus in (buses := list(network.buses)):
        block = network.block(f"slack.{bus}")
        short, over = network.variable(block, "short_kw"), network.variable(block, "over_kw")
        network.feed(bus, short - over)
        network.report(f"\0{bus}", short=short, over=over)
        network.goals["imbalance"] += total(weights * ((1 if bus in demanded else 100) * short + over))
    model = Model(network)
    if (values := model.run(Task("imbalance")).values) is None:
        return
    columns = {name: each.round(6) + 0.0 for name, each in model.matrix.columns(values).items()}
    for bus in buses:
        for way in ("short", "over"):
            yield from _finding(window, columns, bus, way, columns[f"\0{bus}.{way}"])


def _finding(window: Window, columns: Columns, bus: str, way: str, kw: Floats) -> Iterator[str]:
    steps, grid = np.flatnonzero(kw > _NOTICED), window.grid
    if not len(steps):
        return
    first, worst = int(steps[0]), int(kw.argmax())
    text = f'the bus "{bus}" is {round(kw[first], 3):g} kW {way} at {grid.label(first)}'
    if len(steps) > 1:
        text += f", and by {round(float(kw @ grid.hours), 3):g} kWh over {len(steps)} steps in all"
    if kw[worst] > 1.01 * kw[first]:
        text += f", worst by {round(kw[worst], 3):g} kW at {grid.label(worst)}"
    yield text
    holding = [
        reason
        for key, name, component in window.plant.components()
        for link in window.plant.links_of(component)
        if link.bus == bus and (reason := _holds(window, columns, first, (key, name, component), link, way))
    ]
    if holding:
        yield f"  then, {'; '.join(dict.fromkeys(holding))}"
    elif way == "over":
        yield "  nothing can take more from it; a [dump] could"


def _holds(
    window: Window, columns: Columns, t: int, entry: tuple[str, str, Component], link: Link, way: str
) -> str | None:
    """What keeps a component from easing the bus in that step."""
    key, name, component = entry
    if (link.factor > 0) != (way == "short"):
        is_forced = way == "over" and columns[f"{name}.{link.quantity}"][t] > _NOTICED
        return f"{key} cannot give less than {columns[f'{name}.{link.quantity}'][t]:.6g} kW" if is_forced else None
    for quantity, limit_key in component.ceilings().items():
        limit = getattr(component, limit_key) if f"{name}.{quantity}" in columns else None
        applies = isinstance(component, Unit) or quantity == link.quantity or (quantity, way) == ("level_kwh", "over")
        if applies and limit is not None and columns[f"{name}.{quantity}"][t] >= limit - _NOTICED:
            return f"{key} is at its {limit_key} = {limit:g}"
    if isinstance(component, Storage) and way == "short":
        return f"{key} has nothing to spare" + (" through its coil" if component.tank else "")
    if isinstance(component, Unit):
        if window.inputs.get(f"{key}.free_hours", np.ones(t + 1))[t] == 0:
            return f"{key} is barred by may_run"
        return f"{key} is held at {columns[f'{name}.{component.load_quantity}'][t]:z.6g} of {component.size_kw:g} kW"
    return f"{key} has {columns[f'{name}.available_kw'][t]:.6g} kW" if f"{name}.available_kw" in columns else None


def _cures(window: Window) -> Iterator[str]:
    """The keys that each, if lifted alone, leave a plan."""
    deadline = time.monotonic() + _PATIENCE.total_seconds()
    for key, lifted in _one_lifted(window):
        if time.monotonic() > deadline:
            return
        if _has_plan(lifted):
            yield key


def _has_plan(window: Window) -> bool:
    with suppress(PorticiError):
        return Model(build_network(window)).run(Task(None)).values is not None
    return False


def _rested(window: Window) -> Window:
    units = {name: UnitState(unit.on, LONG_AGO_S) for name, unit in window.start.units.items()}
    return replace(window, start=replace(window.start, units=units))


def _one_lifted(window: Window) -> Iterator[tuple[str, Window]]:
    plant = window.plant
    for key, name, component in plant.components():
        changes = {
            field: {each: value for each, value in lifted.items() if hasattr(component, each)}
            for field, lifted in _LIFTED.items()
            if getattr(component, field, lifted[field]) != lifted[field] and getattr(component, field) is not None
        }
        if isinstance(component, Storage) and component.ending_kwh(periodic=plant.horizon.periodic) > component.min_kwh:
            changes["final_kwh" if component.final_kwh else "final_kwh (by default, initial_kwh)"] = {"final_kwh": 0.0}
        if isinstance(component, Storage) and (tank := component.tank):
            coils = [coil for coil in ("charge_coil", "discharge_coil") if getattr(tank, coil)]
            changes |= {f"water.{coil}": {"water": tank.model_copy(update={coil: None})} for coil in coils}
        for field, change in changes.items():
            table, lifted = key.partition(".")[0], component.model_copy(update=change)
            update = {table: lifted if table == "grid" else getattr(plant, table) | {name: lifted}}
            label = f"{key}.{field}"
            if isinstance(component, Limit):
                paced = f", and paced leaves this window {left_of(window, name, component)[0]:.6g}" * component.paced
                label = f"{key} ({window.start.tallies[name]:.6g} of its {component.max:g} are used already{paced})"
            yield label, replace(window, plant=plant.model_copy(update=update))
