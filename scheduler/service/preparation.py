"""Everything that can be checked about an experiment before the rig is touched."""

import time
from dataclasses import dataclass, replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

from drivers.journal import Journal
from scheduler.control.cycle import END_TOLERANCE_S
from scheduler.errors import BadInputError
from scheduler.planning.rolling import Slot, slots_between
from scheduler.plant.loading import PlantFile
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid
from scheduler.service.simulation import twin_problems
from scheduler.service.starting import today
from scheduler.validation.record import JOURNAL_NAME, RunRecord, Simulation

DEFAULT_DAYS = 2  # the Portici rig was periodic on its second


@dataclass(frozen=True)
class Experiment:
    run: RunRecord
    folder: Path | None
    """None asks for a new one."""
    series: SeriesLibrary
    slots: list[Slot]
    resumes: bool
    is_over: bool


def prepare(
    plant_file: PlantFile,
    folder: Path | None,
    start: date | None,
    days: int | None,
    simulation: Simulation | None,
) -> Experiment:
    plant = plant_file.plant
    plant_file.require_rig()
    if simulation:
        plant_file.refuse(list(twin_problems(plant)))
    first_day = start or today(plant) + timedelta(days=1 if simulation else 0)
    run = RunRecord(version("portici"), plant_file.text, plant, first_day, days or DEFAULT_DAYS, simulation)

    reached = None
    resumes = folder is not None and (folder / JOURNAL_NAME).exists()
    if folder is not None and resumes:
        with Journal.open(folder / JOURNAL_NAME) as journal:
            run = _continued(folder, RunRecord.read(journal), run, start, days)
            reached = (journal.span() or (None, None))[1]
    begins, ends = run.span
    now = (reached or begins) if simulation else time.time()
    is_over = now >= ends - END_TOLERANCE_S
    if is_over and not resumes:
        raise BadInputError(
            f"--start {run.start}: that period is over, and a real rig runs on the wall clock; "
            "leave --start out to begin now, or add --sim"
        )

    series, slots = SeriesLibrary(plant_file), slots_between(plant, begins, ends)
    if not is_over:
        grid = TimeGrid.between(begins, slots[-1].end, plant.horizon.step, plant.site.zone)
        if plant.horizon.periodic:
            now = next(slot.start for slot in slots if now < slot.until)
        series.on(replace(grid, edges=grid.edges[grid.step_at(now) :]))
    return Experiment(run, folder, series, slots, resumes, is_over)


def _continued(folder: Path, stored: RunRecord, asked: RunRecord, start: date | None, days: int | None) -> RunRecord:
    """A folder remembers its run. It can be made longer, and otherwise never becomes another."""
    if stored.devices != asked.devices:
        difference = f"on {stored.devices}, not on {asked.devices}"
    elif stored.plant != asked.plant:
        difference = "of another plant file"
    elif start not in (None, stored.start):
        difference = f"that starts on {stored.start}"
    elif days is not None and days < stored.days:
        difference = f"of {stored.days} days"
    else:
        return replace(stored, days=days or stored.days)
    raise BadInputError(f"{folder} holds a run {difference}; repeat its command to resume it, or choose another --out")
