"""Where the plant stands, how far it is planned, and how exactly."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, model_validator

from drivers.declared import DURATION_SCHEMA, Declared, PositiveDuration, format_duration, parse_duration
from scheduler.plant.fields import Name, ZoneName

MOST_STEPS = 20_000
SolverName = Literal["highs", "cbc", "glpk", "scip", "gurobi", "cplex", "xpress"]
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Span:
    """A duration that is either elapsed time or a number of local calendar days."""

    nominal: timedelta
    in_days: bool

    def after(self, instant: float, zone: ZoneInfo) -> float:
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
    name: Name
    """Heads the reports."""
    timezone: ZoneName
    """The zone whose clock days, lists and reports follow, such as "Europe/Rome"."""
    currency: str = Field(default="EUR", pattern=r"^[A-Z]{3}$")
    """The currency of every price. Nothing is converted."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class Horizon(Declared):
    step: PositiveDuration = timedelta(hours=1)
    """The length of a step. It must divide a day."""
    length: _Span = Span(_DAY, in_days=True)
    """How far each plan looks."""
    commit: _Span = Span(_DAY, in_days=True)
    """The part that is carried out before the next plan, and at most all of it."""
    periodic: bool = False
    """Join the window's end to its start, and leave the starting levels and states free."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        step = format_duration(self.step)
        if _DAY % self.step or self.step % timedelta(minutes=1):
            raise ValueError(f'step = "{step}" must be whole minutes that divide a day, such as "15min" or "1h"')
        for key, span in (("length", self.length), ("commit", self.commit)):
            if span.nominal % self.step:
                raise ValueError(f'{key} = "{span}" is not a whole number of steps of {step}')
        if "commit" in self.model_fields_set and self.commit.nominal > self.length.nominal:
            raise ValueError(f'commit = "{self.commit}" is longer than length = "{self.length}"')
        if self.length.nominal / self.step > MOST_STEPS:
            raise ValueError(f"{self.length} in steps of {step} is more than the limit of {MOST_STEPS:,} steps")
        return self


class Solver(Declared):
    name: SolverName = "highs"
    """Or another that is installed: "cbc", "glpk", "scip", "gurobi", "cplex" or "xpress"."""
    method: Literal["auto", "milp"] = "auto"
    """With HiGHS, "auto" takes the fast path where the plant allows it, and "milp" never does."""
    gap: float = Field(default=0.001, ge=0, lt=1)
    """Stop once the objective is proven within this share of the optimum."""
    time_limit: PositiveDuration | None = None
    """Stop after this long, with the best plan found. Each solve of each window has this long."""
    options: dict[Annotated[str, Field(pattern=r"^[\w/.]+$")], bool | int | float] = Field(default_factory=dict)
    """Numbers and switches for the solver, under its own names."""
