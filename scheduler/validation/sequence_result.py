"""What a test sequence has measured, step by step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.journal import Event, Journal
from drivers.readings import Readings
from scheduler.control.custom.sequence import SequenceProgress, StepRecord
from scheduler.control.custom.sequence_file import parse_sequence
from scheduler.control.run_record import RunRecord
from scheduler.metering.energy import longest_interval_s
from scheduler.metering.water import meter_kw
from scheduler.plant.checks.meters import reads_heat_kw
from scheduler.series.timegrid import iso_time
from scheduler.validation.comparison import NothingRecordedError
from scheduler.validation.overruled import OverruledPeriod, overruled_periods

FORMAT = 1


@dataclass(frozen=True)
class MeasuredStep:
    """One step, with the heat that each meter has measured in it."""

    record: StepRecord
    heat_kwh: dict[str, float]
    coverage: float
    """The share of the step in which all of those meters had good readings."""

    @property
    def hours(self) -> float:
        """The length of the step."""
        return (self.record.end - self.record.start) / 3600


@dataclass(frozen=True, eq=False)
class SequenceResult:
    """The steps that a run has carried out, and its readings."""

    run: RunRecord
    steps: list[MeasuredStep]
    step_count: int
    """The number of steps in the file."""
    readings: Readings
    events: list[Event]
    overruled: list[OverruledPeriod]

    def to_record(self) -> dict[str, Any]:
        """Return the content of sequence.json."""
        zone = self.run.plant.site.zone
        assert self.run.user_file
        steps = [
            vars(step.record)
            | {"start": iso_time(step.record.start, zone), "end": iso_time(step.record.end, zone)}
            | {"hours": step.hours, "heat_kwh": step.heat_kwh, "coverage": step.coverage}
            for step in self.steps
        ]
        return {
            "format": FORMAT,
            "simulated": self.run.is_simulated,
            "file": self.run.user_file.name,
            "sha256": self.run.user_file.sha256,
            "steps": steps,
        }


def read_sequence_result(journal: Journal) -> SequenceResult:
    """Return the result of the test sequence in a journal. Raise NothingRecordedError if no step has begun."""
    run = RunRecord.read(journal)
    assert run.user_file
    sequence = parse_sequence(run.user_file.text, f"the sequence in {journal.path}", run.plant)
    progress = SequenceProgress.from_memory(journal.fact("checkpoint") or {})
    span = journal.span()
    if span is None or not (progress.done or progress.step_start):
        raise NothingRecordedError(f"{journal.path}: no step of the sequence has begun")
    records = list(progress.done)
    if progress.step_start:
        name = sequence.label(len(records))
        records.append(StepRecord(name=name, start=progress.step_start, end=span[1], ending="unfinished"))
    readings = journal.readings(list(run.plant.points()), *span)
    return SequenceResult(
        run=run,
        steps=[_measured(record, run, readings) for record in records],
        step_count=len(sequence.step),
        readings=readings,
        events=journal.events(),
        overruled=overruled_periods(journal, run.plant, *span),
    )


def _measured(record: StepRecord, run: RunRecord, readings: Readings) -> MeasuredStep:
    plant = run.plant
    rows = slice(readings.time.searchsorted(record.start), readings.time.searchsorted(record.end, side="right"))
    values = {name: column[rows] for name, column in readings.values.items()}
    intervals_s = np.diff(readings.time[rows])
    intervals_s[intervals_s > longest_interval_s(plant)] = np.nan
    is_covered = np.isfinite(intervals_s)
    heat_kwh = {}
    for name, meter in plant.meter.items():
        if reads_heat_kw(plant, meter):
            power_kw = meter_kw(meter, values)
            parts_kwh = (power_kw[1:] + power_kw[:-1]) / 2 * intervals_s / 3600
            is_covered &= np.isfinite(parts_kwh)
            heat_kwh[name] = float(np.nansum(parts_kwh))
    length_s = record.end - record.start
    coverage = float(intervals_s[is_covered].sum() / length_s) if length_s else 1.0
    return MeasuredStep(record=record, heat_kwh=heat_kwh, coverage=coverage)
