"""A unit that starts with a delay, ramps, warms up and follows its part-load curves.

Purchases and pipes are units too, with no delay and no lag.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

SELF_TRIP_AFTER_S = 45.0
_COOLING_DOWN_S = 3600.0
_WARM_UP_SHARE = 0.5  # of the heat, which goes into the unit's own metal until that is warm

Curve = tuple[tuple[float, ...], tuple[float, ...]]
"""Rising values of one quantity, and the values of another at those."""


@dataclass(frozen=True)
class UnitFlow:
    """One flow of a unit, as a function of its load."""

    signal: str
    buses: tuple[tuple[str, float], ...]
    """Each bus that the flow reaches, and the share of it that the bus receives. A draw has a negative share."""
    curve: Curve
    ratio: str | None = None
    """The input by which the curve's value is multiplied."""
    divides: bool = False
    """Whether the value is divided by that input instead, as by a COP."""
    is_thermal: bool = False
    is_input: bool = False
    warm_up_share: float = 1.0
    """The share of the flow during the unit's declared warm-up."""

    def kw_at(self, load_kw: float, inputs: Mapping[str, float]) -> float:
        """Return the steady flow at a load."""
        return _interpolate(load_kw, *self.curve) * self._ratio(inputs)

    def load_for(self, kw: float, inputs: Mapping[str, float]) -> float:
        """Return the load at which the steady flow has this value."""
        loads_kw, flows_kw = self.curve
        return _interpolate(kw / max(self._ratio(inputs), 1e-9), flows_kw, loads_kw)

    def _ratio(self, inputs: Mapping[str, float]) -> float:
        if self.ratio is None:
            return 1.0
        return 1 / inputs[self.ratio] if self.divides else inputs[self.ratio]


@dataclass(frozen=True)
class UnitParameters:
    """The constants of a unit. The first of its flows is the output that its own control regulates."""

    name: str
    size_kw: float
    flows: tuple[UnitFlow, ...]
    own_control: Literal["thermostat", "store"]
    """Without commands, it either gives what its bus lacks, or fills the store of its bus between two levels."""
    min_load_kw: float = 0.0
    min_up_s: float = 0.0
    min_down_s: float = 0.0
    start_delay_s: float = 0.0
    ramp_s: float = 0.0
    lag_s: float = 0.0
    warm_up_s: float = 0.0
    cold_start_kj: float = 0.0
    """The heat that the cold unit needs for itself."""
    start_fuel_kj: float = 0.0


@dataclass
class MachineState:
    """The state of a unit. Journals store these fields by name."""

    is_running: bool = False
    in_state_s: float = 1e9
    commanded_s: float = 0.0
    has_tripped: bool = False
    load_kw: float = 0.0
    target_kw: float = 0.0
    thermal_kw: dict[str, float] = field(default_factory=dict)
    cold_kj: float = 0.0
    start_fuel_kj: float = 0.0


class UnitPhysics:
    """Steps one unit. `faults` holds the names of the injected faults."""

    def __init__(self, parameters: UnitParameters) -> None:
        self.parameters = parameters
        self.state = MachineState(cold_kj=parameters.cold_start_kj)
        self.faults: set[str] = set()

    @property
    def has_fault(self) -> bool:
        """Whether the unit's own controller reports a fault."""
        is_overdue = self.state.commanded_s > self.parameters.start_delay_s and not self.state.is_running
        return self.state.has_tripped or is_overdue

    def may_switch(self) -> bool:
        """Return whether its own control has kept the present state for the minimum time."""
        state = self.state
        return state.in_state_s >= (self.parameters.min_up_s if state.is_running else self.parameters.min_down_s)

    def step(self, target_kw: float | None, inputs: Mapping[str, float], seconds: float) -> list[float]:
        """Run towards a load, or stop with None. Return the power of each flow."""
        parameters = self.parameters
        state = self.state
        if target_kw is None and state.is_running and "ignores_stop" in self.faults:
            target_kw = state.target_kw
        self._switch(is_commanded=target_kw is not None, seconds=seconds)
        if state.is_running and target_kw is not None:
            state.target_kw = min(max(target_kw, parameters.min_load_kw), parameters.size_kw)
            most_kw = parameters.size_kw * seconds / parameters.ramp_s if parameters.ramp_s else math.inf
            state.load_kw += min(max(state.target_kw - state.load_kw, -most_kw), most_kw)
        else:
            state.load_kw = 0.0
            state.cold_kj += (parameters.cold_start_kj - state.cold_kj) * min(seconds / _COOLING_DOWN_S, 1.0)
        return [self._flow_kw(flow, inputs, seconds) for flow in parameters.flows]

    def _switch(self, *, is_commanded: bool, seconds: float) -> None:
        state = self.state
        state.commanded_s = state.commanded_s + seconds if is_commanded else 0.0
        trips = "trips_itself" in self.faults and state.is_running and state.in_state_s >= SELF_TRIP_AFTER_S
        state.has_tripped = is_commanded and (state.has_tripped or trips)
        starts = state.commanded_s > self.parameters.start_delay_s and "refuses_to_start" not in self.faults
        is_running = is_commanded and not state.has_tripped and (state.is_running or starts)
        if is_running != state.is_running:
            state.is_running = is_running
            state.in_state_s = 0.0
            state.start_fuel_kj = self.parameters.start_fuel_kj * is_running
        state.in_state_s += seconds

    def _flow_kw(self, flow: UnitFlow, inputs: Mapping[str, float], seconds: float) -> float:
        parameters = self.parameters
        state = self.state
        kw = flow.kw_at(state.load_kw, inputs) if state.is_running else 0.0
        if state.in_state_s <= parameters.warm_up_s:
            kw *= flow.warm_up_share
        if flow.is_input and state.start_fuel_kj:
            burnt_kj = min(state.start_fuel_kj, parameters.start_fuel_kj * seconds / max(parameters.ramp_s, seconds))
            state.start_fuel_kj -= burnt_kj
            kw += burnt_kj / seconds
        if not (flow.is_thermal and parameters.lag_s):
            return kw
        absorbed_kw = min(_WARM_UP_SHARE * kw, state.cold_kj / seconds)
        state.cold_kj -= absorbed_kw * seconds
        lagged_kw = state.thermal_kw.get(flow.signal, 0.0)
        lagged_kw -= (kw - absorbed_kw - lagged_kw) * math.expm1(-seconds / parameters.lag_s)
        state.thermal_kw[flow.signal] = lagged_kw if lagged_kw > 1e-6 else 0.0
        return state.thermal_kw[flow.signal]


def _interpolate(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    """Interpolate a curve. Below its first point, it continues in a straight line to the origin."""
    index = bisect_right(xs, x)
    if index == len(xs):
        return ys[-1]
    if index == 0:
        return ys[0] * max(x, 0.0) / xs[0] if xs[0] > 0 else ys[0]
    return ys[index - 1] + (ys[index] - ys[index - 1]) * (x - xs[index - 1]) / (xs[index] - xs[index - 1])
