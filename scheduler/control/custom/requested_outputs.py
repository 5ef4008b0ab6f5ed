"""Puts the columns and the actuators that a controller or a test step asks for in the place of the planned ones."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from scheduler.control.pid import clamp
from scheduler.control.setpoints import EXPECTED_DUTY, Setpoints
from scheduler.errors import suggest
from scheduler.metering.unit_model import UnitModel
from scheduler.plant.checks.rig import followable_columns
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import NET
from scheduler.plant.plant import Plant
from scheduler.plant.rig.pid_loop import Loop
from scheduler.plant.rig_units import outputs_of, owner_of

_ROUNDING = 1e-5  # planned values have six decimals, so one may lie just outside its range


class RequestedOutputs:
    """Completes a request, so that `{"engine.on": 1}` also sets the engine's load, and limits it to the ranges."""

    def __init__(self, plant: Plant, *, run_ends: float = math.inf) -> None:
        self._plant = plant
        self._run_ends = run_ends
        self._actuators = plant.outputs()
        self._columns = followable_columns(plant)
        self._names = {*self._columns, *self._actuators}
        self._switched = plant.switched()
        self._models = {name: UnitModel(key, unit) for key, name, unit in plant.every(Unit)}
        self._followed = {*plant.the_rig().follow.values()}
        self._followed |= {column for loop in plant.loop.values() for column in _columns_of(loop)}

    def idle_columns(self) -> dict[str, float]:
        """Return the columns of a plant in which nothing runs."""
        return dict.fromkeys([*self._columns, EXPECTED_DUTY], 0.0)

    def mistakes(self, request: Mapping[str, float]) -> Iterator[tuple[str, str]]:
        """Yield each name of the request that cannot be carried out at all, with the reason."""
        for name, value in request.items():
            if name in self._plant.sensor:
                yield name, "is a sensor, which cannot be set"
            elif name not in self._names:
                useful = [each for each in (*self._columns, *self._actuators) if self.has_effect(each)]
                yield name, f"is no schedule column and no actuator; {suggest(name, useful)}"
            elif name.endswith(".on") and name not in self._actuators and value not in (0, 1):
                yield name, f"must be 0 or 1, not {value:g}"

    def has_effect(self, name: str) -> bool:
        """Return whether a value for this column or actuator can change a command."""
        if name in self._actuators or name in self._followed:
            return True
        owner, _, quantity = name.rpartition(".")
        is_completed = (owner in self._models and quantity != "start") or (
            owner in self._plant.storage and quantity in ("charge_kw", "discharge_kw", NET)
        )
        return is_completed and bool(outputs_of(self._plant, owner))

    def applied_to(self, planned: Setpoints, request: Mapping[str, float]) -> Setpoints:
        """Return the set-points with a request that has no `mistakes`."""
        limited: dict[str, str] = {}
        manual = {
            name: _limited(name, value, limits=self._actuators[name].range, messages=limited)
            for name, value in request.items()
            if name in self._actuators
        }
        asked = {name: value for name, value in request.items() if name not in manual}
        columns = {**planned.columns, **asked}
        on_until = dict(planned.on_until)
        for owner in {owner_of(name) or "" for name in asked}:
            # A controller may return all planned columns, so only the changed ones say what it wants.
            changed = {
                name.rpartition(".")[2]: value
                for name, value in asked.items()
                if owner_of(name) == owner and value != planned.columns.get(name)
            }
            if owner in self._models:
                on = asked.get(f"{owner}.on")
                columns |= self._unit_columns(owner, planned.columns, on=on, changed=changed, messages=limited)
                on_until[owner] = self._run_ends  # the plan's end of the run no longer applies
            elif owner in self._plant.storage and changed.keys() & {"charge_kw", "discharge_kw", NET}:
                columns |= self._store_columns(owner, changed, messages=limited)
        return Setpoints(until=planned.until, columns=columns, manual=manual, on_until=on_until, limited=limited)

    def _unit_columns(
        self,
        name: str,
        planned: Mapping[str, float],
        *,
        on: float | None,
        changed: Mapping[str, float],
        messages: dict[str, str],
    ) -> dict[str, float]:
        """Return a unit's columns. With no load in the request, it runs at the planned load, or else at full load."""
        model = self._models[name]
        unit = model.unit
        flows = {quantity: kw for quantity, kw in changed.items() if quantity not in ("on", "start")}
        planned_kw = {quantity: planned.get(f"{name}.{quantity}", 0.0) for quantity in unit.quantities()}
        was_on = bool(planned.get(f"{name}.on", any(planned_kw.values())))
        if on is None:
            on = any(kw > 0 for kw in flows.values()) if flows else was_on
        state = {f"{name}.on": float(on)} if name in self._switched else {}
        if not on:
            return state | {f"{name}.{quantity}": 0.0 for quantity in planned_kw}
        load_kw = _load_kw(model, flows)
        if load_kw is None and (was_on or flows):
            return state
        limits = (model.min_load_kw, unit.size_kw)
        load_kw = unit.size_kw if load_kw is None else load_kw
        load_kw = _limited(f"{name}.{unit.SIZE}", load_kw, limits=limits, messages=messages)
        result = {quantity: float(np.interp(load_kw, *curve)) for quantity, curve in model.curves.items()}
        if planned_load_kw := planned_kw[unit.SIZE]:
            ratios = model.ratio_inputs().keys() - flows.keys()
            result |= {quantity: planned_kw[quantity] * load_kw / planned_load_kw for quantity in ratios}
        result |= {unit.SIZE: load_kw, unit.load_quantity: load_kw}
        return state | {f"{name}.{quantity}": kw for quantity, kw in result.items()}

    def _store_columns(self, name: str, changed: Mapping[str, float], *, messages: dict[str, str]) -> dict[str, float]:
        store = self._plant.storage[name]
        net_kw = changed.get(NET, changed.get("discharge_kw", 0.0) - changed.get("charge_kw", 0.0))
        lowest_kw = -math.inf if store.charge_kw is None else -store.charge_kw
        highest_kw = math.inf if store.discharge_kw is None else store.discharge_kw
        net_kw = _limited(f"{name}.{NET}", net_kw, limits=(lowest_kw, highest_kw), messages=messages)
        return {
            f"{name}.{NET}": net_kw,
            f"{name}.charge_kw": max(-net_kw, 0.0),
            f"{name}.discharge_kw": max(net_kw, 0.0),
        }


def _columns_of(loop: Loop) -> list[str]:
    sources = [loop.when, loop.target, loop.dose.target if loop.dose else None]
    return [source for source in sources if isinstance(source, str)]


def _load_kw(model: UnitModel, flows: Mapping[str, float]) -> float | None:
    """Return the load that a unit's requested flows imply, or None if they do not determine it."""
    for quantity in (model.unit.load_quantity, model.unit.SIZE):
        if quantity in flows:
            return flows[quantity]
    for quantity in model.curves:
        if quantity in flows and model.determines_load(quantity):
            loads_kw, flows_kw = model.curves[quantity]
            if flows[quantity] < flows_kw[0]:
                return float(loads_kw[0] * flows[quantity] / flows_kw[0]) if flows_kw[0] else 0.0
            return float(model.load_for(quantity, np.array(flows[quantity]), inputs={}))
    return None


def _limited(name: str, value: float, *, limits: tuple[float, float], messages: dict[str, str]) -> float:
    """Return the value within its limits, and add a message if it was outside them."""
    within = clamp(value, *limits)
    if abs(within - value) > _ROUNDING:
        messages[name] = f"{value:g} is outside its range of {limits[0]:g} to {limits[1]:g}, so {within:g} is used"
    return within
