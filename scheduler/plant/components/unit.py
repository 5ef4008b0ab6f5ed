"""A machine that can be switched and modulated."""

from datetime import timedelta
from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.component import Component
from scheduler.plant.fields import NonNegative, Positive, Share
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import PRICE, SWITCH


class Unit(Component):
    """The key of its size is also the column of its output."""

    PROFILES = {"may_run": SWITCH, "premium_per_kwh": PRICE}

    min_load: Share = 0.0
    """The least share of its size when on. 1 makes it on or off."""
    min_up: Duration = timedelta(0)
    """The shortest run."""
    min_down: Duration = timedelta(0)
    """The shortest pause."""
    start_cost: NonNegative = 0.0
    """The cost of each start."""
    ramp_up_per_hour: Positive | None = None
    """The most that its load may rise in an hour, as a share of its size. A start may always reach `min_load`."""
    ramp_down_per_hour: Positive | None = None
    """Likewise for a fall. It may always stop from `min_load`."""
    may_run: Profile | None = None
    """1, or 0 when it must be off. A step that is partly 0 is barred."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh of the flow that its size is stated in."""
    premium_per_kwh: Profile | None = None
    """Paid to you for each such kWh."""
    initially_on: bool = False
    """Its state before the first step."""
    in_state_for: Duration | None = None
    """How long it has been so. By default, long enough to switch."""
    initial_kw: NonNegative | None = None
    """Its load then, if it is on. Without it, no ramp binds the first step."""

    @model_validator(mode="after")
    def _starts_possibly(self) -> Self:
        if self.initial_kw and not self.initially_on:
            raise ValueError("initial_kw needs initially_on = true")
        least_kw = self.least_load * self.size_kw
        if self.initial_kw is not None and self.initially_on and not least_kw - 1e-9 <= self.initial_kw <= self.size_kw:
            raise ValueError(f"initial_kw = {self.initial_kw:g} is outside its range, {least_kw:g} to {self.size_kw:g}")
        return self

    @property
    def size_kw(self) -> float:
        return float(getattr(self, self.SIZE))

    @property
    def least_load(self) -> float:
        return self.min_load

    @property
    def shortest_run(self) -> timedelta:
        return self.min_up

    @property
    def load_quantity(self) -> str:
        """The column that its minimum load and its ramps are about."""
        return self.SIZE

    @property
    def output_quantities(self) -> tuple[str, ...]:
        """The columns that maintenance and premiums are paid on."""
        return (self.SIZE,)

    @property
    def state_matters(self) -> bool:
        """Whether being on can differ from making something."""
        return bool(self.least_load or self.shortest_run or self.min_down or self.start_cost)

    @property
    def has_ramps(self) -> bool:
        return bool(self.ramp_up_per_hour or self.ramp_down_per_hour)

    def fuel_use(self) -> tuple[str, str] | None:
        """The fuel or the bus that it burns, and the column that says how much."""
        return None

    def ceilings(self) -> dict[str, str]:
        return {self.load_quantity: self.SIZE}


class LoadPoint(Declared):
    load: float = Field(gt=0, lt=1)
    """A share of the size."""


def check_curve(points: tuple[LoadPoint, ...], unit: Unit) -> None:
    if any(left.load >= right.load for left, right in pairwise(points)):
        raise ValueError("part_load: the loads must rise from point to point")
    if points and unit.least_load < points[0].load:
        raise ValueError(f"part_load begins at {points[0].load:g}, so it says nothing of min_load = {unit.min_load:g}")
