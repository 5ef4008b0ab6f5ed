"""Scores how well a plan predicted the rig: the two indices of ASHRAE Guideline 14, and the heat balance."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from scheduler.metering.duty import played_engines, rig_duties_kw
from scheduler.plant.metered import emulated_demands, first_tank
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats
from scheduler.validation.day import Day, heat_columns
from scheduler.validation.uncertainty import Interval, confidence_interval

_PARAMETER_COUNT = 1  # the guideline's p, for a calibrated simulation
_MIN_HOUR_COVERAGE = 0.5


@dataclass(frozen=True)
class Score:
    """The agreement of one flow with its plan. The field names are keys in comparison.json."""

    nmbe: float | None
    """The normalised mean bias error."""
    cv_rmse: float | None
    """The coefficient of variation of the root mean square error."""
    hours: int


@dataclass(frozen=True)
class Balance:
    """A day's heat balance. No sensor measures the losses, so the balance closes if they equal the planned losses."""

    made_kwh: float
    delivered_kwh: float
    stored_kwh: float
    planned_losses_kwh: float
    losses_interval: Interval | None

    @property
    def losses_kwh(self) -> float:
        """Return the heat that was made but neither delivered nor stored."""
        return self.made_kwh - self.delivered_kwh - self.stored_kwh

    @property
    def closure_error(self) -> float | None:
        """Return the losses beyond the planned ones as a share of the heat made, or None if no heat was made."""
        return (self.losses_kwh - self.planned_losses_kwh) / self.made_kwh if self.made_kwh > 1e-6 else None

    def to_record(self) -> dict[str, Any]:
        """Return the balance as it appears in comparison.json."""
        return asdict(self) | {"losses_kwh": self.losses_kwh, "closure_error": self.closure_error}


def guideline_14(measured: Floats, planned: Floats) -> Score:
    """Return the two indices for hourly values. They are None if there are too few values or their mean is zero.

    NMBE     = sum(measured - planned) / ((n - p) * mean(measured))
    CV(RMSE) = sqrt(sum((measured - planned)^2) / (n - p)) / mean(measured)
    """
    hours = len(measured)
    degrees_of_freedom = hours - _PARAMETER_COUNT
    if degrees_of_freedom < 1 or measured.mean() <= 1e-6:
        return Score(nmbe=None, cv_rmse=None, hours=hours)
    mean = float(measured.mean())
    residuals = measured - planned
    return Score(
        nmbe=float(residuals.sum()) / degrees_of_freedom / mean,
        cv_rmse=float(np.sqrt(residuals @ residuals / degrees_of_freedom)) / mean,
        hours=hours,
    )


def flow_scores(plant: Plant, days: Sequence[Day]) -> dict[str, Score]:
    """Return the score of each metered flow, by column name. An hour counts if at least half of it has readings."""
    measured = [column for column in plant.schedule_columns() if all(column in day.metered.kwh for day in days)]
    columns = measured if days else list(heat_columns(plant).values())
    if emulated_demands(plant):
        columns = [column for column in heat_columns(plant).values() if column in columns]
    scores = {}
    for column in columns:
        measured_kw, planned_kw = np.hstack([np.zeros((2, 0)), *(_hourly_means(day, column) for day in days)])
        scores[column] = guideline_14(measured_kw, planned_kw)
    return scores


def _hourly_means(day: Day, column: str) -> Floats:
    """Return a column's measured and planned hourly means as two rows, for the hours with enough readings."""
    grid = day.plan.grid
    hour_of_step = ((grid.edges[:-1] - grid.start) // 3600).astype(np.intp)
    coverage = np.bincount(hour_of_step, day.covered_hours)
    measured_kwh = np.bincount(hour_of_step, day.columns[column] * day.covered_hours)
    planned_kwh = np.bincount(hour_of_step, day.plan.columns[column] * day.covered_hours)
    is_scored = coverage >= _MIN_HOUR_COVERAGE
    return np.array([measured_kwh, planned_kwh])[:, is_scored] / coverage[is_scored]


def heat_balance(plant: Plant, day: Day) -> Balance | None:
    """Return the day's heat balance, or None unless a test rig both makes heat and emulates the demands."""
    engines = [name for name in played_engines(plant) if name in day.heat_kwh]
    demands = emulated_demands(plant)
    if not (engines and demands and day.heat_kwh.keys() >= set(demands)):
        return None

    losses_interval = None
    if samples := day.samples:
        made_kwh = np.sum([samples.heat_kwh[name] for name in engines], axis=0)
        delivered_kwh = np.sum([samples.heat_kwh[name] for name in demands], axis=0)
        losses_interval = confidence_interval(made_kwh - delivered_kwh - samples.stored_gain_kwh)

    planned = day.followed.columns
    planned_made_kw = sum(planned[f"{name}.heat_kw"] for name in engines)
    planned_losses_kw = planned_made_kw - sum(rig_duties_kw(plant, planned).values())
    if tank := first_tank(plant):
        planned_losses_kw = planned_losses_kw - day.followed.gains_kwh[tank.storage] / day.followed.grid.hours
    return Balance(
        made_kwh=sum(day.heat_kwh[name] for name in engines),
        delivered_kwh=sum(day.heat_kwh[name] for name in demands),
        stored_kwh=day.measured.stored_gain_kwh,
        planned_losses_kwh=float(np.sum(planned_losses_kw * day.covered_hours)),
        losses_interval=losses_interval,
    )
