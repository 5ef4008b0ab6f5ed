"""The settings of a design study: its objectives, its typical periods, and the constraints that link components."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared, PositiveDuration
from scheduler.plant.components.accounts import Objective
from scheduler.plant.values.fields import Name, NonNegative, Positive, one_or_many
from scheduler.plant.values.profile import parse_datetime
from scheduler.plant.values.sizes import Investment
from scheduler.plant.values.time_of_use import Days

MAX_POINTS = 200
KWH_PER_TOE = 11_630
Account = Literal["cost", "co2_kg", "nox_g", "primary_energy_kwh", "exergy_kwh"]
ParetoMethod = Literal["epsilon", "weighted-sum"]


def _parse_local_date(text: object) -> date:
    parsed = parse_datetime(text)
    if parsed.tzinfo or (parsed.hour, parsed.minute) != (0, 0):
        raise ValueError('must be a date with no time, such as "2025-01-14"')
    return parsed.date()


_Date = Annotated[date, BeforeValidator(_parse_local_date, json_schema_input_type=str)]
_Gap = Annotated[float, Field(ge=0, lt=1)]


class Typical(Days):
    """A typical period, such as a day or a week, that represents a part of the year in a design study."""

    length_days: int = Field(default=1, ge=1, le=366)
    """The length of the typical period, in days: 7 for a week."""
    weight: Positive | None = None
    """How many times the period occurs in a year. By default, the number of days that it represents, divided by
    `length_days`."""
    start: _Date | None = None
    """The first day of the period. By default, the period is the one whose demands are nearest to the mean of the days
    that it represents, and a week starts on a Monday."""

    @model_validator(mode="after")
    def _check_weight(self) -> Self:
        if self.start and not (self.weight or self.has_conditions):
            raise ValueError("needs a weight, or the months, dates or days that it represents")
        return self

    def represents_day(self, day: date) -> bool:
        """Return whether this period represents the day. With only a `start`, it represents just its own days."""
        if self.start and not self.has_conditions:
            return 0 <= (day - self.start).days < self.length_days
        return self.includes_day(day)

    def day_index(self, day: date) -> int:
        """Return the index, from 0, of the day of this period that corresponds to a calendar day."""
        return (day - (self.start or date.min)).days % self.length_days  # date.min is a Monday.


class Space(Declared):
    """A limited space that several components share, such as a roof."""

    max: NonNegative
    """The space that is available, in a unit of your choice, such as m² of roof."""
    taken_by: dict[Name, Positive] = Field(min_length=1, max_length=200)
    """The space that each named component takes per kW, kWh or m² of its size: `{ panels = 1, collectors = 1 }`."""


class OptionalNetwork(Investment):
    """A group of components, such as a heat network, that can be built only if the group's investment is paid."""

    members: Annotated[tuple[Name, ...], one_or_many] = Field(min_length=1, max_length=200)
    """The pipes and other components that exist only if the network is built. For `price`, the network's size is 1."""
    optional: bool = True
    """Whether the design may leave the network out."""


class WhiteCertificates(Declared):
    """A payment for saving fossil primary energy, counted in tonnes of oil equivalent (toe)."""

    price_per_toe: NonNegative
    """The price of one tonne of oil equivalent (11,630 kWh) of fossil primary energy. The plant earns it for each toe
    below the baseline, and pays it for each toe above."""
    baseline_toe: NonNegative | None = None
    """The baseline of fossil primary energy, in toe per year. By default, what conventional supply would use."""


class Design(Declared):
    """The settings of a design study, which chooses component sizes and computes a Pareto front."""

    objectives: Annotated[tuple[Account, ...], one_or_many] = Field(default=(), max_length=3)
    """Up to three accounts to minimise. By default, the cost and the first of CO2, primary energy and exergy for which
    the plant file gives all the factors."""
    method: ParetoMethod = "epsilon"
    """How the Pareto front is computed. "epsilon" minimises the first objective under upper limits on the others.
    "weighted-sum" is quicker, but misses the non-convex parts of the front."""
    points: int = Field(default=7, ge=1, le=MAX_POINTS)
    """The number of points on the Pareto front."""
    interest: float = Field(default=0.05, ge=0, le=1)
    """The yearly interest rate that turns investments into annuities, as a fraction. With 0, an investment is spread
    evenly over its lifetime."""
    gap: _Gap | None = None
    """The relative optimality gap: each point is proven to be within this fraction of its optimum. By default,
    `solver.gap`."""
    least_cost_gap: _Gap | None = None
    """A separate relative optimality gap for the point with the lowest cost. By default, the same as `gap`."""
    time_limit: PositiveDuration = timedelta(minutes=10)
    """The time limit for each point. At the limit, the search stops with the best design found and its proven gap."""
    step: PositiveDuration | None = None
    """The length of a time step in the design study. By default, `horizon.step`."""
    start: _Date | None = None
    """The first day of the study's year. By default, the first day that every series covers."""
    days: int | None = Field(default=None, ge=1, le=3660)
    """The number of days of data from which the typical periods are selected. The periods are then scaled to a year."""
    periods: int = Field(default=12, ge=1, le=366)
    """The number of typical periods to select from the year, if there are no `[typical.NAME]` tables."""
    period_days: int = Field(default=1, ge=1, le=366)
    """The length of each selected typical period, in days: 7 for weeks."""
    peak_periods: bool = True
    """Whether to also keep, unchanged, the period that contains the highest demand of each bus."""
    keep_totals: bool = True
    """Whether to scale the demands and yields of the selected periods so that they add up to the year's totals."""
    stores: Literal["periodic", "chained", "in-turn"] = "periodic"
    """How storage levels link the typical periods. With "periodic", a store ends each period at the level at which it
    began that period. "chained" carries the level through the calendar of the year. "in-turn" carries the level through
    each period once."""
    rank: Objective | None = None
    """Your own weights for ranking the points of the front. By default, all objectives have the same weight."""
    space: dict[Name, Space] = Field(default_factory=dict, max_length=50)
    """Limited spaces that components must share, such as a roof."""
    network: dict[Name, OptionalNetwork] = Field(default_factory=dict, max_length=50)
    """Groups of components that are either built, at one price for the group, or not built at all."""
    white_certificates: WhiteCertificates | None = None
    """A payment for saving primary energy."""
    conventional_boiler: Investment | None = None
    """The investment in the boilers of conventional supply, which has one boiler sized for the peak heat demand of each
    bus. By default the boilers cost nothing, as if they existed already."""
    conventional_chiller: Investment | None = None
    """The investment in the chillers of conventional supply, which has one chiller sized for the peak cooling demand of
    each bus. By default the chillers cost nothing, as if they existed already."""

    @model_validator(mode="after")
    def _check_objectives_and_step(self) -> Self:
        if len(set(self.objectives)) < len(self.objectives):
            raise ValueError("objectives lists the same account twice")
        if self.step and (timedelta(days=1) % self.step or self.step % timedelta(minutes=1)):
            raise ValueError('step must be whole minutes that divide a day, such as "1h" or "3h"')
        return self
