"""The steady flows of a unit at any load, as the plant file describes them."""

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.components.boiler import Boiler
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.converter import Converter
from scheduler.plant.components.heat_pump import AbsorptionChiller, Compressor, HeatPump
from scheduler.plant.components.unit import Unit
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats

_RUNNING_SHARE = 0.25  # of the flow at the minimum load
_MIN_RUNNING_SHARE = 0.02  # of the flow at full load


class UnitModel:
    """Relates the columns of one unit to one another. A reversible heat pump is described only while it heats."""

    def __init__(self, key: str, unit: Unit) -> None:
        self.key = key
        self.unit = unit
        self.min_load_kw = unit.effective_min_load * unit.size_kw
        self.is_reversible = isinstance(unit, HeatPump) and bool(unit.cooling_kw)
        curves = {"fuel_kw": unit.fuel_curve()} if isinstance(unit, Chp | Boiler) else {}
        if isinstance(unit, Chp):
            curves["heat_kw"] = unit.heat_curve()
        self.curves = {quantity: np.array(curve).T for quantity, curve in curves.items()}
        """The loads and the flows of each part-load curve, by the column of the flow."""

    def ratio_inputs(self) -> dict[str, tuple[str, int]]:
        """Return the input and the exponent of each column that is the load times an input to the power of 1 or -1."""
        if isinstance(self.unit, Converter):
            ratios = {f"to_{bus}_kw": (f"{self.key}.outputs.{bus}", 1) for bus in self.unit.outputs}
            return ratios | {f"from_{bus}_kw": (f"{self.key}.other_inputs.{bus}", 1) for bus in self.unit.other_inputs}
        return {"input_kw": (f"{self.key}.cop", -1)} if isinstance(self.unit, Compressor | AbsorptionChiller) else {}

    def flows_at(self, load_kw: Floats, inputs: Inputs) -> Columns:
        """Return every flow while the unit runs at this load, by quantity."""
        flows = {quantity: _on_curve(load_kw, loads, kw) for quantity, (loads, kw) in self.curves.items()}
        flows |= {quantity: load_kw * inputs[key] ** power for quantity, (key, power) in self.ratio_inputs().items()}
        return flows | {self.unit.SIZE: load_kw, self.unit.load_quantity: load_kw}

    def determines_load(self, quantity: str) -> bool:
        """Return whether one value of a column belongs to only one load."""
        if quantity in self.curves:
            return bool((np.diff(self.curves[quantity][1]) > 0).all())
        return quantity == self.unit.SIZE or quantity in self.ratio_inputs()

    def load_for(self, quantity: str, flow_kw: Floats, inputs: Inputs) -> Floats:
        """Return the load at which a column has this value."""
        if quantity in self.curves:
            loads_kw, flows_kw = self.curves[quantity]
            return _on_curve(flow_kw, flows_kw, loads_kw)
        if quantity in self.ratio_inputs():
            key, power = self.ratio_inputs()[quantity]
            return np.asarray(flow_kw / np.maximum(inputs[key], 1e-9) ** power)
        return flow_kw

    def running_threshold_kw(self, quantity: str) -> float:
        """Return the value of a column above which the unit runs. A unit that stands by may still draw some power."""
        share = max(_RUNNING_SHARE * self.unit.effective_min_load, _MIN_RUNNING_SHARE)
        if quantity in self.curves:
            return share * float(self.curves[quantity][1][-1])
        is_compressor_input = quantity == "input_kw" and not isinstance(self.unit, Converter)
        return share * self.unit.size_kw / (4.0 if is_compressor_input else 1.0)


def _on_curve(x: Floats, curve_x: Floats, curve_y: Floats) -> Floats:
    """Interpolate a curve. Beyond its last point the ratio is constant, and before its first point the value is."""
    beyond = np.maximum(x - curve_x[-1], 0.0) * (curve_y[-1] / curve_x[-1] if curve_x[-1] else 0.0)
    return np.asarray(np.interp(x, curve_x, curve_y) + beyond)
