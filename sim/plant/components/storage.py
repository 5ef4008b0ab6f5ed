"""The interface of a store, and a store with no temperatures, such as a battery."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

_OWN_CONTROL_H = 2 / 60  # a thermostat lets a store give what would empty it in this time
_FULL_TAPER_H = 0.5 / 60


class StorePhysics(Protocol):
    """A store on a bus. Each power is what it gives to the bus, so a charge is negative."""

    name: str
    bus: str
    state: Any
    """A dataclass that journals store."""

    @property
    def level_kwh(self) -> float:
        """The stored energy."""

    @property
    def fill(self) -> float:
        """The level as a share of the capacity."""

    def spare_kw(self, fed_kw: float) -> float:
        """Return what it may give before a thermostat starts a unit. `fed_kw` is the heat that passes through it."""

    def limits_kw(self, fed_kw: float, seconds: float) -> tuple[float, float]:
        """Return the most that it should take, as a negative power, and the most that it can give."""

    def step(self, given_kw: float, fed_kw: float, seconds: float) -> None:
        """Give this power for some time."""


@dataclass(frozen=True)
class StoreParameters:
    """The constants of a store with no temperatures."""

    capacity_kwh: float
    min_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    loss_per_hour: float


@dataclass
class StoreState:
    """The state of a store. Journals store these fields by name."""

    level_kwh: float


class EnergyStore:
    """A `StorePhysics` whose own protection limits its power, and stops it at half of its minimum level."""

    def __init__(self, name: str, bus: str, parameters: StoreParameters, *, level_kwh: float) -> None:
        self.name = name
        self.bus = bus
        self.state = StoreState(level_kwh=min(level_kwh, parameters.capacity_kwh))
        self._parameters = parameters

    @property
    def level_kwh(self) -> float:
        """The stored energy."""
        return self.state.level_kwh

    @property
    def fill(self) -> float:
        """The level as a share of the capacity."""
        return self.level_kwh / self._parameters.capacity_kwh if self._parameters.capacity_kwh else 0.0

    def spare_kw(self, fed_kw: float) -> float:
        """Return the power that would bring it to its minimum level in two minutes."""
        parameters = self._parameters
        spare_kw = (self.level_kwh - parameters.min_kwh) / _OWN_CONTROL_H
        return min(max(spare_kw, -parameters.charge_kw), parameters.discharge_kw)

    def limits_kw(self, fed_kw: float, seconds: float) -> tuple[float, float]:
        """Return its rated powers. They taper in the last half minute before it is full or empty."""
        parameters = self._parameters
        hours = max(seconds / 3600, _FULL_TAPER_H)
        room_kw = max(parameters.capacity_kwh - self.level_kwh, 0.0) / parameters.charge_efficiency / hours
        stock_kw = max(self.level_kwh - parameters.min_kwh / 2, 0.0) * parameters.discharge_efficiency / hours
        return -min(room_kw, parameters.charge_kw), min(stock_kw, parameters.discharge_kw)

    def step(self, given_kw: float, fed_kw: float, seconds: float) -> None:
        """Charge or discharge, and lose a share of the level."""
        parameters = self._parameters
        hours = seconds / 3600
        efficiency = 1 / parameters.discharge_efficiency if given_kw > 0 else parameters.charge_efficiency
        kept_kwh = self.level_kwh * math.pow(1 - parameters.loss_per_hour, hours)
        self.state.level_kwh = kept_kwh - given_kw * efficiency * hours
