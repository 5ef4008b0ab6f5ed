"""An interlock, as the user declares it."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.fields import Number
from scheduler.plant.rig import Patterns


class Condition(Declared):
    any: Patterns | None = None
    """True if one of these sensors, meters or actuators' read-backs passes the limit."""
    all: Patterns | None = None
    """True if each of these does."""
    mean: Patterns | None = None
    """True if their mean does."""
    above: Number | None = None
    """An upper limit."""
    below: Number | None = None
    """A lower limit."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if [self.any, self.all, self.mean].count(None) != 2:
            raise ValueError("needs exactly one of any, all and mean")
        if [self.above, self.below].count(None) != 1:
            raise ValueError("needs exactly one of above and below")
        return self

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.any or self.all or self.mean or ()


class Trip(Condition):
    only_if: Condition | None = None
    """A second condition that must be true too."""
    lasting: Duration = timedelta(0)
    """How long both must have been true."""


class Interlock(Declared):
    trip: tuple[Trip, ...] = Field(min_length=1)
    """It acts when any of these is true."""
    holds: Patterns
    """The actuators that it keeps at their safe values."""
    reset: Condition | None = None
    """Latches it: it lets go only once this is true as well."""
    clear_for: Duration = timedelta(0)
    """How long it must have had no reason to act before it lets go."""
    only_in_service: bool = False
    """It acts under `serve` and not under `run`, so that an experiment can keep to published limits."""
    ends_run: bool = False
    """End the run with status 5. It then resumes only with `--reset NAME`."""

    def conditions(self) -> list[tuple[str, Condition]]:
        found = [("trip", each) for trip in self.trip for each in (trip, trip.only_if)]
        return [(key, each) for key, each in [*found, ("reset", self.reset)] if each]
