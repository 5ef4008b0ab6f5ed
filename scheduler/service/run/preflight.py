"""Everything that can be checked about an experiment or a service before the rig is touched."""

import math
import time
import uuid
from dataclasses import dataclass, replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

from drivers.journal import Journal
from scheduler.console.listening import Listening
from scheduler.control.cycle import END_TOLERANCE_S
from scheduler.errors import BadInputError, RigFaultError, suggest
from scheduler.planning.rolling import slots_between
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loading import PlantFile
from scheduler.plant.plant import Plant
from scheduler.plant.rig import Strategy
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid
from scheduler.service.simulation import twin_problems
from scheduler.service.starting import today
from scheduler.validation.record import JOURNAL_NAME, RunRecord, Simulation

DEFAULT_DAYS = 2  # the Portici rig was periodic on its second


@dataclass(frozen=True)
class Wish:
    """What the user asked for. None takes the default, or what the folder remembers."""

    folder: Path | None
    start: date | None
    days: int | None
    simulation: Simulation | None
    is_service: bool = False
    speed: float = math.inf
    resets: tuple[str, ...] = ()
    strategy: Strategy | None = None
    listening: Listening | None = None


@dataclass(frozen=True)
class Experiment:
    plant_file: PlantFile
    run: RunRecord
    folder: Path | None
    """None asks for a new one."""
    resumes: bool
    is_over: bool
    virtual_start: float
    speed: float
    resets: tuple[str, ...]
    listening: Listening | None


def prepare(plant_file: PlantFile, wish: Wish) -> Experiment:
    plant, folder, simulation = plant_file.plant, wish.folder, wish.simulation
    _check_plant(plant_file, wish)
    if (
        simulation
        and not simulation.protocol
        and len(own := {each.protocol for each in plant.connection.values()}) == 1
    ):
        simulation = replace(simulation, protocol=own.pop())
    first_day = wish.start or today(plant) + timedelta(days=1 if simulation and not wish.is_service else 0)
    days = wish.days or (None if wish.is_service else DEFAULT_DAYS)
    run = RunRecord(
        *(version("portici"), plant_file.text, plant, first_day, days, simulation, uuid.uuid4().hex[:12]),
        *(wish.is_service, wish.strategy or plant.the_rig().strategy),
    )

    reached = None
    resumes = folder is not None and (folder / JOURNAL_NAME).exists()
    if folder is not None and resumes:
        with Journal.open(folder / JOURNAL_NAME) as journal:
            run = _continued(folder, RunRecord.read(journal), run, wish)
            reached = (journal.span() or (None, None))[1]
            _refuse_unreset(plant, journal.facts().get("checkpoint"), wish.resets)
    begins, ends = run.span
    virtual_start = max(time.time(), begins) if wish.is_service and not (wish.start or wish.days) else begins
    now = (reached or virtual_start) if simulation else time.time()
    is_over = now >= ends - END_TOLERANCE_S
    if is_over and not resumes:
        raise BadInputError(
            f"--start {run.start}: that period is over, and a real rig runs on the wall clock; "
            "leave --start out to begin now, or add --sim"
        )
    # A service that is restarted must get its rig under control, even while a series is missing.
    if not is_over and not (run.is_service and resumes):
        _check_series(plant_file, run, now)
    return Experiment(plant_file, run, folder, resumes, is_over, virtual_start, wish.speed, wish.resets, wish.listening)


def _check_plant(plant_file: PlantFile, wish: Wish) -> None:
    plant, horizon = plant_file.plant, plant_file.plant.horizon
    plant_file.require_rig()
    if wish.simulation:
        plant_file.refuse(list(twin_problems(plant)))
    key, span = ("length", horizon.length) if horizon.periodic else ("commit", horizon.commit)
    if wish.is_service and (
        str(span) != "1d" or horizon.length.nominal < timedelta(days=1) or str(horizon.length) == "24h"
    ):
        plant_file.refuse(
            [(f"horizon.{key}", 'serve plans day by day, so it needs "1d" here, and a length of a day or more')]
        )
    for name in wish.resets:
        if name not in plant.interlock:
            raise BadInputError(f'--reset: there is no interlock "{name}"; {suggest(name, plant.interlock)}')


def _check_series(plant_file: PlantFile, run: RunRecord, now: float) -> None:
    plant, series, (begins, ends) = run.plant, SeriesLibrary(plant_file), run.span
    slots = slots_between(plant, begins, max(now, begins) + 1 if run.is_service else ends)
    grid = TimeGrid.between(begins, slots[-1].until, plant.horizon.step, plant.site.zone)
    if plant.horizon.periodic:
        now = next(slot.start for slot in slots if now < slot.until)
    rest = replace(grid, edges=grid.edges[grid.step_at(now) :])
    Window.read(plant, rest, series, PlantState.declared(plant), actual=True)


def _refuse_unreset(plant: Plant, checkpoint: Any, resets: tuple[str, ...]) -> None:
    for name in checkpoint["control"]["latched"] if checkpoint else ():
        if plant.interlock[name].ends_run and name not in resets:
            raise RigFaultError(f"interlock.{name} ended this run; once the rig is mended, add --reset {name}")


def _continued(folder: Path, stored: RunRecord, asked: RunRecord, wish: Wish) -> RunRecord:
    """A folder remembers its run. It can be made longer, and otherwise never becomes another."""
    if stored.is_service != asked.is_service:
        difference = f"of `portici {'serve' if stored.is_service else 'run'}`"
    elif stored.devices != asked.devices:
        difference = f"on {stored.devices}, not on {asked.devices}"
    elif changed := _changed_keys(stored.plant, asked.plant):
        difference = f"of another plant file, which differs in {', '.join(changed[:5])}"
    elif wish.strategy not in (None, stored.strategy):
        difference = f"with the strategy {stored.strategy}"
    elif wish.start not in (None, stored.start):
        difference = f"that starts on {stored.start}"
    elif wish.days and stored.days and wish.days < stored.days:
        difference = f"of {stored.days} days"
    else:
        return replace(stored, days=wish.days or (None if stored.is_service else stored.days))
    raise BadInputError(f"{folder} holds a run {difference}; repeat its command to resume it, or choose another --out")


def _changed_keys(old: Any, new: Any, prefix: str = "") -> list[str]:
    if old == new:
        return []
    if type(old) is not type(new) or not (isinstance(old, dict) or hasattr(type(old), "model_fields")):
        return [prefix.rstrip(".")]
    old, new = dict(old), dict(new)
    return [each for key in old | new for each in _changed_keys(old.get(key), new.get(key), f"{prefix}{key}.")]
