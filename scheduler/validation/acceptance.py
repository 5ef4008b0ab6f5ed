"""Checks a run against the limits in the plant file's [validation] table. A check with no value fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scheduler.plant.metered import emulated_demands
from scheduler.plant.plant import Plant
from scheduler.validation.day import Day
from scheduler.validation.measured_schedule import SHORTFALL
from scheduler.validation.scores import flow_scores, heat_balance


@dataclass(frozen=True)
class Check:
    """One measured value and its limit. The field names are keys in comparison.json."""

    key: str
    """The limit's key in [validation]."""
    subject: str
    """The day or the heat flow that is checked."""
    value: float | None
    limit: float

    @property
    def passed(self) -> bool:
        """Return whether the value is known and within its limit. A maximum applies to the absolute value."""
        if self.value is None:
            return False
        if self.key.startswith("min_"):
            return self.value >= self.limit - 1e-9
        return abs(self.value) <= self.limit

    def format_value(self, number: float | None) -> str:
        """Format this check's value or limit: as a count for trips, and otherwise as a percentage."""
        if number is None:
            return "unknown"
        if self.key == "max_trips":
            return f"{number:g}"
        return f"{100 * number:z.2f} %"

    @property
    def text(self) -> str:
        """Return one line that gives the subject, the value and the limit."""
        value = self.format_value(self.value)
        return f"{self.subject}: the value is {value}, and the limit is {self.key} = {self.limit:g}"


def acceptance_checks(plant: Plant, days: Sequence[Day]) -> list[Check]:
    """Return a check for each limit that the plant file sets, on each day or heat flow to which it applies."""
    limits = {key: limit for key, limit in plant.validation if key != "skip_days" and limit is not None}
    if not days:
        subject = f"no day is left to judge after skip_days = {plant.validation.skip_days}"
        return [Check(key=key, subject=subject, value=None, limit=limit) for key, limit in limits.items()]
    return [
        Check(key=key, subject=subject, value=value, limit=limits[key])
        for key, subject, value in _measured_values(plant, days)
        if key in limits
    ]


def _measured_values(plant: Plant, days: Sequence[Day]) -> Iterator[tuple[str, str, float | None]]:
    """Yield the limit's key, the subject and the value of everything that can have a limit."""
    for day in days:
        date = day.date.isoformat()
        balance = heat_balance(plant, day)
        planned_cost = day.planned.adjusted_cost
        cost_difference = day.measured.adjusted_cost - planned_cost
        bus_errors = [closure.error for closure in day.closures.values() if closure.error is not None]
        yield "max_trips", date, len(day.trips)
        yield "max_cost_error", date, cost_difference / abs(planned_cost) if planned_cost else None
        yield "max_shortfall", date, _shortfall_share(plant, day)
        yield "max_closure_error", date, balance.closure_error if balance else max(bus_errors, key=abs, default=None)
        yield "min_coverage", date, day.coverage
    for name, score in flow_scores(plant, days).items():
        yield "max_nmbe", name, score.nmbe
        yield "max_cv_rmse", name, score.cv_rmse


def _shortfall_share(plant: Plant, day: Day) -> float | None:
    """Return the share of the metered heat demands that was not delivered, or None if no such demand is metered."""
    demands = emulated_demands(plant) or [name for name in day.heat_kwh if name in plant.demand]
    wanted_kw = sum((day.followed.actual[f"demand.{name}.power_kw"] for name in demands), 0 * day.covered_hours)
    delivered_kw = sum(day.columns[f"{name}.power_kw"] for name in demands)
    shortfall_kw = day.columns.get(SHORTFALL, (wanted_kw - delivered_kw).clip(min=0))
    wanted_kwh = float(wanted_kw @ day.covered_hours)
    return float(shortfall_kw @ day.covered_hours) / wanted_kwh if wanted_kwh else None
