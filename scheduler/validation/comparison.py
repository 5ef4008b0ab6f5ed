"""Compares a run's measurements with its plans, day by day."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from drivers.journal import Event, Journal
from drivers.readings import ReadingSource, ReadingsWithin
from scheduler.control.run_record import RunRecord, read_plans
from scheduler.errors import BadInputError
from scheduler.planning.plan import Plan
from scheduler.planning.schedule import Schedule, join_plans
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import iso_time, local_date, local_dates, midnight
from scheduler.validation.acceptance import Check, acceptance_checks
from scheduler.validation.cost_variance import cost_causes
from scheduler.validation.day import Day, compare_day
from scheduler.validation.deviations import Deviation, find_deviations
from scheduler.validation.overruled import OverruledPeriod, overruled_hours, overruled_periods
from scheduler.validation.scores import flow_scores, heat_balance
from scheduler.validation.shadow import ShadowDay, ShadowSaving, shadow_day
from scheduler.validation.uncertainty import MonteCarloSamples, confidence_interval, sensors_without_accuracy

FORMAT = 1
_TRACE_POINTS = 1000
_MAX_SKIP_DAYS = 36500  # a larger value could overflow the date


class NothingRecordedError(BadInputError):
    """The readings and the plans have no time in common, so there is nothing to compare."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A run's plans and measurements, with the acceptance checks and the causes of the cost difference."""

    run: RunRecord
    days: list[Day]
    followed: Schedule
    """Each step from the plan that was in force at that time."""
    events: list[Event]
    recorded: tuple[float, float]
    """The start and the end of the readings that were compared."""
    overruled: list[OverruledPeriod] | None = None
    """When the control was overruled. It is None if the run has not recorded that."""

    @property
    def checked_days(self) -> list[Day]:
        """Return the days to which the limits and scores apply, which are those after `validation.skip_days`."""
        first = self.run.start + timedelta(days=min(self.run.plant.validation.skip_days, _MAX_SKIP_DAYS))
        return [day for day in self.days if day.date >= first]

    @cached_property
    def checks(self) -> list[Check]:
        """Return the checks against the plant file's limits."""
        return acceptance_checks(self.run.plant, self.checked_days)

    @property
    def passed(self) -> bool:
        """Return whether every check passed. A run with no limits passes."""
        return all(check.passed for check in self.checks)

    @cached_property
    def causes(self) -> dict[date, dict[str, float]]:
        """Return each day's difference between measured and planned cost, split by cause."""
        return {day.date: cost_causes(_plant_on(self.run, day.date), day) for day in self.days}

    @cached_property
    def shadow_days(self) -> dict[date, ShadowDay]:
        """Return what the plan would have done on each day of a shadow run. It is empty for any other run."""
        days: dict[date, ShadowDay] = {}
        for day in self.days if self.run.is_shadow else ():
            days[day.date] = shadow_day(self.plant_on(day), day, next(reversed(days.values()), None))
        return days

    @property
    def shadow_saving(self) -> ShadowSaving | None:
        """Return the saving of a shadow run, or None if it is unknown."""
        return ShadowSaving.of(list(self.shadow_days.values()))

    @property
    def is_cost_partly_planned(self) -> bool:
        """Return whether a part of some day's cost has no meter, and is taken from the plan."""
        return any(day.total_bases.get("cost") == "planned" for day in self.days)

    def plant_on(self, day: Day) -> Plant:
        """Return the version of the plant that applied at the end of a day."""
        return _plant_on(self.run, day.date)

    def deviations(self, day: Day) -> list[Deviation]:
        """Return how a day differed from its plan."""
        return find_deviations(self.plant_on(day), day, is_shadow=self.run.is_shadow)

    @property
    def uncertainty_note(self) -> str:
        """Return a sentence that says why there are no confidence intervals, or "" if there are some."""
        sensors = sensors_without_accuracy(self.run.plant)
        if not sensors:
            return ""
        return f"There are no confidence intervals, because [accuracy] has no entry for {', '.join(sensors)}."

    def to_record(self) -> dict[str, Any]:
        """Return the content of comparison.json."""
        saving = self.shadow_saving
        file = self.run.user_file
        hours = overruled_hours(self.overruled or [])
        return {
            "format": FORMAT,
            "simulated": self.run.is_simulated,
            "strategy": self.run.strategy if self.run.follows_own_strategy else None,
            "user_file": {"kind": file.kind, "name": file.name, "sha256": file.sha256} if file else None,
            "overruled_hours": None if self.overruled is None else {key.name.lower(): hours[key] for key in hours},
            "shadow": self.run.is_shadow,
            "shadow_saving": asdict(saving) if saving else None,
            "plant_versions": [
                {"number": number, "since": iso_time(max(version.since, self.run.span[0]), self.run.plant.site.zone)}
                for number, version in enumerate(self.run.versions, start=1)
            ],
            "days": [self._day_record(day) for day in self.days],
            "scores": {name: asdict(score) for name, score in flow_scores(self.run.plant, self.checked_days).items()},
            "checks": [asdict(check) | {"passed": check.passed} for check in self.checks],
            "passed": self.passed if self.checks else None,
        }

    def _day_record(self, day: Day) -> dict[str, Any]:
        plant = _plant_on(self.run, day.date)
        balance = heat_balance(plant, day)
        return {
            "date": day.date.isoformat(),
            "hours": float(day.run_hours.sum()),
            "coverage": day.coverage,
            "planned": day.planned.to_record(),
            "measured": day.measured.to_record() | {"heat_kwh": day.heat_kwh},
            "basis": {column: origin.basis for column, origin in day.origins.items()},
            "totals_basis": day.total_bases,
            "buses": {bus: asdict(each) | {"closure_error": each.error} for bus, each in day.closures.items()},
            "shadow": self.shadow_days[day.date].to_record() if self.run.is_shadow else None,
            "intervals": _intervals_record(day.samples) if day.samples else None,
            "causes": self.causes[day.date],
            "balance": balance.to_record() if balance else None,
            "scores": {name: asdict(score) for name, score in flow_scores(plant, [day]).items()},
            "trips": [
                {"time": iso_time(trip.time, plant.site.zone), "cause": trip.message, "interlock": trip.source}
                for trip in day.trips
            ],
            "departures": [{"kind": departure.kind, "text": departure.text} for departure in self.deviations(day)],
        }


def _plant_on(run: RunRecord, day: date) -> Plant:
    """Return the version of the plant that applied at the end of a day, with the run's limits and accuracies."""
    earlier = run.before(midnight(day + timedelta(days=1), run.plant.site.zone))
    if earlier is run:
        return run.plant
    return earlier.plant.model_copy(update={"validation": run.plant.validation, "accuracy": run.plant.accuracy})


def _intervals_record(samples: MonteCarloSamples) -> dict[str, Any]:
    """Return the confidence intervals, nested in the same way as the totals."""
    record: dict[str, Any] = {
        "heat_kwh": {name: list(confidence_interval(kwh)) for name, kwh in samples.heat_kwh.items()}
    }
    for key, values in {"stored_gain_kwh": samples.stored_gain_kwh, **samples.totals}.items():
        group, _, name = key.partition(".")
        interval = list(confidence_interval(values))
        if name:
            record.setdefault(group, {})[name] = interval
        else:
            record[group] = interval
    return record


def compare(
    journal: Journal, source: ReadingSource | None = None, last_days: int | None = None, run: RunRecord | None = None
) -> Comparison:
    """Compare the run in a journal with its plans, over the whole run or only its `last_days`.

    `source` replaces the journal's own readings, and `run` replaces its own run record.
    """
    run = run or RunRecord.read(journal)
    source = source or journal
    since, until = run.comparable_span
    recorded = source.span() if last_days else None
    if last_days and recorded:
        zone = run.plant.site.zone
        last_day = local_date(recorded[1] - 1e-3, zone)
        since = max(since, midnight(last_day - timedelta(days=last_days - 1), zone))
    comparison = compare_plans(
        run,
        source,
        plans=read_plans(journal, run.plant, since=since, ids=run.comparable_plan_ids),
        events=journal.events(since, until),
        origin=journal.path,
        within=(since, until),
    )
    if not run.is_under_test or run.is_shadow:
        return comparison
    return replace(comparison, overruled=overruled_periods(journal, run.plant, *comparison.recorded))


def compare_one_day(journal: Journal, run: RunRecord, day: date) -> Comparison:
    """Compare one local calendar day of a run with its plans."""
    until = midnight(day + timedelta(days=1), run.plant.site.zone)
    run = run.before(until)
    since = max(midnight(day, run.plant.site.zone), run.comparable_span[0])
    return compare_plans(
        run,
        journal,
        plans=read_plans(journal, run.plant, since=since, until=until, ids=run.comparable_plan_ids),
        events=journal.events(since, until),
        origin=journal.path,
        within=(since, until),
    )


def compare_plans(
    run: RunRecord,
    source: ReadingSource,
    plans: Sequence[Plan],
    events: list[Event],
    origin: Path,
    within: tuple[float, float] = (0.0, math.inf),
) -> Comparison:
    """Compare the readings of `source` with `plans`, between the two instants of `within`.

    If no plan covers the readings, raise a `NothingRecordedError` that names the file `origin`.
    """
    source = ReadingsWithin(source, *run.comparable_span) if run.versions else source
    recorded = source.span()
    if recorded and recorded[0] < within[1] and recorded[1] > within[0]:
        start = max(recorded[0], within[0])
        end = min(recorded[1], within[1])
        trips = [event for event in events if event.kind == "trip"]
        trace_step_s = max((end - start) / _TRACE_POINTS, 2 * run.plant.the_rig().cycle.total_seconds())
        days: list[Day] = []
        for day in local_dates(max(start, run.span[0]), min(end, run.span[1]), run.plant.site.zone):
            plant = _plant_on(run, day)
            before = days[-1] if days else None
            compared = compare_day(
                source, plant, day, plans=plans, trips=trips, trace_step_s=trace_step_s, day_before=before
            )
            if compared:
                days.append(compared)
        followed = join_plans(plans, days[0].plan.grid.start, days[-1].plan.grid.end) if days else None
        if followed:
            return Comparison(run=run, days=days, followed=followed, events=events, recorded=(start, end))
    if run.is_sequence:
        raise NothingRecordedError(
            f"{origin}: a test sequence has no plan to compare with; see its report.html, or use `portici calibrate`"
        )
    cause = "no plan covers the times in this file" if run.log_name else "no plan was followed in this run"
    raise NothingRecordedError(f"{origin}: {cause}, so there is nothing to compare")
