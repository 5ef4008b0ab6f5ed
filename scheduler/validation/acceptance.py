"""Pass or fail, by the limits in the plant file. What cannot be judged fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scheduler.metering.duty import played_demands
from scheduler.plant.plant import Plant
from scheduler.validation.accounts import SHORTFALL
from scheduler.validation.day import Day
from scheduler.validation.scores import flow_scores, heat_balance


@dataclass(frozen=True)
class Check:
    key: str
    subject: str
    """A day or a flow."""
    value: float | None
    limit: float

    @property
    def passed(self) -> bool:
        if self.value is None:
            return False
        return self.value >= self.limit - 1e-9 if self.key.startswith("min_") else abs(self.value) <= self.limit

    def shown(self, number: float | None) -> str:
        return "unknown" if number is None else f"{number:g}" if self.key == "max_trips" else f"{100 * number:z.2f} %"

    @property
    def text(self) -> str:
        return f"{self.subject}: {self.shown(self.value)}, against {self.key} = {self.limit:g}"


def checks(plant: Plant, days: Sequence[Day]) -> list[Check]:
    limits = {key: limit for key, limit in plant.validation if key != "skip_days" and limit is not None}
    if not days:
        return [
            Check(key, f"no day is left to judge after skip_days = {plant.validation.skip_days}", None, limit)
            for key, limit in limits.items()
        ]
    return [Check(key, subject, value, limits[key]) for key, subject, value in _figures(plant, days) if key in limits]


def _figures(plant: Plant, days: Sequence[Day]) -> Iterator[tuple[str, str, float | None]]:
    for day in days:
        date, balance, planned = day.date.isoformat(), heat_balance(plant, day), day.planned.adjusted_cost
        hours = day.covered_hours
        demand_kwh = sum(
            float(day.followed.actual[f"demand.{name}.power_kw"] @ hours) for name in played_demands(plant)
        )
        yield "max_trips", date, len(day.trips)
        yield "max_cost_error", date, (day.measured.adjusted_cost - planned) / abs(planned) if planned else None
        yield "max_shortfall", date, float(day.columns[SHORTFALL] @ hours) / demand_kwh if demand_kwh else None
        yield "max_closure_error", date, balance.closure_error if balance else None
        yield "min_coverage", date, day.coverage
    for name, score in flow_scores(plant, days).items():
        yield "max_nmbe", name, score.nmbe
        yield "max_cv_rmse", name, score.cv_rmse
