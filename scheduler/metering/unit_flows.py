"""Completes the columns of a unit from those that are known, with the unit's own efficiencies."""

import numpy as np

from scheduler.metering.basis import BASES, PLANNED, Origin
from scheduler.metering.flow_table import FlowTable, divide_or_zero
from scheduler.metering.unit_model import UnitModel
from scheduler.plant.components.fired_unit import FiredUnit
from scheduler.plant.components.heat_pump import HeatPump
from scheduler.plant.components.unit import Unit
from scheduler.series.timegrid import Floats


class UnitFlows:
    """One unit's columns in a `FlowTable`."""

    def __init__(self, table: FlowTable, key: str, name: str, *, unit: Unit, is_emulated: bool) -> None:
        """With `is_emulated`, a test rig makes the unit's heat, so the heat says nothing about its other flows."""
        self._table = table
        self._key = key
        self._name = name
        self._unit = unit
        self._model = UnitModel(key, unit)
        self._is_emulated = is_emulated

    def derive(self) -> bool:
        """Enter the missing columns if the known ones determine them. Return whether anything was entered."""
        count = len(self._table.columns)
        if all(self._is_known(quantity) for quantity in self._unit.quantities()):
            self._derive_state()
        elif self._model.is_reversible:
            self._derive_both_modes()
        else:
            self._derive_from_load()
        return len(self._table.columns) > count

    def _derive_from_load(self) -> None:
        table = self._table
        quantity = self._best_known_flow()
        if self._is_known("on") and self._unit.effective_min_load == 1 and (self._is_emulated or quantity is None):
            origin = table.derived_from([self._column("on")], "from the running time")
            self._add_flows(np.full(len(table.hours), self._unit.size_kw), table.columns[self._column("on")], origin)
        elif quantity:
            self._derive_state()
            on_share = table.columns.get(self._column("on"), np.ones(len(table.hours)))
            flow_kw = table.columns[self._column(quantity)]
            if quantity == "fuel_kw":
                flow_kw = flow_kw - self._start_fuel_kw()
            load_kw = self._model.load_for(quantity, divide_or_zero(flow_kw, on_share), table.inputs)
            method = f"from {self._column(quantity)} and the efficiency in the plant file"
            self._add_flows(load_kw, on_share, table.derived_from([self._column(quantity)], method))

    def assume_planned(self) -> None:
        """Enter the missing columns from the plan. A unit that ran while it was planned off counts at full load."""
        table = self._table
        if self._is_known("on") and not self._model.is_reversible:
            is_planned_on = table.planned[self._column("on")] > 0
            load_kw = np.where(is_planned_on, table.planned[self._column(self._unit.load_quantity)], self._unit.size_kw)
            origin = Origin("planned", "the planned load, for the measured running time")
            self._add_flows(load_kw, table.columns[self._column("on")], origin)
        for quantity in ("on", "start", *self._unit.quantities()):
            if self._column(quantity) in table.planned:
                table.add(self._column(quantity), table.planned[self._column(quantity)], PLANNED)

    def _column(self, quantity: str) -> str:
        return f"{self._name}.{quantity}"

    def _is_known(self, quantity: str) -> bool:
        return self._column(quantity) in self._table.columns

    def _best_known_flow(self) -> str | None:
        usable = [
            quantity
            for quantity in (self._unit.SIZE, "fuel_kw", *self._unit.quantities())
            if self._is_known(quantity) and self._model.determines_load(quantity)
            if not (self._is_emulated and quantity == "heat_kw" and quantity != self._unit.SIZE)
        ]
        return min(usable, key=lambda each: BASES.index(self._table.origins[self._column(each)].basis), default=None)

    def _derive_state(self) -> None:
        """Enter `on` and `start` from a flow. Below its minimum load, the unit ran for a part of the step."""
        table = self._table
        quantity = self._unit.load_quantity if self._model.is_reversible else self._best_known_flow()
        if self._is_known("on") or self._column("on") not in table.planned or quantity is None:
            return
        flow_kw = table.columns[self._column(quantity)]
        least_kw = self._model.flows_at(np.full(len(flow_kw), self._model.min_load_kw), table.inputs)[quantity]
        threshold_kw = self._model.running_threshold_kw(quantity)
        on_share = (flow_kw / np.maximum(least_kw, threshold_kw or 1.0)).clip(0, 1)
        is_on = (flow_kw > threshold_kw).astype(float)
        origin = table.derived_from([self._column(quantity)], f"from {self._column(quantity)}")
        table.add(self._column("on"), on_share, origin)
        table.add(self._column("start"), np.diff(is_on, prepend=is_on[:1]).clip(min=0), origin)

    def _start_fuel_kw(self) -> Floats | float:
        if not (isinstance(self._unit, FiredUnit) and self._unit.start_fuel_kwh):
            return 0.0
        return self._table.mean_of(self._unit.start_fuel_kwh * self._table.columns[self._column("start")])

    def _add_flows(self, load_kw: Floats, on_share: Floats, origin: Origin) -> None:
        for quantity, flow_kw in self._model.flows_at(load_kw, self._table.inputs).items():
            extra_kw = self._start_fuel_kw() if quantity == "fuel_kw" else 0.0
            self._table.add(self._column(quantity), on_share * flow_kw + extra_kw, origin)

    def _derive_both_modes(self) -> None:
        """Solve input = heat / cop + cooling / eer for the one flow that is missing."""
        assert isinstance(self._unit, HeatPump) and self._unit.cooling_kw
        table = self._table
        weights = {
            self._column("heat_kw"): 1 / table.inputs[f"{self._key}.cop"],
            self._column("cooling_kw"): 1 / table.inputs[f"{self._key}.eer"],
            self._column("input_kw"): -np.ones(len(table.hours)),
        }
        known = [column for column in weights if column in table.columns]
        if len(known) < 2:
            return
        origin = table.derived_from(known, "from its other flows and the COP in the plant file")
        rest_kw = sum(weights[column] * table.columns[column] for column in known)
        for column, weight in weights.items():
            table.add(column, np.maximum(-rest_kw / weight, 0.0), origin)
        as_heat_kw = table.columns[self._column("cooling_kw")] * self._unit.heat_kw / self._unit.cooling_kw
        table.add(self._column("load_kw"), table.columns[self._column("heat_kw")] + as_heat_kw, origin)
