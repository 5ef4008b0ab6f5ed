"""A whole run against its plans, from the journal alone."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from drivers.journal import Event, Journal, ReadingSource
from scheduler.errors import BadInputError
from scheduler.planning.schedule import Schedule, joined
from scheduler.series.timegrid import iso_time, local_date, local_dates, midnight
from scheduler.validation.day import Day, compare_day
from scheduler.validation.departures import departures
from scheduler.validation.record import RunRecord, read_plans

FORMAT = 1
_TRACE_POINTS = 1000


class NothingRecordedError(BadInputError):
    pass


@dataclass(frozen=True, eq=False)
class Comparison:
    run: RunRecord
    days: list[Day]
    followed: Schedule
    events: list[Event]
    recorded: tuple[float, float]

    def to_record(self) -> dict[str, Any]:
        zone = self.run.plant.site.zone
        days = [
            {
                "date": day.date.isoformat(),
                "hours": float(day.run_hours.sum()),
                "coverage": day.coverage,
                "planned": day.planned.to_record(),
                "measured": day.measured.to_record(),
                "trips": [
                    {"time": iso_time(trip.time, zone), "cause": trip.message, "interlock": trip.source}
                    for trip in day.trips
                ],
                "departures": [{"kind": each.kind, "text": each.text} for each in departures(self.run.plant, day)],
            }
            for day in self.days
        ]
        return {"format": FORMAT, "simulated": self.run.simulation is not None, "days": days}


def compare(journal: Journal, source: ReadingSource | None = None, last_days: int | None = None) -> Comparison:
    """The readings are the journal's own, unless they have another source."""
    run, source = RunRecord.read(journal), source or journal
    plans, events, recorded = read_plans(journal, run.plant), journal.events(), source.span()
    if recorded and last_days:
        first_day = local_date(recorded[1] - 1e-3, run.plant.site.zone) - timedelta(days=last_days - 1)
        recorded = max(recorded[0], midnight(first_day, run.plant.site.zone)), recorded[1]
        events = [event for event in events if event.time >= recorded[0]]
    if recorded:
        trips = [event for event in events if event.kind == "trip"]
        trace_step_s = max((recorded[1] - recorded[0]) / _TRACE_POINTS, 2 * run.plant.the_rig().cycle.total_seconds())
        dates = local_dates(max(recorded[0], run.span[0]), min(recorded[1], run.span[1]), run.plant.site.zone)
        days = list(filter(None, (compare_day(source, run.plant, day, plans, trips, trace_step_s) for day in dates)))
        if days and (followed := joined(plans, days[0].plan.grid.start, days[-1].plan.grid.end)):
            return Comparison(run, days, followed, events, recorded)
    raise NothingRecordedError(f"{journal.path}: no plan was followed in this run, so there is nothing to compare")
