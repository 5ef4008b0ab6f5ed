"""The general settings of a plant: its site, its planning horizon and its solver."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, model_validator

from drivers.declared import DURATION_SCHEMA, Declared, PositiveDuration, format_duration, parse_duration
from scheduler.plant.values.fields import Name, ZoneName

MAX_STEPS = 20_000
SolverName = Literal["highs", "cbc", "glpk", "scip", "gurobi", "cplex", "xpress"]
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Span:
    """A duration that is either elapsed time or a number of local calendar days."""

    nominal: timedelta
    """The duration if every day has 24 hours."""
    in_days: bool
    """Whether it counts calendar days, which have 23 or 25 hours when the clocks change."""

    def after(self, instant: float, zone: ZoneInfo) -> float:
        """Return the Unix time at which the span ends, if it starts at the Unix time `instant`."""
        if self.in_days:
            return (datetime.fromtimestamp(instant, zone) + self.nominal).timestamp()
        return instant + self.nominal.total_seconds()

    def __str__(self) -> str:
        return f"{self.nominal.days}d" if self.in_days else format_duration(self.nominal)


def _parse_span(text: object) -> Span:
    if isinstance(text, Span):
        return text
    span = Span(parse_duration(text), in_days=bool(re.search(r"d\s*$", str(text))))
    if not span.nominal:
        raise ValueError("must be longer than zero")
    if span.in_days and span.nominal % _DAY:
        raise ValueError(f"{text!r} is not a whole number of days; write it in hours")
    return span


_Span = Annotated[Span, PlainValidator(_parse_span), DURATION_SCHEMA]


class Site(Declared):
    """The name, time zone and currency of the site."""

    name: Name
    """The name of the site, which appears in the headings of reports."""
    timezone: ZoneName
    """The time zone of the site, such as "Europe/Rome". Days, daily lists of values and reports use its local time."""
    currency: str = Field(default="EUR", pattern=r"^[A-Z]{3}$")
    """The three-letter code of the currency of every price. Currencies are never converted."""

    @property
    def zone(self) -> ZoneInfo:
        """The site's time zone as a `ZoneInfo`."""
        return ZoneInfo(self.timezone)


class Horizon(Declared):
    """The time steps and the length of each plan."""

    step: PositiveDuration = timedelta(hours=1)
    """The length of one time step of a plan. A day must be a whole number of steps."""
    length: _Span = Span(_DAY, in_days=True)
    """The length of the planning window: how far ahead each plan looks."""
    commit: _Span = Span(_DAY, in_days=True)
    """The length of the first part of each plan, which is carried out before the next plan is made. At most the whole
    plan is carried out."""
    periodic: bool = False
    """Whether the plan is cyclic: the window ends in the state in which it starts, and the solver chooses the starting
    storage levels and on/off states."""

    @model_validator(mode="after")
    def _check_durations(self) -> Self:
        step = format_duration(self.step)
        if _DAY % self.step or self.step % timedelta(minutes=1):
            raise ValueError(f'step = "{step}" must be whole minutes that divide a day, such as "15min" or "1h"')
        for key, span in (("length", self.length), ("commit", self.commit)):
            if span.nominal % self.step:
                raise ValueError(f'{key} = "{span}" is not a whole number of steps of {step}')
        if "commit" in self.model_fields_set and self.commit.nominal > self.length.nominal:
            raise ValueError(f'commit = "{self.commit}" is longer than length = "{self.length}"')
        if self.length.nominal / self.step > MAX_STEPS:
            raise ValueError(f"{self.length} in steps of {step} is more than the limit of {MAX_STEPS:,} steps")
        return self


DEFAULT_TIME_LIMIT_S = 60.0
"""Without `solver.time_limit`, a solve ends after this time, or later at its first solution."""


class SolverSettings(Declared):
    """The choice of solver, and when it stops."""

    name: SolverName = "highs"
    """The solver: "highs", or one of "cbc", "glpk", "scip", "gurobi", "cplex" and "xpress" if it is installed."""
    method: Literal["auto", "milp"] = "auto"
    """The solution method with HiGHS. "auto" uses the fast path (dynamic programming) if the plant allows it. "milp"
    always solves the mixed-integer linear program."""
    gap: float = Field(default=0.001, ge=0, lt=1)
    """The relative optimality gap. The solver stops when the objective is proven to be within this fraction of the
    optimum."""
    time_limit: PositiveDuration | None = None
    """The time limit for each solve of each window. At the limit, the solver stops with the best plan found. Without
    this key, HiGHS stops after 60 s if it has a plan, and otherwise at its first plan."""
    options: dict[Annotated[str, Field(pattern=r"^[\w/.]+$")], bool | int | float] = Field(default_factory=dict)
    """Further options for the solver, under the solver's own option names. Each is a number, true or false."""
