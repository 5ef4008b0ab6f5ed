"""The keys that all units share: minimum load, unit commitment, ramp limits and running costs."""

from datetime import timedelta
from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.components.base import Component
from scheduler.plant.values.fields import NonNegative, Positive, Share
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import PRICE, SWITCH


class Unit(Component):
    """A machine that can be switched on and off and modulated. The key of its size also names a schedule column."""

    PROFILES = {"may_run": SWITCH, "premium_per_kwh": PRICE}

    min_load: Share = 0.0
    """The minimum load while the unit is on, as a share of its size. With 1, the unit is at full load or off."""
    min_up: Duration = timedelta(0)
    """The minimum up time: how long the unit must run after a start."""
    min_down: Duration = timedelta(0)
    """The minimum down time: how long the unit must stay off after a stop."""
    max_up: PositiveDuration | None = None
    """The longest run. The unit must then stop for at least one step, or for `min_down`."""
    start_cost: NonNegative = 0.0
    """The cost of each start."""
    ramp_up_per_hour: Positive | None = None
    """The maximum rise of the load in an hour, as a share of the size. A start may always reach `min_load`."""
    ramp_down_per_hour: Positive | None = None
    """The maximum fall of the load in an hour, as a share of the size. A stop from `min_load` is always allowed."""
    may_run: Profile | None = None
    """1 when the unit may run, and 0 when it must be off. If a part of a step is 0, the unit is off for that step."""
    maintenance_per_kwh: NonNegative = 0.0
    """The maintenance cost per kWh: of electricity for a CHP unit, of heat for a boiler or a heat pump, of cooling for
    a chiller, and of input for a converter.
    """
    premium_per_kwh: Profile | None = None
    """The premium that you receive per kWh, counted on the same flow as `maintenance_per_kwh`."""
    initially_on: bool = False
    """Whether the unit is on before the first step."""
    in_state_for: Duration | None = None
    """How long the unit has been on, or off, before the first step. By default, long enough to switch at once."""
    initial_kw: NonNegative | None = None
    """The load in kW before the first step, if the unit is on. Without it, the first step has no ramp limit."""

    @model_validator(mode="after")
    def _check_initial_load(self) -> Self:
        if self.initial_kw and not self.initially_on:
            raise ValueError("initial_kw needs initially_on = true")
        min_kw = self.effective_min_load * self.size_kw
        if self.initial_kw is not None and self.initially_on and not min_kw - 1e-9 <= self.initial_kw <= self.size_kw:
            raise ValueError(f"initial_kw = {self.initial_kw:g} is outside its range, {min_kw:g} to {self.size_kw:g}")
        return self

    @property
    def size_kw(self) -> float:
        """The unit's size, which is the value of the key that `SIZE` names."""
        return float(getattr(self, self.SIZE))

    @property
    def effective_min_load(self) -> float:
        """The minimum load that applies, as a share of the size."""
        return self.min_load

    @property
    def effective_min_up(self) -> timedelta:
        """The minimum up time that applies."""
        return self.min_up

    @property
    def load_quantity(self) -> str:
        """The column that the minimum load and the ramp limits apply to."""
        return self.SIZE

    @property
    def output_quantities(self) -> tuple[str, ...]:
        """The columns on which maintenance and premiums are paid."""
        return (self.SIZE,)

    @property
    def needs_commitment(self) -> bool:
        """Whether the unit needs an on/off state, because being on means more than having a load above zero."""
        return bool(self.effective_min_load or self.effective_min_up or self.min_down or self.max_up or self.start_cost)

    @property
    def has_ramps(self) -> bool:
        """Whether the unit has a ramp limit in either direction."""
        return bool(self.ramp_up_per_hour or self.ramp_down_per_hour)

    def fuel_use(self) -> tuple[str, str] | None:
        """Return the fuel or bus that the unit burns from and the column of that input, or None if it burns nothing."""
        return None

    def upper_limit_keys(self) -> dict[str, str]:
        """Return the size as the limit of the load."""
        return {self.load_quantity: self.SIZE}


class LoadPoint(Declared):
    """A point on a part-load curve."""

    load: float = Field(gt=0, lt=1)
    """The load at this point, as a share of the unit's size."""


def check_part_load_curve(points: tuple[LoadPoint, ...], unit: Unit) -> None:
    """Raise ValueError unless the curve's loads rise and the curve reaches down to the unit's minimum load."""
    if any(left.load >= right.load for left, right in pairwise(points)):
        raise ValueError("part_load: the loads must rise from point to point")
    if points and unit.effective_min_load < points[0].load:
        raise ValueError(
            f"part_load begins at {points[0].load:g}, so it does not cover min_load = {unit.min_load:g}; "
            "raise min_load, or add a point at that load"
        )
