"""The `[interlock.NAME]` tables, which declare when actuators are forced to their safe values."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.rig.rig import Patterns
from scheduler.plant.values.fields import Number


class Condition(Declared):
    """A comparison of one or more readings with a limit."""

    any: Patterns | None = None
    """The names or patterns of sensors, meters or actuator read-backs. The condition is true if at least one of their
    readings is beyond the limit."""
    all: Patterns | None = None
    """The names or patterns of sensors, meters or actuator read-backs. The condition is true if all of their readings
    are beyond the limit."""
    mean: Patterns | None = None
    """The names or patterns of sensors, meters or actuator read-backs. The condition is true if the mean of their
    readings is beyond the limit."""
    above: Number | None = None
    """The upper limit, in the unit of the readings. The condition is true above this value."""
    below: Number | None = None
    """The lower limit, in the unit of the readings. The condition is true below this value."""

    @model_validator(mode="after")
    def _check_exclusive_keys(self) -> Self:
        if [self.any, self.all, self.mean].count(None) != 2:
            raise ValueError("needs exactly one of any, all and mean")
        if [self.above, self.below].count(None) != 1:
            raise ValueError("needs exactly one of above and below")
        return self

    @property
    def sensors(self) -> tuple[str, ...]:
        """The names or patterns of the readings that the condition watches."""
        return self.any or self.all or self.mean or ()


class Trip(Condition):
    """A condition that trips an interlock, with an optional second condition and a delay."""

    only_if: Condition | None = None
    """A second condition that must also be true for the interlock to trip."""
    lasting: Duration = timedelta(0)
    """The trip delay: how long the condition, and `only_if` if it is given, must be true before the interlock trips."""


class Interlock(Declared):
    """A safety rule that holds actuators at their safe values when readings go beyond their limits."""

    trip: tuple[Trip, ...] = Field(min_length=1)
    """The trip conditions. The interlock trips when any one of them is true."""
    holds: Patterns
    """The names or patterns of the actuators that are held at their safe values while the interlock is tripped."""
    reset: Condition | None = None
    """A reset condition, which makes the interlock latch. After a trip, the interlock releases only when no trip
    condition is true and this condition is true."""
    clear_for: Duration = timedelta(0)
    """The release delay: how long all trip conditions must be false, and any `reset` condition true, before the
    interlock releases."""
    only_in_service: bool = False
    """Whether the interlock is left out of a `run --sim` that has no console, so that the twin can repeat a published
    experiment. It always acts on real hardware, under `serve`, and with a console."""
    ends_run: bool = False
    """Whether a trip ends the run with exit status 5. The equipment then stays off until `portici reset NAME`."""

    def conditions(self) -> list[tuple[str, Condition]]:
        """Return every condition of the interlock, each with the key that it is under: "trip" or "reset"."""
        conditions: list[tuple[str, Condition]] = []
        for trip in self.trip:
            conditions.append(("trip", trip))
            if trip.only_if:
                conditions.append(("trip", trip.only_if))
        if self.reset:
            conditions.append(("reset", self.reset))
        return conditions
