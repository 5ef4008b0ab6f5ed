"""The figures by which controllers are compared, for one run and over the seeds."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from scheduler.control.user_file import UserFile
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers
from scheduler.validation.comparison import Comparison
from scheduler.validation.measured_schedule import SHORTFALL
from scheduler.validation.overruled import overruled_hours

FORMAT = 1
NO_FAULT = ""
FUEL_PREFIX = "fuel."


@dataclass(frozen=True)
class Trial:
    """One run of one controller."""

    controller: str
    fault: str
    variation: int | None
    folder: str
    """The run's folder, relative to that of the comparison."""
    figures: Mapping[str, float | None] = field(default_factory=dict)
    is_cost_partly_planned: bool = False
    """Whether a part of the cost has no meter, and is taken from the plan."""
    failure: str = ""
    """Why the run ended early. It then has no figures."""


@dataclass(frozen=True)
class Spread:
    """One figure over the seeds."""

    mean: float
    minimum: float
    maximum: float

    @classmethod
    def of(cls, values: list[float | None]) -> "Spread | None":
        """Return the spread, or None if there are no values or one is unknown."""
        known = [value for value in values if value is not None]
        if not known or len(known) < len(values):
            return None
        return cls(mean=statistics.fmean(known), minimum=min(known), maximum=max(known))


@dataclass(frozen=True)
class TrialResults:
    """Every controller's runs. The first controller is the reference."""

    plant: Plant
    start: date
    days: int
    controllers: Mapping[str, UserFile | None]
    trials: list[Trial]

    @property
    def faults(self) -> list[str]:
        """The cases, of which the first has no fault."""
        return list(dict.fromkeys(trial.fault for trial in self.trials))

    @property
    def figure_names(self) -> list[str]:
        """The names of the figures, in the order of the tables."""
        return list(dict.fromkeys(name for trial in self.trials for name in trial.figures))

    @property
    def is_cost_partly_planned(self) -> bool:
        """Whether a part of some run's cost is taken from the plan."""
        return any(trial.is_cost_partly_planned for trial in self.trials)

    def of(self, controller: str, fault: str) -> list[Trial]:
        """Return a controller's runs in one case, including those that ended early."""
        return [trial for trial in self.trials if (trial.controller, trial.fault) == (controller, fault)]

    def spread(self, controller: str, fault: str, figure: str) -> Spread | None:
        """Return a figure over the runs that reached their end."""
        return Spread.of([trial.figures[figure] for trial in self.of(controller, fault) if not trial.failure])

    def extra_cost(self, controller: str, fault: str) -> Spread | None:
        """Return the cost less that of the reference on the same twin, over the twins on which both reached the end."""
        pairs = zip(self.of(controller, fault), self.of(next(iter(self.controllers)), fault), strict=True)
        costs = [(own.figures.get("cost"), reference.figures.get("cost")) for own, reference in pairs]
        return Spread.of([own - reference for own, reference in costs if own is not None and reference is not None])

    def to_record(self) -> dict[str, Any]:
        """Return the content of controllers.json."""

        def figures(controller: str, fault: str) -> dict[str, Any]:
            spreads = {name: self.spread(controller, fault, name) for name in self.figure_names}
            spreads["extra_cost"] = self.extra_cost(controller, fault)
            return {name: vars(spread) if spread else None for name, spread in spreads.items()}

        return {
            "format": FORMAT,
            "simulated": True,
            "start": self.start.isoformat(),
            "days": self.days,
            "cost_is_partly_planned": self.is_cost_partly_planned,
            "sha256": {name: file.sha256 for name, file in self.controllers.items() if file},
            "summary": [
                {"controller": controller, "fault": fault, **figures(controller, fault)}
                for fault in self.faults
                for controller in self.controllers
            ],
            "runs": self.run_records(),
        }

    def run_records(self) -> list[dict[str, Any]]:
        """Return one flat record for each run."""
        return [
            {"controller": trial.controller, "fault": trial.fault, "variation": trial.variation}
            | {name: trial.figures.get(name) for name in self.figure_names}
            | {"failure": trial.failure, "folder": trial.folder}
            for trial in self.trials
        ]


def with_figures(trial: Trial, comparison: Comparison, twin_state: Mapping[str, Any]) -> Trial:
    """Return the trial with the figures of its whole run. `twin_state` is the twin's last snapshot."""
    days = comparison.days
    totals = [day.measured.totals for day in days]
    figures = {
        "cost": sum(day.measured.adjusted_cost for day in days),
        **{FUEL_PREFIX + name: sum(each.fuel[name] for each in totals) for name in totals[0].fuel},
        "starts": sum(count for each in totals for count in each.starts.values()),
        "unmet_heat_kwh": _unmet_heat_kwh(comparison, twin_state),
        "trips": sum(len(day.trips) for day in days),
        "overruled_hours": sum(overruled_hours(comparison.overruled or []).values()),
    }
    return replace(trial, figures=figures, is_cost_partly_planned=comparison.is_cost_partly_planned)


def _unmet_heat_kwh(comparison: Comparison, twin_state: Mapping[str, Any]) -> float | None:
    """Return the shortfall that a test rig has measured, or else the twin's own account. An FMU keeps none."""
    days = comparison.days
    if all(SHORTFALL in day.columns for day in days):
        return sum(float(np.nansum(day.columns[SHORTFALL] * day.covered_hours)) for day in days)
    if buses := twin_state.get("physics", {}).get("buses"):
        carrier_of = carriers(comparison.run.plant)
        return float(sum(state["unmet_kwh"] for bus, state in buses.items() if carrier_of.get(bus) == "heat"))
    return None
