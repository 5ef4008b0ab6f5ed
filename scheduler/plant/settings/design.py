"""How a design study goes: its objectives, its year, and what its choices share."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared, PositiveDuration
from scheduler.plant.accounts import Objective
from scheduler.plant.fields import Name, NonNegative, Positive, one_or_many
from scheduler.plant.profile import parse_moment
from scheduler.plant.sizes import Investment
from scheduler.plant.time_of_use import Days

MOST_POINTS = 200
KWH_PER_TOE = 11_630
Account = Literal["cost", "co2_kg", "nox_g", "primary_energy_kwh", "exergy_kwh"]
Method = Literal["epsilon", "weighted-sum"]


def _local_date(text: object) -> date:
    moment = parse_moment(text)
    if moment.tzinfo or (moment.hour, moment.minute) != (0, 0):
        raise ValueError('must be a date with no time, such as "2025-01-14"')
    return moment.date()


_Date = Annotated[date, BeforeValidator(_local_date, json_schema_input_type=str)]
_Gap = Annotated[float, Field(ge=0, lt=1)]


class Typical(Days):
    length_days: int = Field(default=1, ge=1, le=366)
    """Its length: 7 for a week."""
    weight: Positive | None = None
    """How many times it occurs in a year. By default, the days that it stands for, over its length."""
    start: _Date | None = None
    """Its first day. By default the one whose demands are nearest the mean of its days; a Monday for a week."""

    @model_validator(mode="after")
    def _has_a_weight(self) -> Self:
        if self.start and not (self.weight or self.has_conditions):
            raise ValueError("needs a weight, or the months, dates or days that it stands for")
        return self

    def stands_for(self, day: date) -> bool:
        if self.start and not self.has_conditions:
            return 0 <= (day - self.start).days < self.length_days
        return self.holds_on(day)

    def day_within(self, day: date) -> int:
        return (day - (self.start or date.min)).days % self.length_days  # date.min is a Monday


class Space(Declared):
    max: NonNegative
    """What there is of it, such as a roof's m²."""
    taken_by: dict[Name, Positive] = Field(min_length=1, max_length=200)
    """What each kW, kWh or m² of these components takes: `{ panels = 1, collectors = 1 }`."""


class OptionalNetwork(Investment):
    members: Annotated[tuple[Name, ...], one_or_many] = Field(min_length=1, max_length=200)
    """The pipes and other components that exist only if it does. Its size, for `price`, is 1."""
    optional: bool = True
    """It need not be built."""


class WhiteCertificates(Declared):
    price_per_toe: NonNegative
    """Earned for each 11,630 kWh of fossil primary energy below the baseline, and paid for each above it."""
    baseline_toe: NonNegative | None = None
    """A year's. By default, conventional supply's."""


class Design(Declared):
    objectives: Annotated[tuple[Account, ...], one_or_many] = Field(default=(), max_length=3)
    """Up to three. By default the cost, and the first of CO2, primary energy and exergy that has its factors."""
    method: Method = "epsilon"
    """With "epsilon" the first is minimised under caps on the others. "weighted-sum" is quicker, but misses dents."""
    points: int = Field(default=7, ge=1, le=MOST_POINTS)
    """How many the front has."""
    interest: float = Field(default=0.05, ge=0, le=1)
    """Of the annuities. 0 spreads an investment evenly."""
    gap: _Gap | None = None
    """Each point is proven within this share of its optimum. By default, `solver.gap`."""
    least_cost_gap: _Gap | None = None
    """Another for the cheapest point."""
    time_limit: PositiveDuration = timedelta(minutes=10)
    """For each point. It then stops with the best design found, and its proven gap."""
    step: PositiveDuration | None = None
    """By default, `horizon.step`."""
    start: _Date | None = None
    """The year's first day. By default the first that every series covers."""
    days: int | None = Field(default=None, ge=1, le=3660)
    """Draw the periods from so many days, and scale them to a year."""
    periods: int = Field(default=12, ge=1, le=366)
    """With no `[typical.NAME]` tables, how many periods are drawn from the year."""
    period_days: int = Field(default=1, ge=1, le=366)
    """Their length: 7 for weeks."""
    peak_periods: bool = True
    """Also keep, as it is, the period of each bus's highest demand."""
    keep_totals: bool = True
    """Scale the drawn periods' demands and yields to the year's totals."""
    stores: Literal["periodic", "chained", "in-turn"] = "periodic"
    """A level returns within each period, is carried through the year's calendar, or through each period once."""
    rank: Objective | None = None
    """Your own weights, for ranking the points. By default the objectives weigh the same."""
    space: dict[Name, Space] = Field(default_factory=dict, max_length=50)
    """What components must share."""
    network: dict[Name, OptionalNetwork] = Field(default_factory=dict, max_length=50)
    """Groups that are built, at one price, or not at all."""
    white_certificates: WhiteCertificates | None = None
    """Support for saving primary energy."""
    conventional_boiler: Investment | None = None
    """Conventional supply has one for each bus's peak of heat. By default it costs nothing, as if it stood already."""
    conventional_chiller: Investment | None = None
    """Likewise for cooling."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(set(self.objectives)) < len(self.objectives):
            raise ValueError("objectives names one twice")
        if self.step and (timedelta(days=1) % self.step or self.step % timedelta(minutes=1)):
            raise ValueError('step must be whole minutes that divide a day, such as "1h" or "3h"')
        return self
