"""Checks everything about an experiment or a service that can be checked before the rig is touched."""

import math
import time
import uuid
from dataclasses import dataclass, replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

from drivers.journal import Journal
from scheduler.console.listening import ConsoleSettings
from scheduler.control.cycle import END_TOLERANCE_S
from scheduler.control.operator.resets import reset_key
from scheduler.control.run_record import JOURNAL_NAME, RunRecord, SimulationOptions
from scheduler.errors import BadInputError, UnavailableError
from scheduler.planning.horizon import slots_between
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.plant.shadow import has_nothing_to_drive
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid
from scheduler.service.initial_state import today
from scheduler.service.run.resumption import obstacle_to_resuming
from scheduler.service.run.simulators import simulator_issues
from sim.servers.registry import twin_protocol

DEFAULT_DAYS = 2  # the Portici rig reached its periodic state on the second day


@dataclass(frozen=True)
class RunOptions:
    """The flags of `run` or `serve`. For None, a resumed run keeps its stored value and a new run takes the default."""

    folder: Path | None
    start: date | None
    days: int | None
    simulation: SimulationOptions | None
    is_service: bool = False
    speed: float = math.inf
    resets: tuple[str, ...] = ()
    strategy: StrategyName | None = None
    listening: ConsoleSettings | None = None
    is_shadow: bool = False


@dataclass(frozen=True)
class Experiment:
    """A run or a service that has passed all checks."""

    plant_file: PlantFile
    run: RunRecord
    folder: Path | None
    """The folder for the results. With None, a new one is made."""
    resumes: bool
    is_over: bool
    """The run has reached its end already, so only its report is written again."""
    virtual_start: float
    """The time at which the clock of a new simulation starts."""
    speed: float
    resets: tuple[str, ...]
    """The keys of the interlocks and the units that `--reset` names."""
    listening: ConsoleSettings | None

    @property
    def device_file(self) -> PlantFile:
        """The plant file from which the connections are made. In shadow mode it has no actuator."""
        return replace(self.plant_file, plant=self.run.driven_plant)


def prepare_experiment(plant_file: PlantFile, options: RunOptions) -> Experiment:
    """Check the plant file, the series and any journal in the folder, and return what is to be run."""
    _check_plant(plant_file, options)
    resets = _reset_keys(plant_file, options.resets)
    run = _new_record(plant_file, options)
    folder = options.folder
    recorded_until = None
    resumes = folder is not None and (folder / JOURNAL_NAME).exists()
    if folder is not None and resumes:
        with Journal.open(folder / JOURNAL_NAME) as journal:
            run = _resumed_record(folder, stored=RunRecord.read(journal), requested=run, options=options)
            recorded_until = (journal.span() or (None, None))[1]

    begins, ends = run.span
    starts_now = options.is_service and not (options.start or options.days)
    virtual_start = max(time.time(), begins) if starts_now else begins
    now = (recorded_until or virtual_start) if options.simulation else time.time()
    is_over = now >= ends - END_TOLERANCE_S
    if is_over and not resumes:
        raise BadInputError(
            f"--start {run.start}: that period is over, and a real rig runs on the wall clock; "
            "leave --start out to begin now, or add --sim"
        )
    # A service that is restarted must bring its rig under control, even while a series is missing.
    if not is_over and not (run.is_service and resumes):
        try:
            _check_series(plant_file, run, now)
        except UnavailableError:  # on hardware and in a service, the planner raises an alarm and tries again
            if run.simulation and not run.is_service:
                raise
    return Experiment(
        plant_file=plant_file,
        run=run,
        folder=folder,
        resumes=resumes,
        is_over=is_over,
        virtual_start=virtual_start,
        speed=options.speed,
        resets=resets,
        listening=options.listening,
    )


def _new_record(plant_file: PlantFile, options: RunOptions) -> RunRecord:
    plant = plant_file.plant
    simulation = options.simulation
    protocols = {twin_protocol(settings.protocol) for settings in plant.connection.values()}
    if simulation and not simulation.protocol and len(protocols) == 1:
        simulation = replace(simulation, protocol=protocols.pop())
    starts_tomorrow = simulation is not None and not options.is_service
    return RunRecord(
        software=version("portici"),
        plant_text=plant_file.text,
        plant=plant,
        start=options.start or today(plant) + timedelta(days=1 if starts_tomorrow else 0),
        days=options.days or (None if options.is_service else DEFAULT_DAYS),
        simulation=simulation,
        id=uuid.uuid4().hex[:12],
        is_service=options.is_service,
        strategy=options.strategy or plant.the_rig().strategy,
        has_console=options.listening is not None,
        is_shadow=options.is_shadow,
    )


def _check_plant(plant_file: PlantFile, options: RunOptions) -> None:
    plant = plant_file.plant
    plant_file.require_rig()
    if options.simulation:
        plant_file.raise_if_any(simulator_issues(plant))
    if has_nothing_to_drive(plant) and not (options.is_shadow or options.simulation):
        message = "no actuator follows the plan, so a run would only switch the plant off; to watch it, add --shadow"
        plant_file.raise_if_any([("rig.follow", message)])
    if options.is_shadow and options.resets:
        raise BadInputError("--reset cannot be combined with --shadow, which leaves the safety state as it is")


def _reset_keys(plant_file: PlantFile, names: tuple[str, ...]) -> tuple[str, ...]:
    try:
        return tuple(reset_key(plant_file.plant, name) for name in names)
    except BadInputError as error:
        raise BadInputError(f"--reset: {error}") from None


def _check_series(plant_file: PlantFile, run: RunRecord, now: float) -> None:
    """Read the series for the rest of an experiment, or for the present day of a service."""
    plant = run.plant
    series = SeriesLibrary(plant_file)
    begins, ends = run.span
    slots = slots_between(plant, begins, max(now, begins) + 1 if run.is_service else ends)
    grid = TimeGrid.between(begins, slots[-1].until, step=plant.horizon.step, zone=plant.site.zone)
    if plant.horizon.periodic:
        now = next(slot.start for slot in slots if now < slot.until)
    remaining = replace(grid, edges=grid.edges[grid.step_at(now) :])
    Window.read(plant, remaining, series, start=PlantState.declared(plant), actual=True)


def _resumed_record(folder: Path, *, stored: RunRecord, requested: RunRecord, options: RunOptions) -> RunRecord:
    """Return the stored record, made longer or with a service's edited plant file. Refuse any other difference."""
    is_edited_strategy = stored.plant.the_rig().strategy != requested.plant.the_rig().strategy
    if obstacle := obstacle_to_resuming(stored, requested):
        difference = obstacle
    elif options.strategy not in (None, stored.strategy):
        difference = f"with the strategy {stored.strategy}"
    elif options.start not in (None, stored.start):
        difference = f"that starts on {stored.start}"
    elif options.days and stored.days and options.days < stored.days:
        difference = f"of {stored.days} days"
    else:
        return replace(
            stored,
            days=options.days or (None if stored.is_service else stored.days),
            plant=requested.plant,
            plant_text=requested.plant_text,
            strategy=requested.strategy if is_edited_strategy else stored.strategy,
            has_console=requested.has_console,
        )
    raise BadInputError(f"{folder} holds a run {difference}; repeat its command to resume it, or choose another --out")
